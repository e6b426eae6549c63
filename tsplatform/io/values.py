"""Columns as arrays of numbers: the values to forecast, and the regressors."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.io.columns.annotations import LIMIT
from tsplatform.io.columns.numbers import (
    CODE,
    Mark,
    Numbers,
    arrow_texts,
    by_row,
    is_missing,
    matches,
    missing_numbers,
    parse_numbers,
    shared_mark,
)
from tsplatform.io.formats.frames import is_text, leading_columns, name_row, non_numeric_columns
from tsplatform.io.options import Reading

_MOST_LEVELS = 100
YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "on", "x", "1", "ja", "oui"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "off", "0", "nein", "non"), 0.0),
}


def _are_labels(column: pd.Series, numbers: Numbers) -> bool:
    """Terms such as 3M and 6M, or flats such as 2B, are few and repeat. Amounts vary."""
    texts = column.cat.categories
    limits = texts.str.match(LIMIT)
    plain = ~np.isnan(numbers.values) & ~numbers.annotated
    is_amount = plain | (limits & (plain.any() or limits.sum() == 1))
    if (
        by_row(column, numbers.annotated & ~is_amount, False).sum()
        <= by_row(column, is_amount, False).sum()
    ):
        return False
    varied = len(texts) > _MOST_LEVELS and texts.str.contains(r"\d[.,]\d").any()
    varied = varied or texts[numbers.annotated].str.contains(r"\d[.,]\d\d[KMB]$").all()
    return bool(numbers.unreadable.any()) or (3 * len(texts) <= len(column) and not varied)


class NumberReader:
    """Reads the numbers in a table's columns, parsing each text column once at most."""

    def __init__(self, frame: pd.DataFrame, reading: Reading) -> None:
        self._frame, self._reading = frame, reading
        self._parsed: dict[str, Numbers] = {}

    def readable_share(self, name: str) -> float:
        """The share of a text column's filled cells that are numbers. NaN if none is filled."""
        column = self._frame[name]
        texts = column.cat.categories
        sample = arrow_texts(texts[:: max(1, len(texts) // 200)])
        if (
            not matches(sample, r"(?s).*\p{Nd}.*").any()
            and not is_missing(sample, self._reading).all()
        ):
            return 0.0
        numbers = self._numbers(name)
        unreadable = numbers.unreadable
        if numbers.annotated.any() and _are_labels(column, numbers):
            unreadable = unreadable | numbers.annotated
        if not unreadable.any():
            return np.nan if np.isnan(numbers.values).all() else 1.0
        good = by_row(column, ~np.isnan(numbers.values) & ~unreadable, False).sum()
        return good / (good + by_row(column, unreadable, False).sum())

    def holds_codes(self, name: str) -> bool:
        """Whether a text column is digits with zeros in front of some, like 007, or a letter."""
        texts = arrow_texts(self._frame[name].cat.categories)
        serial = r"[A-Z]{0,3}-?\d{%d}[AC-JLN-SU-Z]?"
        digits = re.search(r"\d{4,20}", texts[0].as_py()) if len(texts) else None
        if digits and matches(texts, serial % len(digits[0])).all():
            return not matches(texts, r"-?\d+").all() or bool(matches(texts, CODE).any())
        return bool(matches(texts, CODE).any() and matches(texts, r"\w+").all())

    def column(self, name: str) -> FloatArray:
        return self.matrix([name])[0]

    def matrix(self, columns: Sequence[str]) -> FloatArray:
        """(columns, rows), with NaN for whatever is marked as missing."""
        part = self._frame[columns[0]].to_frame() if len(columns) == 1 else self._frame[columns]
        texts = non_numeric_columns(part)
        if texts:
            matrix = np.empty(part.shape[::-1])
            is_number = ~part.columns.isin(texts)
            matrix[is_number] = part.loc[:, is_number].to_numpy(np.float64).T
            for place in np.flatnonzero(~is_number).tolist():
                matrix[place] = self._from_text(columns[place])
        else:
            matrix = part.to_numpy(np.float64).T
        return self._without_sentinels(matrix, part)

    def regressors(self, name: str) -> dict[str, FloatArray]:
        """The column as numbers: as it is, yes and no as 1 and 0, or a 0/1 column for each text."""
        column = self._frame[name]
        if not is_text(column):
            return {name: self.column(name)}
        texts = column.cat.categories
        answers = np.array([YES_NO.get(text.lower(), np.nan) for text in texts])
        absent = is_missing(arrow_texts(texts), self._reading) & (texts.str.lower() != "none")
        if not (np.isnan(answers) & ~absent).any() and not absent.all():
            # A column that is only ever ticked is blank for no.
            blank = np.nan if (answers == 0).any() else 0.0
            self._reading.note(f"The regressor {name!r} was read as 1 for yes and 0 for no.")
            return {name: by_row(column, answers, blank)}
        if absent.all() or self.readable_share(name) > 0.5:
            return {name: self.column(name)}
        if len(texts) > _MOST_LEVELS:
            raise InputError(
                f"The regressor {name!r} has {len(texts):,} different texts, and the limit is "
                f"{_MOST_LEVELS}. Group them, or leave it out of regressors=."
            )
        self._reading.note(f"The regressor {name!r} became a 0/1 column for each of its texts.")
        levels = sorted(texts[~absent])
        return {f"{name}={level}": (column == level).to_numpy(np.float64) for level in levels}

    def _from_text(self, name: str) -> FloatArray:
        column = self._frame[name]
        if column.dtype.kind == "b":
            return column.to_numpy(np.float64)
        if not is_text(column):
            raise InputError(f"The column {name!r} holds times, not numbers. Choose another.")
        numbers = self._numbers(name)
        if numbers.unreadable.any():
            row = int(by_row(column, numbers.unreadable, False).argmax())
            text = column.iloc[row][:60]
            # A cell with a digit in it holds a value of some kind, which must not be thrown away.
            cure = "" if re.search(r"\d", text) else f" give missing={text!r} if it means no value,"
            raise InputError(
                f"In {name_row(self._frame, row)}, {text!r} under {name!r} is not a number like "
                f"the others. Correct it,{cure} or choose other columns with values= and keys=."
            )
        for note in numbers.notes:
            self._reading.note(note)
        return by_row(column, numbers.values, np.nan)

    def _without_sentinels(self, matrix: FloatArray, part: pd.DataFrame) -> FloatArray:
        for number in missing_numbers(self._reading):
            marked = matrix == number
            if (part.dtypes == np.float32).any() and abs(number) < 1e38:
                marked |= matrix == np.float32(number)
            if marked.any():
                matrix = np.where(marked, np.nan, matrix)
                self._reading.note(f"{number:g} was read as a missing value.")
        return matrix

    def _numbers(self, name: str) -> Numbers:
        if name not in self._parsed:
            texts = arrow_texts(self._frame[name].cat.categories)
            self._parsed[name] = parse_numbers(texts, self._reading, self._table_mark)
        return self._parsed[name]

    @cached_property
    def _table_mark(self) -> Mark | None:
        samples = []
        for column in leading_columns(self._frame.iloc[:200], 100):
            if is_text(column):
                samples.append(arrow_texts(column.cat.categories[:200]))
            elif column.dtype.kind == "f" and (column[np.isfinite(column)] % 1).any():
                samples.append(arrow_texts(["0.5"] * len(column)))
        return shared_mark(samples, self._reading)

"""Each row's time, and the table without the rows that have none."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.errors import InputError, counted, name_some
from tsplatform.io import names
from tsplatform.io.columns.numbers import PLAIN_NUMBER, arrow_texts, by_row, matches
from tsplatform.io.digits import all_ascii_digits
from tsplatform.io.formats.frames import is_text, keep_rows, leading_columns, name_row
from tsplatform.io.options import Reading
from tsplatform.io.times.fill_down import with_header_year, with_years_filled_down
from tsplatform.io.times.find import CLOCK_PARTS, TimeColumns, edge_columns, find_time_columns
from tsplatform.io.times.headers import melt_time_headers, note_numbered_series
from tsplatform.io.times.numeric import numbers_as_times
from tsplatform.io.times.parsing import parse_times
from tsplatform.io.times.parts import dates_from_parts, is_clock_column, time_of_day
from tsplatform.io.times.stray_rows import (
    refuse_other_headers,
    without_other_periods,
    without_summed_times,
)
from tsplatform.io.times.words import is_period_name

_OTHER_LENGTH = -2


@dataclass(frozen=True)
class TimeAxis:
    """Row `i` is at `distinct[codes[i]]`. Rows share few times, so work is done on those."""

    columns: tuple[str, ...]
    codes: IntArray
    distinct: pd.Index
    """In rising order."""


def extract_time(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, TimeAxis | None]:
    frame = with_years_filled_down(with_header_year(frame, reading), reading)
    found = find_time_columns(frame, reading)
    frame, found = melt_time_headers(without_other_periods(frame, found, reading), found, reading)
    if found is None:
        return frame, None
    frame = without_summed_times(frame, found, reading)
    codes, times, found = _parse(frame, found, reading)
    columns = tuple(found.values())
    if len(columns) > 1:
        reading.note(f"The time was put together from {name_some(columns, 6)}.")
    if codes.min() < 0:
        _account_for_timeless_rows(frame, codes, columns, reading)
        frame, codes = keep_rows(frame, codes >= 0), codes[codes >= 0]
    axis = sorted_axis(columns, codes, times)
    note_numbered_series(frame, axis.distinct, reading)
    return frame, axis


def sorted_axis(columns: tuple[str, ...], codes: IntArray, times: pd.Index) -> TimeAxis:
    """From codes into `times`, which may repeat, come in any order or go unused."""
    used = np.zeros(len(times), dtype=bool)
    used[codes] = True
    if used.all() and times.is_monotonic_increasing and times.is_unique:
        return TimeAxis(columns, codes, times)
    ranks = np.zeros(len(times), dtype=np.int32)
    ranks[used], distinct = pd.factorize(times[used], sort=True)
    return TimeAxis(columns, ranks[codes], distinct)


def _parse(
    frame: pd.DataFrame, found: TimeColumns, reading: Reading
) -> tuple[IntArray, pd.Index, TimeColumns]:
    clock = {part: frame[name] for part, name in found.items() if part in CLOCK_PARTS}
    date_parts = {part: name for part, name in found.items() if part not in CLOCK_PARTS}
    if "whole" in found:
        intraday = bool(clock) and _has_several_times_a_day(frame, found)
        codes, times = _whole_times(frame[found["whole"]], intraday, reading)
    else:
        columns = {part: frame[name] for part, name in date_parts.items()}
        codes, times = _factorize(pd.DatetimeIndex(dates_from_parts(columns, reading)))
    whole_days = isinstance(times, pd.DatetimeIndex) and times.dropna().is_normalized
    if not clock or not whole_days or not len(times):
        return codes, times, date_parts
    one_a_day = len(times) == len(codes) and not is_clock_column(next(iter(clock.values())))
    if one_a_day and not reading.options.time:
        return codes, times, date_parts
    after_midnight = time_of_day(clock)
    if np.isnat(after_midnight).mean() > 0.5 and not reading.options.time:
        return codes, times, date_parts
    unwritten = (codes == -1) & ~np.isnat(after_midnight) & frame[next(iter(found.values()))].isna()
    if unwritten.any():
        codes = codes[np.maximum.accumulate(np.where(unwritten, 0, np.arange(len(codes))))]
        reading.note("Each blank date was taken from the row above.")
    days = times.take(np.maximum(codes, 0)).as_unit("us").where(codes >= 0)
    return (*_factorize(days + after_midnight), found)


def _has_several_times_a_day(frame: pd.DataFrame, found: TimeColumns) -> bool:
    times = frame.iloc[:100_000][list(found.values())].drop_duplicates()
    return len(times) > 2 * times[found["whole"]].nunique()


def _whole_times(column: pd.Series, intraday: bool, reading: Reading) -> tuple[IntArray, pd.Index]:
    name = str(column.name)
    if column.dtype.kind == "M":
        return _factorize(pd.DatetimeIndex(column))
    if is_text(column):
        texts = all_ascii_digits(arrow_texts(column.cat.categories))
        numeric = matches(texts, PLAIN_NUMBER.replace(r"\.", "[.,]"))
        parsed = parse_times(column, reading, intraday=intraday) if not numeric.all() else None
        if parsed and (parsed.times.notna() & ~numeric).any():
            if not parsed.times.hasnans and not parsed.other_length.any():
                return column.array.codes, parsed.times
            places = np.where(parsed.times.notna(), np.arange(len(texts), dtype=np.int32), -1)
            return by_row(
                column, np.where(parsed.other_length, _OTHER_LENGTH, places), -1
            ), parsed.times
        if parsed and parsed.times.notna().sum() > numeric.sum():
            numeric[:] = False
        codes = by_row(column, np.where(numeric, np.cumsum(numeric) - 1, -1), -1)
        written = texts.filter(numeric).to_pandas().astype(object).str.replace(",", ".")
        numbers = pd.to_numeric(written, errors="coerce").to_numpy()
    elif column.dtype.kind in "iuf":
        finite = column.where(np.isfinite(column)) if np.isinf(column).any() else column
        codes, distinct = _factorize(pd.Index(finite))
        numbers = distinct.to_numpy()
    else:
        codes, numbers = np.full(len(column), -1), np.empty(0)
    times = numbers_as_times(numbers, name, reading) if numbers.dtype.kind in "iuf" else None
    if times is None:
        raise _not_times_error(column)
    if times.hasnans:
        codes = np.where(np.append(times.isna(), True)[codes], -1, codes)
    return codes, times


def no_time_error(frame: pd.DataFrame) -> InputError:
    for column in leading_columns(frame, 2):
        if is_text(column) and sum(map(is_period_name, column.cat.categories[:50])) > 2:
            return InputError(
                f"The periods {name_some(column.dropna().unique(), 3)} have no year. Add a year "
                "column, or write them like 2024-01."
            )
    for name in filter(names.is_time_name, edge_columns(frame)):
        return _not_times_error(frame[name])
    return InputError(
        f"The table has no time column among {name_some(frame.columns, 8)}. Name it with "
        "time=, or add a column of dates or step numbers."
    )


def _not_times_error(column: pd.Series) -> InputError:
    held = name_some(column.dropna().unique(), 3) or "nothing"
    return InputError(
        f"The table has no time column: {column.name!r} holds {held}, not dates or whole steps. "
        "Write times like 2024-01-31, or name another column with time=."
    )


def _factorize(times: pd.Index) -> tuple[IntArray, pd.Index]:
    raw: Any = times.asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()
    rising = (raw[1:1000] > raw[:999][: len(raw) - 1]).all() and (raw[1:] > raw[:-1]).all()
    if rising and not times.hasnans:
        return np.arange(len(times)), times
    # The hint keeps the hash table small enough for the cache; it grows if it must.
    return pd.factorize(times, size_hint=1024)


def _account_for_timeless_rows(
    frame: pd.DataFrame, codes: IntArray, columns: tuple[str, ...], reading: Reading
) -> None:
    """Totals, remarks and blank times are left out with a note. A mistyped time is refused."""
    rows = np.flatnonzero(codes == -1)
    timed = np.flatnonzero(codes >= 0)
    if not len(rows):
        return
    labels = _labels(frame.iloc[rows], columns)
    at_edge = (rows < timed[0]) | (rows > timed[-1]) if len(timed) else np.zeros(len(rows), bool)
    label_of, distinct = pd.factorize(labels)
    blank = (labels == "").to_numpy()
    mistyped = np.array([bool(re.match(r"\W*\d|\w{3,9}\W+\d+\W+\d", t)) for t in distinct])[
        label_of
    ]
    known = np.array([names.is_total(text) or text in columns for text in distinct])[label_of]
    filled = _holds_numbers(frame.iloc[rows], columns)
    heads = np.array([names.is_time_name(t) or t == " ".join(columns) for t in distinct])[label_of]
    if names.is_unnamed(columns[0]):
        # A header with a blank corner, as pandas writes one, names each value of the next row.
        below = frame.iloc[np.minimum(rows + 1, len(frame) - 1)].count(axis=1).to_numpy()
        heads |= blank & ~filled & (frame.iloc[rows].count(axis=1).to_numpy() >= below - 1)
    if len(timed) and (heads & ~at_edge).any():
        refuse_other_headers(frame, rows[heads & ~at_edge], columns)
    refused = filled & ~known & ~blank & (mistyped | ~at_edge)
    if (blank & filled & ~at_edge).sum() > 0.2 * len(frame):
        refused |= blank & filled
    if refused.any() or not len(timed):
        first = int(refused.argmax())
        order = re.match(r"\d\d?\W\d\d?\W", labels.iloc[first])
        raise InputError(
            f"In {name_row(frame, rows[first])}, {labels.iloc[first][:60]!r} under "
            f"{name_some(columns)} is not a time like the others. Correct or remove it"
            + (", or set day_first=." if order else ", or name another column with time=.")
        )
    example = f", {labels.iloc[0][:40]!r}" if not blank[0] else ""
    reading.note(
        f"Left out {counted(len(rows), 'row')} with no time, "
        f"from {name_row(frame, rows[0])}{example}."
    )


def _labels(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.Series:
    cells = [
        rows[name].astype(str).str.removesuffix(".0").where(rows[name].notna(), "").to_numpy()
        for name in columns
    ]
    return pd.Series([" ".join(row).strip() for row in zip(*cells, strict=True)], dtype=object)


def _holds_numbers(rows: pd.DataFrame, time_columns: tuple[str, ...]) -> BoolArray:
    filled = np.zeros(len(rows), dtype=bool)
    for name in edge_columns(rows):
        column = rows[name]
        if name in time_columns:
            continue
        if is_text(column):
            filled |= by_row(column, matches(arrow_texts(column.cat.categories), r"\W*\d.*"), False)
        else:
            filled |= column.notna().to_numpy()
    return filled

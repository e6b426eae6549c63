"""Which columns are keys, which are values, and which are neither."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.io import names
from tsplatform.io.columns.calendar_parts import restates_time
from tsplatform.io.columns.keys import MOST_KEY_TRIALS, infer_keys
from tsplatform.io.formats.frames import FILE_COLUMN, is_text, non_numeric_columns
from tsplatform.io.groups import Groups
from tsplatform.io.options import Reading
from tsplatform.io.times.axis import TimeAxis
from tsplatform.io.times.find import edge_columns
from tsplatform.io.times.parsing import looks_like_time
from tsplatform.io.values import NumberReader

_USUAL_VALUES: tuple[str, ...] = ("y", "yhat")
_ROW_NUMBER_NAMES = ("", "no", "nr", "row", "row number", "rownames", "index", "idx", "obs", "s no")
_COUNTER_NAMES = ("record", "rec num", "entry id", "seq", "sequence")
"""A logger's counter starts wherever the download did."""


@dataclass(frozen=True)
class Roles:
    keys: list[str]
    values: list[str]
    regressors: list[str]
    past_regressors: list[str]
    static: list[str]
    groups: Groups
    own_ids: str | None
    """The user's `unique_id` column, if it alone tells the series apart."""


def assign_roles(
    frame: pd.DataFrame, axis: TimeAxis, steps: IntArray, numbers: NumberReader, reading: Reading
) -> Roles:
    keys, values, regressors, past, static = _given_columns(frame, axis, reading)
    free = frame.columns.drop([*axis.columns, *keys, *values, *regressors, *past])
    labels, amounts = _sort_columns(frame, free, axis, numbers)
    # A static column may still turn out to be a key, but never holds values.
    static_amounts = [name for name in amounts if name in static]
    amounts = [name for name in amounts if name not in static]
    own = next((name for name in (*keys, *labels) if names.plain(name) == "unique id"), None)
    if not values and (own or axis.columns == ("ds",)):
        values = [name for name in _USUAL_VALUES if name in amounts][:1]
    if values == ["yhat"]:
        labels = [name for name in labels if name != "model"]
    if reading.options.keys is None:
        numeric = (
            [*amounts[:MOST_KEY_TRIALS], *static_amounts] if reading.options.agg is None else []
        )
        keys, groups = infer_keys(frame, steps, own, labels, numeric, values, reading)
    else:
        groups = Groups.by_keys(frame, keys)
    labels = [name for name in labels if name != FILE_COLUMN and name not in static]
    if not values:
        if not keys:
            # With nothing to tell apart, `store` or `region` heads a series of a wide table.
            counts = [
                n for n in labels if not names.is_code_name(n) and _is_count(frame[n], numbers)
            ]
            amounts = list(free[free.isin([*amounts, *counts])]) if counts else amounts
        values = _varying(frame, groups, [name for name in amounts if name not in keys], keys)
        values = _without_identifiers(frame, values, axis, numbers)
        values = values or _fallback_values(frame, [n for n in labels if n not in keys], numbers)
    _note_ignored(free.drop([*keys, *values, *static], errors="ignore"), reading)
    own_ids = own if own in keys and frame[own].nunique(dropna=False) == groups.count else None
    static = [name for name in static if name not in keys]
    return Roles(keys, values, regressors, past, static, groups, own_ids)


def _given_columns(frame: pd.DataFrame, axis: TimeAxis, reading: Reading) -> list[list[str]]:
    roles = dict.fromkeys(axis.columns, "time")
    given = []
    for option in ("keys", "values", "regressors", "past_regressors", "static"):
        asked = getattr(reading.options, option) or ()
        if option.endswith("regressors"):
            asked = [column for name in asked for column in names.as_written(name, frame.columns)]
        given.append(names.find_columns(asked, frame.columns, option))
        for name in given[-1]:
            if roles.setdefault(name, option) != option and (roles[name], option) != (
                "keys",
                "static",
            ):
                raise InputError(f"{name!r} cannot be in both {roles[name]}= and {option}=.")
    return given


def _sort_columns(
    frame: pd.DataFrame, free: pd.Index, axis: TimeAxis, numbers: NumberReader
) -> tuple[list[str], list[str]]:
    """The columns that might be keys, and those that might be values."""
    labels, neither = {*names.written_keys(frame.columns), "unique_id"}, set()
    others = set(non_numeric_columns(frame))
    for name in free[free.isin(others - labels)]:
        column = frame[name]
        if column.dtype.kind in "mM" or _holds_other_dates(column):
            neither.add(name)
        elif not is_text(column) or _is_label_text(column, numbers):
            labels.add(name)
    for name in free[free.isin(edge_columns(frame))].drop([*labels, *neither], errors="ignore"):
        column = frame[name]
        if name not in others and names.is_key_name(name) and _is_whole(column):
            labels.add(name)
        elif name not in others or numbers.readable_share(name) == 1:
            column = pd.Series(numbers.column(name), name=name) if name in others else column
            if _is_row_number(column, name == frame.columns[0]) or restates_time(column, axis):
                neither.add(name)
    return list(free[free.isin(labels)]), list(free[~free.isin(labels | neither)])


def _holds_other_dates(column: pd.Series) -> bool:
    """An export stamp or a launch date. Under a name such as `sku`, 10-11-12 is a code."""
    name = str(column.name)
    if not is_text(column) or name == FILE_COLUMN or names.is_key_name(name):
        return False
    texts = column.cat.categories[:5]
    return len(texts) > 0 and all(len(text) >= 8 and looks_like_time(text) for text in texts)


def _is_label_text(column: pd.Series, numbers: NumberReader) -> bool:
    name = str(column.name)
    if name == FILE_COLUMN or names.is_code_name(name):
        return True
    share = numbers.readable_share(name)
    if np.isnan(share):
        # Marks alone, as in a column of NA for Namibia or of dashes for no data.
        return names.is_key_name(name)
    if share <= 0.5:
        return True
    whole = column.cat.categories[:1000].str.fullmatch(r"[\w-]+").all()
    return numbers.holds_codes(name) or (names.is_key_name(name) and whole)


def _is_count(column: pd.Series, numbers: NumberReader) -> bool:
    if not is_text(column):
        return column.dtype.kind != "b"
    name = str(column.name)
    return numbers.readable_share(name) == 1 and not numbers.holds_codes(name)


def _is_whole(column: pd.Series) -> bool:
    sample = column.to_numpy()[:10_000]
    return bool(np.all(np.isnan(sample) | (sample == np.rint(sample))))


def _is_row_number(column: pd.Series, leads: bool) -> bool:
    name = str(column.name)
    named = names.plain(name) in _ROW_NUMBER_NAMES or (leads and names.is_unnamed(name))
    counter = names.plain(name) in _COUNTER_NAMES
    if not (leads or named or counter) or not _is_whole(column):
        return False
    counts = (
        (counter or column.iloc[0] in (0, 1)) and len(column) > 3 and (np.diff(column) == 1).all()
    )
    return bool(counts or (named and leads and column.is_unique))


def _varying(frame: pd.DataFrame, groups: Groups, amounts: list[str], keys: list[str]) -> list[str]:
    """Without empty columns of remarks, or numbers that describe a series, such as floor area."""

    def is_constant_or_empty(name: str) -> bool:
        column = frame[name]
        if (keys or names.is_remark_name(name)) and column.isna().all():
            return True
        long_series = 1 < groups.count <= len(frame) / 3
        return long_series and groups.agree_on(column) and column.nunique() > 1

    if len(amounts) not in range(2, MOST_KEY_TRIALS):
        return amounts
    return [name for name in amounts if not is_constant_or_empty(name)] or amounts


def _without_identifiers(
    frame: pd.DataFrame, values: list[str], axis: TimeAxis, numbers: NumberReader
) -> list[str]:
    """Without numbers that identify, such as a station's or a receipt's.

    Those are known by their name or by their place, since a constant may also be one series of a
    wide table, and a rising number a meter's reading.
    """
    if len(values) not in range(2, 4 * MOST_KEY_TRIALS) or len(frame) < 3:
        return values
    before = frame.columns[: frame.columns.get_loc(axis.columns[0])]
    # In a table that ends with its time, every column stands before it.
    leading = () if values[-1] in before else before

    def identifies(name: str) -> bool:
        named = names.is_descriptor_name(name)
        if not (named or name in leading or name == values[0]):
            return False
        cells = numbers.column(name)
        low, high = np.fmin.reduce(cells), np.fmax.reduce(cells)
        if low == high:
            return named or name in leading or bool(low > 100 and low % 1 == 0 and low % 5 != 0)
        long_numbers = name in leading and low >= 10_000 and high < 2 * low
        if not (long_numbers and (cells % 1 == 0).all()):
            return False
        changes = np.diff(cells)
        return bool((changes > 0).all() or np.count_nonzero(changes) < len(cells) / 20)

    return [name for name in values if not identifies(name)] or values


def _fallback_values(frame: pd.DataFrame, labels: list[str], numbers: NumberReader) -> list[str]:
    """Numbers that were passed over for their name or their leading zeros."""
    values = [
        name
        for name in labels
        if not names.is_code_name(name)
        and (not is_text(frame[name]) or numbers.readable_share(name) > 0)
    ]
    if not values:
        raise InputError(
            f"The table has no numbers to forecast in its columns {name_some(frame.columns, 8)}. "
            "Add a column of values, or name one with values=."
        )
    return values


def _note_ignored(ignored: pd.Index, reading: Reading) -> None:
    ignored = ignored.drop(FILE_COLUMN, errors="ignore")
    if len(ignored):
        reading.note(
            f"Left out the column{'s' * (len(ignored) > 1)} {name_some(ignored, 8)}. "
            "To use one, name it in keys=, values= or regressors=."
        )

"""Any source as one cleaned table."""

from typing import Any

import numpy as np
import pandas as pd

from tsplatform.io import names
from tsplatform.io.columns.numbers import by_row
from tsplatform.io.formats.frames import FILE_COLUMN, as_text, is_text
from tsplatform.io.formats.load import load_table
from tsplatform.io.options import Reading, ReadOptions
from tsplatform.io.times.axis import extract_time
from tsplatform.io.times.zones import in_timezone
from tsplatform.io.values import NumberReader


def read_table(source: Any, *, notes: list[str] | None = None, **options: Any) -> pd.DataFrame:
    """The table before it becomes a panel, by the options of `read`. Repairs are added to `notes`.

    Text and `keys=` stay text, blanks stay null, and numbers are parsed. So is the time, if there
    is one: it keeps its column's name, or is `ds` if it was put together from several.
    """
    reading = Reading(ReadOptions.checked(**options), [] if notes is None else notes)
    frame = load_table(source, reading)
    if frame.empty:
        return frame.astype(object)
    frame, axis = extract_time(frame, reading)
    if axis is None or FILE_COLUMN not in axis.columns:
        frame = frame.drop(columns=FILE_COLUMN, errors="ignore")
    keys = names.find_columns(reading.options.keys or (), frame.columns, "keys")
    numbers = NumberReader(frame, reading)
    columns = {}
    for name, column in frame.items():
        if axis is not None and name in axis.columns:
            if name == axis.columns[0]:
                # A row's series is not known here, so an hour that repeats is its first pass.
                zoned = in_timezone(axis, np.arange(len(frame)), frame, reading)
                name = name if len(axis.columns) == 1 else names.unused_name("ds", frame.columns)
                columns[name] = _in_nanoseconds(zoned.distinct).take(zoned.codes)
        elif name in keys or name == "unique_id" or _stays_text(column, numbers):
            text = pd.Series(as_text(column))
            columns[name] = by_row(text, text.cat.categories.to_numpy(dtype=object), None)
        elif is_text(column) or column.dtype.kind == "f":
            columns[name] = numbers.column(name)
        else:
            columns[name] = column.array
    return pd.DataFrame(columns)


def _stays_text(column: pd.Series, numbers: NumberReader) -> bool:
    name = str(column.name)
    if not is_text(column):
        return False
    return names.is_key_name(name) or numbers.readable_share(name) != 1 or numbers.holds_codes(name)


def _in_nanoseconds(times: pd.Index) -> pd.Index:
    fits = isinstance(times, pd.DatetimeIndex) and times[0].year > 1677 and times[-1].year < 2262
    return times.as_unit("ns") if fits else times

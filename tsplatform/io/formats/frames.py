"""The one shape that every source is brought to, and the way there from tables in memory.

Columns have distinct text names and hold numbers, booleans, timestamps, durations or text. Text
is categorical, so that work is done once for each distinct text. The index numbers the rows as
the user would: by line in a file, and from 0 otherwise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.io import names
from tsplatform.io.limits import check_columns

FILE_COLUMN = "(file)"
"""Added to the rows of a folder or glob."""
_CACHED_CELLS = 65_536
_NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def non_numeric_columns(frame: pd.DataFrame) -> list[str]:
    return list(frame.columns[[dtype.kind not in "iuf" for dtype in frame.dtypes]])


def leading_columns(frame: pd.DataFrame, count: int) -> list[pd.Series]:
    """One by one, since slicing a frame by its columns copies every row."""
    return [frame[name] for name in frame.columns[:count]]


def name_row(frame: pd.DataFrame, position: int) -> str:
    file = f" of {frame[FILE_COLUMN].iloc[position]}" if FILE_COLUMN in frame.columns else ""
    return f"row {frame.index[position]}{file}"


def text_column(codes: IntArray, texts: Sequence[str]) -> pd.Categorical:
    """From codes into `texts`, which may repeat. An empty text and a code of -1 are null."""
    index = pd.Index(texts, dtype=object)
    if not index.is_unique or "" in index:
        places, index = pd.factorize(index.where(index != ""))
        codes = np.append(places, -1).astype(np.int32)[codes]
    return pd.Categorical.from_codes(codes, index, validate=False)


def as_text(column: pd.Series) -> pd.Categorical:
    if is_text(column):
        return column.array
    codes, distinct = pd.factorize(column)
    return text_column(codes, [cell_text(cell) for cell in distinct])


def factorize_objects(cells: Any) -> tuple[IntArray, Any]:
    # A long table repeats one object down a series, and addresses compare faster than text hashes.
    changed = np.ones(len(cells), dtype=bool)
    for first in range(0, len(cells), _CACHED_CELLS):
        addresses = np.frombuffer(cells[first : first + _CACHED_CELLS].tobytes(), np.intp)
        changed[first + 1 : first + len(addresses)] = addresses[1:] != addresses[:-1]
    firsts = np.flatnonzero(changed)
    if 2 * len(firsts) > len(cells):
        return pd.factorize(cells, size_hint=1024)
    codes, distinct = pd.factorize(cells[firsts])
    return np.repeat(codes.astype(np.int32), np.diff(firsts, append=len(cells))), distinct


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if (
        isinstance(cell, float | np.floating)
        and float(cell).is_integer()
        and abs(float(cell)) < 1e18
    ):
        return str(int(cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return str(cell).removesuffix(" 00:00:00")


def keep_rows(frame: pd.DataFrame, kept: BoolArray) -> pd.DataFrame:
    """Some rows, without the texts that only the others had."""
    frame = frame[kept]
    texts = [name for name in non_numeric_columns(frame) if is_text(frame[name])]
    return with_columns(frame, {name: _used_only(frame[name].array) for name in texts})


def with_columns(frame: pd.DataFrame, replacements: dict[str, Any]) -> pd.DataFrame:
    """With some columns replaced at once. One at a time is quadratic in a wide table."""
    if len(replacements) > 20:
        new = pd.DataFrame(replacements, index=frame.index)
        return pd.concat([frame.drop(columns=list(new)), new], axis=1)[frame.columns]
    frame = frame.copy(deep=False)
    for name, column in replacements.items():
        frame[name] = column
    return frame


def from_memory(table: Any) -> pd.DataFrame:
    """From pandas, polars, Arrow or a dict of columns. The table itself is never changed."""
    if isinstance(table, pd.Series):
        table = table.to_frame("y" if table.name is None else table.name)
    if isinstance(table, pd.DataFrame):
        return from_pandas(table)
    if type(table).__name__ == "LazyFrame":
        table = table.collect()
    try:
        if hasattr(table, "__arrow_c_stream__"):
            return from_arrow(pa.table(table))
        if isinstance(table, dict):
            return from_pandas(pd.DataFrame(table))
    except (ValueError, TypeError) as error:
        raise InputError(f"The data is not a table: {error}. Pass a DataFrame.") from error
    raise InputError(
        f"Cannot read a {type(table).__name__}. Give a path, a database URL, or a pandas, polars "
        "or Arrow table with a time column."
    )


def from_arrow(table: Any) -> pd.DataFrame:
    for place, field in enumerate(table.schema):
        if pa.types.is_string_view(field.type):
            table = table.set_column(place, field.name, table[place].cast(pa.large_string()))
        elif pa.types.is_dictionary(field.type) and pa.types.is_string_view(field.type.value_type):
            plain = pa.dictionary(pa.int32(), pa.large_string())
            table = table.set_column(place, field.name, table[place].cast(plain))
    return from_pandas(table.to_pandas(strings_to_categorical=True, date_as_object=False))


def from_pandas(frame: pd.DataFrame) -> pd.DataFrame:
    check_columns(frame.shape[1])
    index = frame.index
    frame = frame.copy(deep=False)
    frame.columns = pd.Index([_header(name) for name in frame.columns], dtype=object)
    frame.index = pd.RangeIndex(len(frame))
    for level in reversed(range(index.nlevels)):
        labels, name = index.get_level_values(level), index.names[level]
        counts_rows = name is None and index.nlevels == 1 and labels.dtype.kind in "iu"
        if not counts_rows and (name is None or _header(name) not in frame.columns):
            frame.insert(0, "" if name is None else _header(name), labels, allow_duplicates=True)
    frame.columns = pd.Index(names.distinct_names(frame.columns), dtype=object)
    return with_plain_types(frame)


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    odd = [not isinstance(dtype, np.dtype) or dtype.kind not in "iufbmM" for dtype in frame.dtypes]
    return with_columns(frame, {name: _plain(frame[name]) for name in frame.columns[odd]})


def _header(name: Any) -> str:
    if isinstance(name, tuple):
        return " ".join(filter(None, map(_header, name)))
    return cell_text(name).strip()


def _plain(column: pd.Series) -> Any:
    dtype = column.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        return column.array
    if isinstance(dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().array
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pa.chunked_array(pa.array(column)).to_pandas(date_as_object=False).array
    if dtype.kind in "iuf":
        exact = dtype.kind != "f" and not column.hasnans
        return column.to_numpy(np.int64) if exact else column.to_numpy(np.float64, na_value=np.nan)
    if is_text(column):
        used = _used_only(column.array)
        return _from_distinct(used.codes, used.categories)
    try:
        return _from_distinct(*factorize_objects(column.to_numpy(dtype=object)))
    except TypeError:
        # Lists and other things that cannot be hashed.
        return as_text(column.astype(str))


def _from_distinct(codes: IntArray, distinct: Any) -> Any:
    kind = pd.api.types.infer_dtype(distinct)
    if kind == "string":
        return text_column(codes, distinct)
    if kind in _NUMBER_KINDS or not len(distinct):
        numbers = np.append(np.asarray(distinct, dtype=np.float64), np.nan)
        # Long whole numbers are codes, whose last digits a float would lose.
        if kind != "integer" or not (np.abs(numbers) > 2**53).any():
            return numbers[codes]
    if kind in ("datetime", "datetime64", "date"):
        try:
            times = pd.DatetimeIndex(distinct)
            return times.take(codes, allow_fill=True, fill_value=pd.NaT).array
        except (ValueError, TypeError):
            pass  # Mixed offsets or distant years, which the parser of text handles.
    return text_column(codes, [_unambiguous_text(cell) for cell in distinct])


def _unambiguous_text(cell: Any) -> str:
    """A true 1.234 among text gets a fourth decimal, so that it cannot pass for 1,234."""
    text = cell_text(cell)
    return (
        f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _used_only(text: pd.Categorical) -> pd.Categorical:
    used = np.zeros(len(text.categories) + 1, dtype=bool)
    used[text.codes] = True
    if used[:-1].all():
        return text
    places = np.append(np.cumsum(used[:-1]) - 1, -1)
    return pd.Categorical.from_codes(places[text.codes], text.categories[used[:-1]], validate=False)

"""Tables out, in the format that the file's suffix names."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.io.formats.csv_escaping import escape_cell
from tsplatform.io.remote import (
    RemotePath,
    StorageOptions,
    check_destination,
    is_remote,
    replacing,
    url_name,
)

OWN_SHEET = "tsplatform"
"""Text on a sheet of this name is read back exactly, spaces included."""
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_CELL_CHARACTERS = 32_767
_ROWS_AT_ONCE = 100_000
_EXACT_DIGITS = 15


def check_writable(path: str | Path, storage_options: StorageOptions = None) -> None:
    """Refuse a path, or an object store's URL, that `write_table` could not write."""
    if is_remote(path):
        _writer(url_name(str(path)))
        return check_destination(str(path), storage_options)
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    _writer(path.name)
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {folder}. Choose another place.")


def write_table(
    frame: pd.DataFrame, path: str | Path, storage_options: StorageOptions = None
) -> None:
    """Write the whole table to a path or an object store's URL, or leave it as it was."""
    check_writable(path, storage_options)
    remote = RemotePath(str(path), storage_options) if is_remote(path) else None
    with replacing(remote or Path(path).expanduser()) as scratch:
        _writer(url_name(remote.url) if remote else Path(path).name)(frame, scratch)


def _writer(name: str) -> Callable[[pd.DataFrame, Path], None]:
    if (suffix := Path(name).suffix.lower()) not in _WRITERS:
        raise InputError(
            f"Cannot tell which format to write from the name {name!r}. "
            f"End it with one of {', '.join(_WRITERS)}."
        )
    return _WRITERS[suffix]


def write_csv(frame: pd.DataFrame, stream: TextIO) -> None:
    """Text that a spreadsheet would run gets a leading apostrophe, which our reader removes."""
    columns = [_csv_cells(column) for _, column in frame.items()]
    stream.write(",".join(_csv_text(str(name)) for name in frame.columns) + "\n")
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        block = [cells(slice(first, first + _ROWS_AT_ONCE)) for cells in columns]
        stream.write("\n".join(map(",".join, zip(*block, strict=True))) + "\n")


def _csv_cells(column: pd.Series) -> Callable[[slice], list[str]]:
    if pd.api.types.is_float_dtype(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        with np.errstate(over="ignore"):
            single = np.array_equal(numbers.astype(np.float32), numbers, equal_nan=True)
        # Doubles that all fit in singles, and yet are long, were singles once.
        longest = 0 if column.dtype.itemsize == 4 else 12 if single else _EXACT_DIGITS + 1
        return lambda rows: [_csv_number(x, single, longest) for x in numbers[rows].tolist()]
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.DatetimeIndex):
        texts = list(distinct.astype(str))
    else:
        texts = [_csv_text(one) if isinstance(one, str) else str(one) for one in distinct]
    cells = np.array([*texts, ""], dtype=object)
    return lambda rows: cells[codes[rows]].tolist()


def _csv_number(number: float, single: bool, longest: int) -> str:
    """No more digits than it holds: 0.3 and not 0.30000000000000004, or 0.30000001192092896."""
    if number != number:
        return ""
    text = repr(number)
    if len(text) <= longest or text.endswith(".0"):
        return text
    return str(np.float32(number)) if single else repr(float(f"{number:.{_EXACT_DIGITS}g}"))


def _csv_text(text: str) -> str:
    text = escape_cell(text)
    # Semicolons and tabs too: some spreadsheets split on them, which would start a new cell.
    if any(mark in text for mark in ',;\t"\r\n') or text.startswith("#"):
        return '"' + text.replace('"', '""') + '"'
    return text


def _write_csv_file(frame: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        write_csv(frame, stream)


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    frame.to_parquet(path, index=False)


def _write_json(frame: pd.DataFrame, path: Path) -> None:
    columns = [_plain_values(_times_as_text(column)) for _, column in frame.items()]
    names = [str(name) for name in frame.columns]
    with path.open("w", encoding="utf-8") as stream:
        stream.write("[")
        for number, row in enumerate(zip(*columns, strict=True)):
            record = json.dumps(dict(zip(names, row, strict=True)), default=str)
            stream.write(f"{',' if number else ''}\n{record}")
        stream.write("\n]\n")


def _write_xlsx(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"A sheet holds {_SHEET_ROWS - 1:,} rows and {_SHEET_COLUMNS:,} columns, and this "
            f"table is {len(frame):,} by {frame.shape[1]:,}. Write .csv or .parquet instead."
        )
    columns = [_plain_values(_sheet_column(column)) for _, column in frame.items()]
    for name, cells in zip(frame.columns, columns, strict=True):
        _check_cell_lengths(str(name), cells)
    times = frame.select_dtypes("datetime")
    whole_days = all(column.dt.normalize().equals(column) for _, column in times.items())
    date_format = "yyyy-mm-dd" if whole_days else "yyyy-mm-dd hh:mm:ss"
    settings = {"constant_memory": True, "default_date_format": date_format}
    with path.open("wb") as stream, xlsxwriter.Workbook(stream, settings) as workbook:
        sheet = workbook.add_worksheet(OWN_SHEET)
        # Left to itself, xlsxwriter turns some text into formulas and links.
        sheet.add_write_handler(str, type(sheet).write_string)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(frame.shape[1] - 1, 0), 19)
        sheet.write_row(0, 0, [str(name) for name in frame.columns])
        for number, row in enumerate(zip(*columns, strict=True), start=1):
            sheet.write_row(number, 0, row)


def _check_cell_lengths(name: str, cells: list[Any]) -> None:
    for number, cell in enumerate([name, *cells], start=1):
        # Excel counts in UTF-16, where an emoji is two characters.
        is_long = isinstance(cell, str) and 2 * len(cell) > _CELL_CHARACTERS
        if is_long and len(cell.encode("utf-16-le", "replace")) > 2 * _CELL_CHARACTERS:
            raise InputError(
                f"Row {number} has a text of {len(cell):,} characters under {name[:60]!r}, and a "
                f"sheet's cell holds {_CELL_CHARACTERS:,}. Write .csv or .parquet instead."
            )


def _sheet_column(column: pd.Series) -> pd.Series:
    # Excel has no time zones, and no dates before its false 29 February 1900.
    if pd.api.types.is_datetime64_any_dtype(column) and (
        column.dt.tz is not None or column.min() < pd.Timestamp("1900-03-01")
    ):
        return _times_as_text(column)
    return column


def _times_as_text(column: pd.Series) -> pd.Series:
    if not pd.api.types.is_datetime64_any_dtype(column):
        return column
    codes, distinct = pd.factorize(column)
    return pd.Series(np.array([*(one.isoformat() for one in distinct), None], dtype=object)[codes])


def _plain_values(column: pd.Series) -> list[Any]:
    absent = column.isna()
    if pd.api.types.is_float_dtype(column):
        absent |= np.isinf(column)
    return column.astype(object).where(~absent, None).tolist()


def _write_netcdf(frame: pd.DataFrame, path: Path) -> None:
    import xarray as xr

    variables: dict[Any, Any] = {}
    for name, column in frame.items():
        attributes = {"long_name": str(name)}
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            attributes["timezone"] = str(column.dt.tz)
            column = column.dt.tz_convert(None)
        elif column.dtype.kind == "O":
            column = column.astype(object).fillna("").astype(str)
        # NetCDF allows few characters in a name, so the real one is kept beside it.
        plain = str(name).isidentifier() and name != "row"
        variables[name if plain else f"column {len(variables)}"] = (
            "row",
            column.to_numpy(),
            attributes,
        )
    xr.Dataset(variables).to_netcdf(path)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": _write_csv_file,
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
    ".json": _write_json,
    ".nc": _write_netcdf,
}

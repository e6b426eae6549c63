"""Any source as a table. A file's format is told by its content, since suffixes mislead."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError, counted
from tsplatform.io.formats import binary
from tsplatform.io.formats.content import Content, file_content, unpacked
from tsplatform.io.formats.delimited import read_text
from tsplatform.io.formats.encodings import as_utf8
from tsplatform.io.formats.folder import combine_files
from tsplatform.io.formats.frames import from_memory, keep_rows
from tsplatform.io.formats.json_table import read_json
from tsplatform.io.formats.rows import without_empty_columns
from tsplatform.io.formats.tsf import is_tsf, read_tsf
from tsplatform.io.formats.workbook import read_workbook
from tsplatform.io.options import Reading
from tsplatform.io.remote import download, is_remote
from tsplatform.io.source import STANDARD_INPUT, is_url, no_files_error, source_files

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY_READERS = {
    b"PAR1": binary.read_parquet,
    b"ARROW1": binary.read_arrow,
    b"\xff\xff\xff\xff": binary.read_arrow,
    b"\x89HDF": binary.read_netcdf,
    b"CDF\x01": binary.read_netcdf,
    b"CDF\x02": binary.read_netcdf,
}
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[\[{\]])')


def load_table(source: Any, reading: Reading) -> pd.DataFrame:
    return _trimmed(_load(source, reading), reading)


def _load(source: Any, reading: Reading) -> pd.DataFrame:
    if is_remote(source):
        return _from_remote(source, reading)
    if is_url(source):
        return _from_database(source, reading)
    if isinstance(source, str | os.PathLike):
        if str(source) == STANDARD_INPUT:
            return _from_content(sys.stdin.buffer.read(), reading)
        if not (files := source_files(source)):
            raise no_files_error(source)
        return _from_files(files, reading)
    if callable(getattr(type(source), "read", None)):
        content = source.read()
        text = isinstance(content, str)
        return _from_content(content.encode(errors="replace") if text else content, reading)
    _refuse_unused_options(reading)
    return from_memory(source)


def _from_remote(url: str, reading: Reading) -> pd.DataFrame:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        files = download(url, Path(folder), reading.options.storage_options)
        try:
            return _from_files(files, reading)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def _from_files(files: list[Path], reading: Reading) -> pd.DataFrame:
    if len(files) == 1:
        return _from_file(files[0], reading)
    frames = {}
    for path in files:
        try:
            frames[path] = _trimmed(_from_file(path, reading), reading)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        if frames[path].empty:
            reading.note(f"Left out {path.name}, which has no rows.")
            del frames[path]
    if len(frames) > 1:
        first = next(iter(frames.values())).columns.str.casefold()
        for path, frame in frames.items():
            if not frame.columns.str.casefold().isin(first).any():
                raise InputError(
                    f"{path} shares no column with {next(iter(frames))}. Move the odd one out, "
                    "or give a pattern such as sales-*.csv."
                )
    return combine_files(frames) if frames else pd.DataFrame()


def _from_file(path: Path, reading: Reading) -> pd.DataFrame:
    content = file_content(path)
    if content[:16] == b"SQLite format 3\0":
        import sqlalchemy as sa

        return _from_database(sa.URL.create("sqlite", database=str(path)), reading)
    return _from_content(content, reading)


def _from_database(url: Any, reading: Reading) -> pd.DataFrame:
    from tsplatform.io.formats.database import read_database

    _refuse_unused_options(reading, but="table")
    return read_database(url, reading.options.table)


def _from_content(content: Content, reading: Reading) -> pd.DataFrame:
    content = unpacked(content)
    if content[:4] in _WORKBOOKS:
        return read_workbook(content, reading)
    _refuse_unused_options(reading, but="table")
    for magic, reader in _BINARY_READERS.items():
        if content[: len(magic)] == magic:
            _refuse_unused_options(reading)
            return reader(content)
    content = as_utf8(content, reading)
    if _JSON.match(content[:4096]):
        _refuse_unused_options(reading)
        return read_json(str(content, "utf-8-sig"), reading)
    if is_tsf(content):
        _refuse_unused_options(reading)
        return read_tsf(str(content, "utf-8-sig"), reading)
    return read_text(content, reading)


def _refuse_unused_options(reading: Reading, but: str = "") -> None:
    for option, kind in (("sheet", "workbook"), ("table", "database")):
        if option != but and getattr(reading.options, option) is not None:
            raise InputError(f"{option}= is for a {kind}, and this is not one. Leave it out.")


def _trimmed(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Without empty rows, or empty columns that have no name."""
    frame = without_empty_columns(frame)
    if frame.empty or not frame.iloc[:, 0].hasnans:
        return frame
    empty = np.array(frame.iloc[:, 0].isna())
    empty[empty] = frame[empty].isna().all(axis=1)
    if not empty.any():
        return frame
    reading.note(f"Left out {counted(empty.sum(), 'empty row')}.")
    return keep_rows(frame, ~empty)

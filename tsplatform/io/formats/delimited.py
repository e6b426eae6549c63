"""CSV and its relatives. The first and last lines give the layout, and Arrow reads the rest."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tsplatform.core.errors import InputError, counted
from tsplatform.io import names
from tsplatform.io.columns.numbers import EITHER_MARK
from tsplatform.io.formats.content import Content, arrow_buffer
from tsplatform.io.formats.csv_escaping import unescape_cell
from tsplatform.io.formats.layout import TableLayout, find_layout, is_number_or_time
from tsplatform.io.formats.lines import (
    ALIGNED,
    aligned_rows,
    delimited_rows,
    find_delimiter,
    split_lines,
)
from tsplatform.io.formats.rows import from_rows, with_clean_text
from tsplatform.io.formats.stacked import choose_table
from tsplatform.io.formats.truncation import check_last_row
from tsplatform.io.limits import check_columns
from tsplatform.io.options import Reading

_SAMPLE_BYTES = 2**16
_LEAST_SAMPLE_LINES = 12
_LAYOUT_ROWS = 2000
_MOST_STACKED_BYTES = 2**21
"""A larger file is searched for stacked tables only when table= asks."""
_BREAK = re.compile(rb'\n[ ,;\t"]*[\r\n#]')
_TEXT = pa.dictionary(pa.int32(), pa.string())
_BLANKS = ("", "NA", "NaN", "nan", "N/A", "null", "NULL")
# Not 007, nor so many digits that a float would change a code.
_AMOUNT = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")


def read_text(content: Content, reading: Reading) -> pd.DataFrame:
    begin = len(codecs.BOM_UTF8) if content[:3] == codecs.BOM_UTF8 else 0
    tail = content[-4096:]
    end = max(begin, len(content) - len(tail) + len(tail.rstrip(b"\r\n\x1a\0 ")))
    head = _first_lines(content, begin, end)
    delimiter = find_delimiter(head)
    check_last_row(content, delimiter, reading)
    reading.semicolons = delimiter == ";"
    check_columns(max((line.count(delimiter) for line in head), default=0))
    frame = _read_one_of_several(content, (begin, end), delimiter, reading)
    if frame is None and delimiter != ALIGNED:
        frame = _read_with_arrow(content, (begin, end), head, delimiter, reading)
    if frame is None:
        frame = _read_by_rows(split_lines(content[begin:end].decode()), delimiter, reading)
    return with_clean_text(frame, unescape_cell)


def _read_one_of_several(
    content: Content, span: tuple[int, int], delimiter: str, reading: Reading
) -> pd.DataFrame | None:
    """None unless the file has several tables, one below another."""
    if reading.options.table is None and (
        delimiter == ALIGNED
        or len(content) > _MOST_STACKED_BYTES
        or not _BREAK.search(content, *span)
    ):
        return None
    numbered = list(delimited_rows(split_lines(content[slice(*span)].decode()), delimiter))
    chosen = choose_table([row for row, _ in numbered], reading)
    if chosen is None:
        return None
    rows, numbers = zip(*numbered[chosen], strict=True)
    return _from_cells(rows, numbers, reading)


def _first_lines(content: Content, begin: int, end: int) -> list[str]:
    size = _SAMPLE_BYTES
    while True:
        lines = split_lines(content[begin : min(end, begin + size)].decode(errors="ignore"))
        if begin + size >= end:
            return lines
        if sum(not line.startswith("#") for line in lines) > _LEAST_SAMPLE_LINES:
            return lines[:-1]
        size *= 4


def _read_by_rows(lines: list[str], delimiter: str, reading: Reading) -> pd.DataFrame:
    """The slow way, which copes with rows of any length."""
    if delimiter == ALIGNED:
        rows, numbers = aligned_rows(lines), list(range(1, len(lines) + 1))
    else:
        numbered = list(delimited_rows(lines, delimiter))
        rows, numbers = [row for row, _ in numbered], [number for _, number in numbered]
    return _from_cells(rows, numbers, reading)


def _from_cells(
    rows: Sequence[list[str]], numbers: Sequence[int], reading: Reading
) -> pd.DataFrame:
    layout = find_layout(rows[:_LAYOUT_ROWS], reading)
    first = layout.first_data_row
    return from_rows(rows[first:], numbers[first:], layout, reading)


def _read_with_arrow(
    content: Content, span: tuple[int, int], head: list[str], delimiter: str, reading: Reading
) -> pd.DataFrame | None:
    """None when the rows are not all of one length, or the quotes are not strictly placed."""
    numbered: list[tuple[list[str], int]] = []
    with suppress(InputError):  # The sample may end inside a quoted cell.
        numbered.extend(delimited_rows(head[:_LAYOUT_ROWS], delimiter))
    rows = [row for row, _ in numbered]
    trial = Reading(reading.options)
    layout = find_layout(rows, trial)
    first, width = layout.first_data_row, len(layout.names)
    if first >= len(rows) or any(f'{delimiter} "' in line for line in head):
        return None
    skipped = numbered[first - 1][1] if first else 0
    begin = span[0] + sum(len(line.encode()) for line in head[:skipped])
    last_rows, end = _last_rows(content, begin, span[1], delimiter, width, trial)
    quoted = content.find(b'"', begin, end) >= 0
    body = arrow_buffer(content)[begin:end]
    if quoted and _count_quotes(body) % 2:
        return None
    sample = [row for row in (*rows[first : first + 300], *last_rows) if len(row) == width]
    block = min(2**30, max(2**20, 2**10 * width, 4 * max(map(len, head))))
    types = _column_types(layout, sample, delimiter, reading)
    frame = _parse(body, delimiter, types, block, quoted)
    if frame is not None:
        frame.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(frame))
        for note in trial.notes:
            reading.note(note)
    return frame


def _parse(
    body: Any, delimiter: str, types: dict[str, Any], block: int, quoted: bool
) -> pd.DataFrame | None:
    """The quickest way that works: line breaks inside cells, and text for numbers, cost time."""
    blocks = pa.csv.ReadOptions(column_names=list(types), block_size=block)
    attempts = [(types, False), *[(types, True)] * quoted, (dict.fromkeys(types, _TEXT), quoted)]
    for column_types, breaks in attempts:
        parsing = pa.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=breaks, ignore_empty_lines=False
        )
        converting = pa.csv.ConvertOptions(
            check_utf8=False, column_types=column_types, null_values=_BLANKS
        )
        with suppress(pa.ArrowInvalid):
            table = pa.csv.read_csv(body, blocks, parsing, converting)
            return table.to_pandas(self_destruct=True, split_blocks=len(types) < 20)
    return None


def _last_rows(
    content: Content, begin: int, end: int, delimiter: str, width: int, reading: Reading
) -> tuple[list[list[str]], int]:
    """The last rows, and where the data ends once any remarks below it are cut off."""
    lines = split_lines(content[max(begin, end - 4096) : end].decode(errors="ignore"))[1:]
    rows = [line.rstrip("\r\n").split(delimiter) for line in lines]
    remarks = 0
    while rows and len(rows[-1]) != width and '"' not in lines[len(rows) - 1]:
        if any(map(is_number_or_time, rows[-1][:30])) and not rows[-1][0].startswith("#"):
            break
        remarks += any(cell.strip() for cell in rows.pop())
        end -= len(lines[len(rows)].encode())
    if remarks:
        reading.note(f"Left out {counted(remarks, 'row')} of remarks below the data.")
    return [[cell.strip('"') for cell in row] for row in rows[-20:]], end


def _count_quotes(body: Any) -> int:
    codes = np.frombuffer(body, dtype=np.uint8)
    chunks = range(0, len(codes), 2**20)
    return sum(int(np.count_nonzero(codes[at : at + 2**20] == ord('"'))) for at in chunks)


def _column_types(
    layout: TableLayout, sample: list[list[str]], delimiter: str, reading: Reading
) -> dict[str, Any]:
    """Arrow converts the columns that can be read only one way. The others stay text for now."""
    options = reading.options
    keys = {names.plain(key) for key in (*(options.keys or ()), *names.written_keys(layout.names))}
    doubtful = re.compile(EITHER_MARK if delimiter != "," else "$^")
    types = dict.fromkeys(layout.names, _TEXT)
    for place, (name, cells) in enumerate(
        zip(layout.names, zip(*sample, strict=True), strict=False)
    ):
        filled = [cell for cell in cells if cell not in _BLANKS]
        if place < 50 and (names.is_key_name(name) or names.plain(name) in keys):
            continue
        if filled and all(map(_ISO_TIME.fullmatch, filled)):
            types[name] = pa.timestamp("us")
        elif options.decimal != "," and _are_amounts(filled, cells, doubtful):
            types[name] = pa.float64()
    if _TEXT in types.values() and len(types) < 50:
        # Beside keys, times repeat, and Arrow's threads find the distinct ones faster than we do.
        return {name: _TEXT if pa.types.is_timestamp(t) else t for name, t in types.items()}
    return types


def _are_amounts(filled: list[str], cells: Sequence[str], doubtful: re.Pattern[str]) -> bool:
    if not filled:
        return not any(cells)
    fractions = [cell for cell in filled if "." in cell]
    in_doubt = fractions and all(map(doubtful.fullmatch, fractions))
    return all(map(_AMOUNT.fullmatch, filled)) and not in_doubt

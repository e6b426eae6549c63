"""Several tables in one file or sheet, with blank rows or comments between them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from tsplatform.core.errors import InputError, counted
from tsplatform.io import names
from tsplatform.io.formats.frames import cell_text
from tsplatform.io.formats.layout import is_header_of, is_number_or_time, kind_of
from tsplatform.io.options import Reading
from tsplatform.io.times.parsing import looks_like_time

_EXAMINED_ROWS = 12
_EXAMINED_COLUMNS = 30
_MOST_NAMED = 8
_PACKED_TIME = re.compile(r"(1[789]|20)\d\d([01]\d([0-3]\d)?)?")


@dataclass
class _Table:
    header: list[str]
    header_row: int
    stop: int
    has_times: bool
    digits: int
    """Of a first cell such as 2024 or 202401, and otherwise 0."""

    def describe(self, number: int) -> str:
        return f"{number} is {', '.join(filter(None, self.header))[:50]!r}"


def choose_table(rows: Sequence[Sequence[Any]], reading: Reading) -> slice | None:
    """The rows of the table that `table=` numbers, or of the only one with times.

    None if the rows hold only one table.
    """
    tables, wanted = _find_tables(rows), reading.options.table
    if len(tables) < 2 and wanted not in (None, "1"):
        raise InputError(
            "table= is for a database, or a file of several tables, and this is neither. "
            "Leave it out."
        )
    timed = [number for number, table in enumerate(tables, 1) if table.has_times]
    if len(tables) < 2 or not (timed or wanted):
        return None
    if wanted is None and len(timed) > 1:
        raise InputError(
            f"A second table of times begins in row {tables[timed[1] - 1].header_row + 1}, and "
            f"there are {len(tables)} tables in all: {_describe(tables, timed)}. Choose one by "
            f"its number, as with table={timed[0]}."
        )
    every = range(1, len(tables) + 1)
    if wanted is not None and wanted not in map(str, every):
        raise InputError(
            f"There is no table {wanted!r}. Give a number: {_describe(tables, every)}."
        )
    number = int(wanted or timed[0])
    if wanted is None:
        reading.note(
            f"Left out {counted(len(tables) - 1, 'other table')} with no times: "
            f"{_describe(tables, [other for other in every if other != number])}."
        )
    return slice(tables[number - 2].stop if number > 1 else 0, tables[number - 1].stop)


def _describe(tables: list[_Table], numbers: Sequence[int]) -> str:
    return "; ".join(tables[number - 1].describe(number) for number in numbers[:_MOST_NAMED])


def _find_tables(rows: Sequence[Sequence[Any]]) -> list[_Table]:
    tables: list[_Table] = []
    for start, stop in _blocks(rows):
        some = [
            [cell_text(cell).strip() for cell in row[:_EXAMINED_COLUMNS]]
            for row in rows[start : min(stop, start + _EXAMINED_ROWS)]
        ]
        titles = next((p for p, row in enumerate(some) if sum(map(bool, row)) > 1), len(some))
        header, *below = some[titles:] or [[]]
        data = [row for row in below if any(map(is_number_or_time, row))]
        is_new = data and is_header_of(header, data[0])
        digits = len(data[0][0]) if data and _PACKED_TIME.fullmatch(data[0][0]) else 0
        # Under a repeated header the table goes on, unless its months have become years.
        if is_new and (
            not tables
            or _words(header) != _words(tables[-1].header)
            or 0 != digits != tables[-1].digits != 0
        ):
            if tables and _describes_columns(tables[-1].header, header):
                tables.pop()
            has_times = _has_times(header, data) or (digits > 0 and not header[0])
            tables.append(_Table(header, start + titles, stop, has_times, digits))
        elif tables and (data or any(map(is_number_or_time, header))):
            tables[-1].stop = stop
            tables[-1].has_times |= any("time" in map(kind_of, row) for row in data)
    return tables


def _blocks(rows: Sequence[Sequence[Any]]) -> Iterator[tuple[int, int]]:
    def is_break(row: Sequence[Any]) -> bool:
        filled = (cell for cell in row if cell != "" and not str(cell).isspace())
        first = next(filled, None)
        return first is None or (str(first).startswith("#") and next(filled, None) is None)

    start = 0
    for breaks, run in groupby(map(is_break, rows)):
        stop = start + sum(1 for _ in run)
        if not breaks:
            yield start, stop
        start = stop


def _describes_columns(above: list[str], header: list[str]) -> bool:
    """Each station's first day and latitude, over its column, look like times across the top."""
    across = sum(map(is_number_or_time, above)) > 1 and not any(map(is_number_or_time, header))
    return across and len(above) == len(header) and names.is_time_name(header[0])


def _words(header: list[str]) -> list[str]:
    return [names.plain(cell) for cell in header if cell]


def _has_times(header: list[str], data: list[list[str]]) -> bool:
    if sum(map(is_number_or_time, header)) > 1:
        return True
    numbered = [row for row in data if "number" in map(kind_of, row)]
    for name, *cells in zip(header, *numbered, strict=False):
        counts = names.is_time_name(name) and all(map(str.isdecimal, cells)) and len(set(cells)) > 1
        if sum(map(looks_like_time, cells)) > 1 or counts:
            return True
    return False

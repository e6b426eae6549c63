"""A table from rows of cells, as a sheet or an uneven text file gives them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError, counted
from tsplatform.io import names
from tsplatform.io.formats.frames import (
    is_text,
    non_numeric_columns,
    text_column,
    with_columns,
    with_plain_types,
)
from tsplatform.io.formats.layout import (
    TableLayout,
    is_header_of,
    is_number_or_time,
    second_table_error,
)
from tsplatform.io.limits import check_columns, is_too_sparse
from tsplatform.io.options import Reading


def from_rows(
    rows: Sequence[Sequence[Any]], numbers: Sequence[int], layout: TableLayout, reading: Reading
) -> pd.DataFrame:
    """`rows` begin with the data, and `numbers` are what the user would call them."""
    width = len(layout.names)
    check_columns(width)
    if is_too_sparse(width * len(rows), sum(map(len, rows))):
        raise InputError("Most rows have far fewer cells than the header. Check the delimiter.")
    if rows and max(map(len, rows)) == width - 1 > 1 and not is_number_or_time(layout.names[-1]):
        reading.note(f"Left out {layout.names[-1]!r}, which ends the header and has no cells.")
        width, layout = width - 1, replace(layout, names=layout.names[:-1])
    if any(len(row) != width for row in rows):
        _check_lengths(rows, numbers, width, reading)
    padded = [row if len(row) == width else _fitted(row, width) for row in rows]
    cells = np.array(padded, dtype=object).reshape(len(rows), width)
    cells[cells == ""] = None
    index = pd.Index(numbers, dtype=np.int64)
    return with_plain_types(pd.DataFrame(cells, index, layout.names, dtype=object))


def _check_lengths(
    rows: Sequence[Sequence[str]], numbers: Sequence[int], width: int, reading: Reading
) -> None:
    """A remark may have any length. A row of data may lack cells, but has none to spare."""
    usual = next(
        (row for row in rows if len(row) == width and any(map(is_number_or_time, row[:30]))), ()
    )
    lead = next((place for place, cell in enumerate(usual) if is_number_or_time(cell)), 0)
    short = []
    for place, row in enumerate(rows):
        if len(row) < width and any(map(is_number_or_time, row[:30])):
            short.append(numbers[place])
        elif any(map(str.strip, row[width:])) and any(
            map(is_number_or_time, (*row[:2], row[lead]))
        ):
            raise _long_row_error(rows, numbers, place, width)
    if short:
        reading.note(
            f"{counted(len(short), 'short row')}, from row {short[0]}, "
            "had the last cells read as blank."
        )


def _long_row_error(
    rows: Sequence[Sequence[str]], numbers: Sequence[int], place: int, width: int
) -> InputError:
    """A header where the long rows begin or end makes them a table of their own."""
    end = next((p for p in range(place, len(rows)) if len(rows[p]) == width), place)
    for header in (max(place - 1, 0), place, end):
        pair = rows[header : header + 2]
        if len(pair) == 2 and len(pair[0]) == len(pair[1]) and is_header_of(*pair):
            return second_table_error(f"in row {numbers[header]}")
    return InputError(
        f"Row {numbers[place]} has {len(rows[place])} cells, and the others have {width}. "
        "Put quotes round any cell that holds the delimiter."
    )


def _fitted(row: Sequence[str], width: int) -> list[str]:
    return [cell for cell, _ in zip_longest(row[:width], range(width), fillvalue="")]


def with_clean_text(frame: pd.DataFrame, clean: Callable[[str], str]) -> pd.DataFrame:
    """With `clean` applied to each distinct text."""
    changed = {}
    for name in non_numeric_columns(frame):
        if is_text(column := frame[name]):
            texts = column.cat.categories.tolist()
            cleaned = [clean(text) for text in texts]
            if cleaned != texts or "" in column.cat.categories:
                changed[name] = text_column(column.array.codes, cleaned)
    return with_columns(frame, changed)


def without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A named one stays: it may be a series with no values, or a year with none yet."""
    unnamed = frame.columns[[names.is_unnamed(name) for name in frame.columns]]
    empty = unnamed[frame[unnamed].isna().all().to_numpy(dtype=bool)]
    return frame.drop(columns=empty) if len(empty) else frame

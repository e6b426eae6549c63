"""A table from rows of cells, as a sheet or an uneven text file gives them."""

from collections.abc import Callable, Sequence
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
from tsplatform.io.formats.layout import Layout, is_datum
from tsplatform.io.limits import check_columns, is_too_sparse
from tsplatform.io.options import Reading


def from_rows(
    rows: Sequence[Sequence[Any]], numbers: Sequence[int], layout: Layout, reading: Reading
) -> pd.DataFrame:
    """`rows` begin with the data, and `numbers` are what the user would call them."""
    width = len(layout.names)
    check_columns(width)
    if is_too_sparse(width * len(rows), sum(map(len, rows))):
        raise InputError("Most rows have far fewer cells than the header. Check the delimiter.")
    short = []
    for row, number in zip(rows, numbers, strict=True):
        if len(row) == width or not any(map(is_datum, row[:2] if len(row) > width else row[:30])):
            continue
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Row {number} has {len(row)} cells, and the others have {width}. "
                "Put quotes round any cell that holds the delimiter."
            )
        if len(row) < width:
            short.append(number)
    if short:
        reading.note(
            f"{counted(len(short), 'short row')}, from row {short[0]}, "
            "had the last cells read as blank."
        )
    padded = [row if len(row) == width else _fitted(row, width) for row in rows]
    cells = np.array(padded, dtype=object).reshape(len(rows), width)
    cells[cells == ""] = None
    index = pd.Index(numbers, dtype=np.int64)
    return with_plain_types(pd.DataFrame(cells, index, layout.names, dtype=object))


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

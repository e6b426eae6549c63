"""The long table that every result is given as."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray, TextArray, concatenated_ranges
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError, unknown_choice


def bound_names(level: float) -> tuple[str, str]:
    return f"lo_{level:g}", f"hi_{level:g}"


def quantile_name(probability: float) -> str:
    return f"q_{100 * probability:g}"


def with_text_headers(table: pd.DataFrame) -> pd.DataFrame:
    """The same columns, which are not copied."""
    renamed = table.copy(deep=False)
    renamed.columns = table.columns.map(str)
    return renamed


def series_rows(ids: TextArray, series: Any) -> IntArray:
    """The rows of `ids` that a user named, with one name or several. None names them all."""
    if series is None:
        return np.arange(len(ids))
    several = isinstance(series, Iterable) and not isinstance(series, str)
    names = [str(name) for name in (series if several else [series])]
    if not names:
        raise InputError("The list of series is empty. Name at least one, or leave it out.")
    rows = pd.Index(ids).get_indexer(names)
    if (rows < 0).any():
        raise unknown_choice("series", names[np.argmin(rows)], ids)
    return rows


def long_table(
    ids: TextArray,
    keys: pd.DataFrame,
    calendar: Calendar,
    starts: IntArray,
    lengths: IntArray,
    columns: Mapping[str, Any],
) -> pd.DataFrame:
    """`unique_id`, the keys, `ds`, then `columns`, which hold a value for each row."""
    series = np.repeat(np.arange(len(ids)), lengths)
    # Series share few distinct times, and converting one costs more than copying it.
    codes, distinct = pd.factorize(concatenated_ranges(starts, lengths))
    return pd.DataFrame(
        {
            "unique_id": ids[series],
            **{name: keys[name].to_numpy()[series] for name in keys.columns},
            "ds": calendar.times(distinct).take(codes),
            **{name: np.array(column) for name, column in columns.items()},
        },
        # Each column is a fresh array already, and merging them into blocks is slow.
        copy=False,
    )

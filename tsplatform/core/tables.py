"""The long table that every result is given as."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray, TextArray, concatenated_ranges
from tsplatform.core.calendar import Calendar


def bound_names(level: float) -> tuple[str, str]:
    return f"lo_{level:g}", f"hi_{level:g}"


def quantile_name(probability: float) -> str:
    return f"q_{100 * probability:g}"


def long_table(
    ids: TextArray,
    keys: pd.DataFrame,
    calendar: Calendar,
    starts: IntArray,
    lengths: IntArray,
    columns: Mapping[str, Any],
) -> pd.DataFrame:
    """`unique_id`, the keys, `ds`, then `columns`, which hold a value for each row."""
    owners = np.repeat(np.arange(len(ids)), lengths)
    # Series share few distinct times, and converting one costs more than copying it.
    codes, distinct = pd.factorize(concatenated_ranges(starts, lengths))
    return pd.DataFrame(
        {
            "unique_id": ids[owners],
            **{name: keys[name].to_numpy()[owners] for name in keys.columns},
            "ds": calendar.times(distinct).take(codes),
            **{name: np.array(column) for name, column in columns.items()},
        },
        # Each column is a fresh array already, and merging them into blocks is slow.
        copy=False,
    )

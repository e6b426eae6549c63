"""Rolling hold-outs inside the history."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel

_MANY_ORIGINS, _MOST_ORIGINS = 16, 48


@dataclass(frozen=True, eq=False)
class HoldOut:
    """A row for each series and origin. `history` holds nothing of `actual`."""

    history: Panel
    actual: FloatArray
    """(rows, horizon), NaN in gaps and past the end of a series."""
    owners: IntArray
    """The series that each row was cut from."""
    backs: IntArray
    """How many steps were cut off."""


def hold_out(panel: Panel, owners: IntArray, backs: IntArray, horizon: int) -> HoldOut:
    """Cut each of `owners` that many steps back. Rows with no past or no actual are dropped."""
    whole = panel.take(owners)
    history = whole.drop_last(backs)
    actual = whole.window(history.ends, horizon)
    usable = ~np.isnan(history.reduce(np.fmax)) & ~np.isnan(actual).all(axis=1)
    return HoldOut(history.take(usable), actual[usable], owners[usable], backs[usable])


def rolling_hold_out(
    panel: Panel, horizon: int, *, rows: int, reserved: int | None = None
) -> HoldOut:
    """About `rows` windows: the latest of many series, or many of a few.

    No origin lies more than `reserved` steps back, nor in the first half of its series.
    """
    chosen = sample_series(panel, rows)
    reach = panel.lengths[chosen] // 2
    if reserved is not None:
        reach = np.minimum(reach, reserved)
    origins = int(np.clip(rows // max(len(chosen), 1), 1, _MOST_ORIGINS))
    latest = np.minimum(horizon, reach)
    earliest = np.minimum(horizon * origins, reach)
    if origins >= _MANY_ORIGINS:
        # A few series with no room for a second whole window make do with partial ones.
        latest = np.where(latest == earliest, latest // 3, latest)
    backs = np.linspace(latest, earliest, origins).round().astype(np.int64)
    pairs = np.column_stack([np.tile(chosen, origins), backs.ravel()])
    pairs = pairs[~pd.DataFrame(pairs).duplicated().to_numpy() & (pairs[:, 1] > 0)]
    return hold_out(panel, pairs[:, 0], pairs[:, 1], horizon)


def sample_series(panel: Panel, most: int) -> IntArray:
    """Series drawn by a hash of their names: the same in any order, and as the data grows."""
    return np.argsort(pd.util.hash_array(panel.ids, categorize=False), kind="stable")[:most]


def reserved_steps(panel: Panel, horizon: int) -> int:
    """How many final steps a trained model leaves unseen, so that its errors there are honest.

    One window of many series is evidence enough; a few series need several windows.
    """
    length = int(np.median(panel.lengths))
    windows = min(math.ceil(200 / len(panel)), 8)
    return max(1, min(windows * horizon, max(horizon, length // 6), length // 2))

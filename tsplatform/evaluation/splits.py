"""Rolling validation windows inside the history."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel

_MANY_CUTOFFS, _MOST_CUTOFFS = 16, 32
_WANTED_WINDOWS = 400


@dataclass(frozen=True, eq=False)
class Windows:
    """A row for each series and cutoff. Nothing but `actual` holds a value after the cutoff."""

    history: Panel
    covariates: dict[str, FloatArray]
    """(rows, horizon) of each known covariate after the cutoff."""
    actual: FloatArray
    """(rows, horizon), NaN in gaps and past the end of a series."""
    series: IntArray
    """The index of the series that each row was cut from."""
    offsets: IntArray
    """How many steps each cutoff lies before its series' end."""

    def __len__(self) -> int:
        return len(self.series)

    def take(self, rows: Any) -> "Windows":
        covariates = {name: ahead[rows] for name, ahead in self.covariates.items()}
        arrays = (self.actual, self.series, self.offsets)
        return Windows(self.history.take(rows), covariates, *(array[rows] for array in arrays))


def cut_windows(
    panel: Panel, series: IntArray, offsets: IntArray, horizon: int, truth: FloatArray | None = None
) -> Windows:
    """Rows with no past are dropped. `truth` stands in for the panel's values as the actuals."""
    history = panel.take(series, stop=panel.lengths[series] - offsets)
    steps = (panel.lengths[series] - offsets)[:, None] + np.arange(horizon)
    inside = (steps >= 0) & (steps < panel.lengths[series, None])
    cells = np.where(inside, panel.offsets[series, None] + steps, 0)

    def after(column: FloatArray) -> FloatArray:
        return np.where(inside, column[cells], np.nan)

    covariates = {name: after(column) for name, column in panel.known.items()}
    actual = after(panel.values if truth is None else truth)
    windows = Windows(history, covariates, actual, series, offsets)
    begun = ~np.isnan(history.reduce(np.fmax))
    return windows if begun.all() else windows.take(begun)


def rolling_cutoffs(
    panel: Panel, horizon: int, *, rows: int, furthest: int | None = None
) -> tuple[IntArray, IntArray]:
    """The series and offsets of about `rows` windows: the latest of many series, or many of a few.

    No cutoff lies more than `furthest` steps back, nor in the first half of its series.
    """
    order = sample_series(panel, len(panel))
    chosen = order[_current(panel)[order]][:rows]
    reach = panel.lengths[chosen] // 2
    if furthest is not None:
        reach = np.minimum(reach, furthest)
    count = int(np.clip(rows // max(len(chosen), 1), 1, _MOST_CUTOFFS))
    latest = np.minimum(horizon, reach)
    earliest = np.minimum(horizon * count, reach)
    if count >= _MANY_CUTOFFS:
        # A few series with no room for a second whole window make do with partial ones.
        latest = np.where(latest == earliest, latest // 3, latest)
    offsets = np.linspace(latest, earliest, count).round().astype(np.int64)
    fresh = (np.diff(offsets, axis=0, prepend=0) > 0).ravel()
    return np.tile(chosen, count)[fresh], offsets.ravel()[fresh]


def before_cutoff(panel: Panel, offset: int) -> Panel:
    """What was known `offset` steps before the end, of the series that had begun."""
    if _ends_together(panel):
        earlier = panel.take(slice(None), stop=panel.ends.max() - offset - panel.starts)
    else:
        earlier = panel.drop_last(offset)
    begun = ~np.isnan(earlier.reduce(np.fmax))
    return earlier if begun.all() else earlier.take(begun)


def sample_series(panel: Panel, most: int) -> IntArray:
    """Series drawn by a hash of their names: the same in any order, and as the data grows."""
    return np.argsort(series_keys(panel), kind="stable")[:most]


def series_keys(panel: Panel) -> IntArray:
    return pd.util.hash_array(panel.ids, categorize=False)


def validation_length(panel: Panel, horizon: int) -> int:
    """How many final steps a model that is dear to train leaves unseen, to be validated on.

    One window of many series is evidence enough; a few series need several windows.
    """
    length = int(np.median(panel.lengths))
    windows = min(math.ceil(_WANTED_WINDOWS / len(panel) - 0.2), _MOST_CUTOFFS)
    return max(1, min(max(windows, 1) * horizon, max(horizon, length // 5), length // 2))


def _ends_together(panel: Panel) -> bool:
    return bool(len(panel) and np.mean(panel.ends == panel.ends.max()) >= 2 / 3)


def _current(panel: Panel) -> Any:
    """A series that ended earlier is not validated: the others' training covers its last steps."""
    return (panel.ends == panel.ends.max(initial=-(2**62))) | (not _ends_together(panel))

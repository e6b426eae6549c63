"""How each series' latest values compare with forecasts that were made before them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.splits import Windows, cut_windows
from tsplatform.evaluation.spread import measure_spread
from tsplatform.models.base import Future
from tsplatform.models.run import run_local
from tsplatform.preprocessing.events import SpecialDays

WINDOWS = 4
_FEWEST_STEPS = 8

Predict = Callable[[Windows], tuple[FloatArray, FloatArray]]
"""The mean and the standard deviation after each cutoff, as (windows, steps)."""


@dataclass(frozen=True, eq=False)
class RecentErrors:
    """Each is (series, 1 + `WINDOWS`, steps), and NaN where a series is too short.

    The windows follow each other and end with the history. One more, of the last step alone,
    comes first.
    """

    actual: FloatArray
    expected: FloatArray
    deviation: FloatArray

    @classmethod
    def of(cls, history: Panel, steps: int, predict: Predict) -> "RecentErrors":
        arrays = np.full((3, len(history), 1 + WINDOWS, steps), np.nan)
        for place, offset in enumerate([1, *range(WINDOWS * steps, 0, -steps)]):
            rows = np.flatnonzero(history.lengths >= offset + _FEWEST_STEPS)
            windows = cut_windows(history, rows, np.full(len(rows), offset), steps)
            if len(windows):
                made = np.array([windows.actual, *predict(windows)])
                arrays[:, windows.series, place] = made + 0 * made.sum(axis=0)
        return cls(*arrays)

    @property
    def errors(self) -> FloatArray:
        return self.actual - self.expected

    def take(self, rows: Any) -> "RecentErrors":
        return RecentErrors(self.actual[rows], self.expected[rows], self.deviation[rows])


def window_length(history: Panel) -> int:
    """A week of days or a day of hours. Months and other long steps come a few at a time."""
    season = history.seasons[0] if history.seasons else 1
    if history.calendar.unit == "month" or season == 52:
        return 3 if history.calendar.unit == "month" else 4
    return min(season, 48) if season > 4 else 4 if history.calendar.step > 1 else 7


def quick_forecast(windows: Windows) -> tuple[FloatArray, FloatArray]:
    """Exponential smoothing of the plain history, which is enough to rule most series out."""
    steps, season = windows.actual.shape[1], max(windows.history.seasons[:1], default=1)
    history = windows.history.keep_last(max(12 * season, 100))
    return run_local("smoothing", history, steps), measure_spread(history).ahead(steps)


def ensemble_forecast(
    ensemble: Ensemble, special_days: SpecialDays, windows: Windows
) -> tuple[FloatArray, FloatArray]:
    history = windows.history
    future = Future(windows.actual.shape[1], windows.covariates, special_days)
    lowest = np.where(history.reduce(np.fmin) >= 0, 0.0, -np.inf)[:, None]
    offsets: IntArray = windows.offsets
    made = ensemble.forecast(history, future, lowest, offsets).distribution
    # The longer tail counts, since that is where ordinary surprises lie.
    reach = np.maximum(made.quantile(0.975) - made.mean, made.mean - made.quantile(0.025))
    return made.mean, reach / 1.96

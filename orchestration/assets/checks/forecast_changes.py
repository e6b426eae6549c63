"""A new forecast, compared with the published one over the steps that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.wording import number
from tsplatform.preprocessing.events import EVENT_PREFIX, Event

_FAR = 3.0
"""In standard deviations of the earlier total: half as far again as its 95% bounds."""
_CORRELATION = 0.25
"""Assumed between the errors of any two series, to get the total's bounds from theirs."""
_SMALLEST_WARNING = 0.05

RegressorTotals = Mapping[str, Mapping[str, float]]
"""For each known regressor, its sum over the series at each future position."""


@dataclass(frozen=True)
class ForecastChange:
    before: float
    after: float
    deviation: float | None
    """The earlier total's standard deviation, if that forecast had bounds."""

    @property
    def share(self) -> float:
        if self.before == 0:
            return 0.0 if self.after == 0 else float(np.copysign(np.inf, self.after))
        return (self.after - self.before) / abs(self.before)

    @property
    def is_far(self) -> bool:
        if self.deviation is None or abs(self.share) < _SMALLEST_WARNING:
            return False
        return abs(self.after - self.before) > _FAR * self.deviation

    def __str__(self) -> str:
        share = f" ({self.share:+.0%})" if np.isfinite(self.share) else ""
        return (
            f"The total moved from {number(self.before)} to {number(self.after)}{share} over the "
            "steps that this forecast shares with the last"
        )


def forecast_change(old: Forecast, new: Forecast) -> ForecastChange | None:
    """None if they share no step. A series that only one of them has is part of its total."""
    if old.calendar != new.calendar:
        return None
    in_old, in_new = _shared_cells(old, new), _shared_cells(new, old)
    if not (in_old.any() and in_new.any()):
        return None
    deviation = None
    if old.bounds:
        level = max(old.bounds)
        lower, upper = old.bounds[level]
        each = np.where(in_old, upper - lower, 0).sum(axis=1)
        each = each / (2 * NormalDist().inv_cdf(0.5 + level / 200))
        variance = _CORRELATION * each.sum() ** 2 + (1 - _CORRELATION) * (each**2).sum()
        deviation = float(np.sqrt(variance))
    return ForecastChange(float(old.mean[in_old].sum()), float(new.mean[in_new].sum()), deviation)


def regressor_totals(
    forecast: Forecast, regressors: Mapping[str, FloatArray], events: Sequence[Event]
) -> RegressorTotals:
    """`regressors` are (series, horizon), as the forecast is. Events count as one more."""
    current, first = forecast.starts == forecast.starts.max(), int(forecast.starts.max())
    positions = first + np.arange(forecast.horizon)
    totals = {name: np.nansum(values[current], axis=0) for name, values in regressors.items()}
    if events:
        spans = [event.positions(forecast.calendar) for event in events]
        totals[EVENT_PREFIX] = np.sum([(a <= positions) & (positions < b) for a, b in spans], 0)
    return {
        name: {str(position): float(total) for position, total in zip(positions, each, strict=True)}
        for name, each in totals.items()
    }


def regressors_changed(old: RegressorTotals, new: RegressorTotals) -> bool:
    """Whether a plan for the shared steps has changed, as when a promotion is added."""
    return any(
        not np.isclose(total, old[name][position], rtol=0.01)
        for name in old.keys() & new.keys()
        for position, total in new[name].items()
        if position in old[name]
    )


def _shared_cells(own: Forecast, other: Forecast) -> BoolArray:
    rows = pd.Index(other.ids).get_indexer(own.ids)
    firsts = np.where(rows >= 0, other.starts[rows], other.starts.max())[:, None]
    positions = own.starts[:, None] + np.arange(own.horizon)
    shared = (positions >= firsts) & (positions < firsts + other.horizon)
    if "level" in own.keys and (is_total := (own.keys["level"] == "total").to_numpy()).any():
        # In a hierarchy every value would count once for each level.
        return shared & is_total[:, None]
    return shared

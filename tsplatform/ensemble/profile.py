"""What the learners are told about each series, and what sets the size of its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.ensemble.notes import cannot_tell_season
from tsplatform.ensemble.prior import PriorKind, prior_weights
from tsplatform.evaluation.counts import count_dispersion
from tsplatform.evaluation.splits import series_keys
from tsplatform.evaluation.spread import Spread, measure_spread
from tsplatform.metalearning.patterns import is_sparse, recent
from tsplatform.models.base import Future
from tsplatform.models.wrappers import Inputs
from tsplatform.preprocessing.calendar_features import TimeAxis, steps_per_day
from tsplatform.preprocessing.holidays import days_around

_UNKNOWN_SEASON = 1.2
"""The factor on the bands of a series whose next season has never been seen twice."""


@dataclass(frozen=True, eq=False)
class Profile:
    keys: IntArray
    """A hash of each series' name, by which what was learned of it is found again."""
    features: FloatArray
    """No columns where there were too few series to learn from them."""
    prior: FloatArray
    sparse: BoolArray

    @classmethod
    def of(
        cls, inputs: Inputs, names: Sequence[str], kind: PriorKind, counts: Any, described: bool
    ) -> "Profile":
        panel = inputs.filled
        features: FloatArray = np.empty((len(panel), 0))
        if described:
            from tsplatform.metalearning.features import feature_table

            features = feature_table(recent(panel)).to_numpy()
        sparse = is_sparse(panel) | counts
        return cls(series_keys(panel), features, prior_weights(panel, names, sparse, kind), sparse)

    def take(self, rows: Any) -> "Profile":
        return Profile(self.keys[rows], self.features[rows], self.prior[rows], self.sparse[rows])


@dataclass(frozen=True, eq=False)
class Noise:
    spread: Spread
    """Of the adjusted series."""
    dispersion: FloatArray
    """NaN unless the series is of small counts."""
    factor: FloatArray
    offset: FloatArray
    """The effects: (series, horizon), or (series, 1) where there are none."""

    @classmethod
    def of(cls, inputs: Inputs, counts: bool = True) -> "Noise":
        panel, effects = inputs.panel, inputs.effects
        factor: FloatArray = np.ones((len(panel), 1))
        offset, exposure = 0 * factor, None
        if effects is not None:
            factor, offset = effects.factor, effects.offset
            logged = effects.multiplicative.repeat(panel.lengths)
            exposure = np.exp(effects.past * logged) + 0 * effects.adjusted
        dispersion = count_dispersion(panel, exposure) if counts else np.full(len(panel), np.nan)
        spread = measure_spread(inputs.adjusted)
        if inputs.regression is not None and inputs.regression.removes_calendar:
            unsure = cannot_tell_season(panel, inputs.future.horizon)
            spread = replace(spread, noise=spread.noise * np.where(unsure, _UNKNOWN_SEASON, 1.0))
            if inputs.future.special_days.country:
                spread = replace(spread, holidays=_holiday_steps(panel, inputs.future))
        return cls(spread, dispersion, factor, offset)

    @property
    def counts(self) -> BoolArray:
        return ~np.isnan(self.dispersion)

    def adjust(self, values: FloatArray) -> FloatArray:
        """Without the effects. NaN at a closed step."""
        return (values - self.offset) / np.where(self.factor > 0, self.factor, np.nan)

    def take(self, rows: Any) -> "Noise":
        arrays = (self.dispersion, self.factor, self.offset)
        return Noise(self.spread.take(rows), *(array[rows] for array in arrays))


def _holiday_steps(panel: Panel, future: Future) -> BoolArray:
    """An effect that comes once a year is never known as well as an ordinary day is."""
    axis = TimeAxis.covering(panel.calendar, panel.ends, panel.ends + future.horizon)
    on = axis.holds(days_around(future.special_days.holidays(axis.days)))
    on &= steps_per_day(panel.calendar) > 0.1
    return on[axis.firsts[:, None] + np.arange(future.horizon)]

"""The members' weights before any evidence.

The figures were set by hand on development data. `python -m benchmarks.derive_priors` shows which
of the factors that data would halve or double.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import BaseModel
from tsplatform.models.statistical.empirical import suitability
from tsplatform.models.statistical.seasonality import has_short_cycles, usable_seasons
from tsplatform.preprocessing.calendar_features import steps_per_day

PriorKind = Literal["fast", "full", "equal"]

_BLENDS = {
    "plain": {"smoothing": 0.55, "theta": 0.45},
    "seasonal": {"smoothing": 0.4, "theta": 0.3, "stlf": 0.3},
    "days": {"stlf": 0.6, "smoothing": 0.4},
    "hours": {"stlf": 0.85, "seasonal_naive": 0.15},
    "sparse": {"intermittent": 0.6, "smoothing": 0.4},
}
# What the full prior adds to those blends, for series with and without a season.
_ADDED = {
    "smoothing": (0.05, 0.0),
    "theta": (0.05, 0.0),
    "stlf": (0.05, 0.0),
    "intermittent": (0.0, 0.0),
    "seasonal_naive": (0.03, 0.0),
    "ces": (0.2, 0.25),
    "sarima": (0.35, 0.0),
    "arima": (0.03, 0.5),
    "prophet": (0.1, 0.05),
    "network": (1.9, 1.2),
}
_DISCOUNT = 0.3
_VALUES_FOR_FULL_WEIGHT = {"network": 300_000, "boosting": 4_000, "raw_boosting": 4_000}
_FOR_SPARSE = {"intermittent": 5.0, "regression": 0.6}

FREQUENCIES = ("within a day", "days", "weeks", "longer")
FACTORS = {
    "theta": (1.0, 1.0, 0.5, 1.0),
    "regression": (1.5, 2.0, 0.4, 0.2),
    "boosting": (4.0, 4.0, 1.6, 0.5),
    "raw_boosting": (2.0, 2.0, 2.0, 0.5),
    "network": (7.0, 1.5, 9.0, 2.2),
    "empirical": (0.1, 0.2, 0.1, 0.1),
    "seasonal_empirical": (0.3, 0.2, 0.1, 0.1),
    "mssa": (0.2, 0.1, 0.1, 0.1),
    "chronos": (6.0, 6.0, 4.0, 2.0),
    "timediff": (1.0, 0.5, 0.5, 0.5),
}
"""For each of `FREQUENCIES`, a factor on a member's prior, which is otherwise 1 or as above."""


def prior_weights(
    panel: Panel, names: Sequence[str], sparse: BoolArray, kind: PriorKind
) -> FloatArray:
    """(series, members), not normalised, and zero where a member does not suit a series."""
    if kind == "equal":
        return np.ones((len(panel), len(names)))
    seasonal, short_cycles, order = usable_seasons(panel) > 1, has_short_cycles(panel), [*_BLENDS]
    usual = "seasonal" if not short_cycles else "hours" if panel.seasons[0] >= 12 else "days"
    blends = np.where(seasonal, order.index(usual), order.index("plain"))
    blends[sparse] = order.index("sparse")
    columns = []
    for name in names:
        weights = np.array([blend.get(name, 0.0) for blend in _BLENDS.values()])[blends]
        if name.endswith("empirical"):
            weights += suitability(panel, seasonal=name != "empirical") + 1e-3
        elif name not in _ADDED:
            weights += 1.0
        elif kind == "full":
            # The blends have specialists for sparse demand, and for days within weeks.
            outclassed = sparse | (short_cycles and name != "network")
            weights += np.where(seasonal, *_ADDED[name]) * np.where(outclassed, _DISCOUNT, 1.0)
        columns.append(weights)
    return np.column_stack(columns)


def prior_bias(panel: Panel, members: Sequence[BaseModel], kind: PriorKind) -> FloatArray:
    """(2, members): logarithms of factors on the prior, for steady series and for sparse ones."""
    bias = np.zeros((2, len(members)))
    for place, model in enumerate(members if kind != "equal" else ()):
        bias[:, place] = np.log(FACTORS.get(model.name, (1.0,) * 4)[frequency_class(panel)])
        if model.learns_calendar and panel.regressors and frequency_class(panel) < 3:
            # It cannot see the covariates, which the trees can.
            bias[:, place] = 0.0
        # A model that had little to learn from counts for less.
        ample = _VALUES_FOR_FULL_WEIGHT.get(model.name, 1)
        bias[:, place] += 0.6 * np.log(min(len(panel.values) / ample, 1.0))
        bias[1, place] += np.log(_FOR_SPARSE.get(model.name, 1.0))
        if not model.estimates_mean:
            bias[1, place] = -30.0
    return bias


def frequency_class(panel: Panel) -> int:
    """An index into `FREQUENCIES`. A plain count of steps is in the last."""
    per_day = steps_per_day(panel.calendar)
    return 3 - int(per_day > 0.1) - int(per_day > 0.6) - int(per_day > 1.5)

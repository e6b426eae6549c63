"""The candidates: which may forecast a series, their weights before any evidence, their cost."""

from collections.abc import Sequence

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.models.seasonality import has_short_cycles, usable_seasons
from tsplatform.models.table import get_model
from tsplatform.selection.fast import fast_weights

NETWORK = "network"
SHORTEST = 8
_QUICK = ("smoothing", "theta", "stlf", "intermittent", "seasonal_naive")
_FURTHER = {"balanced": ("ces", "sarima", "arima"), "best": ("ces", "sarima", "arima", "prophet")}
_SECONDS_FOR_ONE_MODEL = {"balanced": 120.0, "best": 1_200.0}

# What each adds to the fast blend, whose shares sum to 1, for series with and without a season.
_ADDED = {
    "smoothing": (0.05, 0.0),
    "theta": (0.05, 0.0),
    "stlf": (0.05, 0.0),
    "seasonal_naive": (0.03, 0.0),
    "ces": (0.2, 0.25),
    "sarima": (0.35, 0.0),
    "arima": (0.03, 0.5),
    "prophet": (0.1, 0.05),
    NETWORK: (1.9, 1.2),
}
_DISCOUNT = 0.3
_VALUES_TO_TRUST_A_NETWORK = 50_000


def local_candidates(panel: Panel, effort: str, deadline: Deadline) -> tuple[str, ...]:
    """The quick models, and each slower one that can forecast the whole panel in the time."""
    allowed = min(_SECONDS_FOR_ONE_MODEL[effort], deadline.remaining / 4)
    further = [name for name in _FURTHER[effort] if len(panel) * cost_of(name, panel) <= allowed]
    return (*_QUICK, *further)


def cost_of(name: str, panel: Panel) -> float:
    """Nominal seconds for one series. The kernels' time grows with the steps that they keep."""
    model = get_model(name)
    if model.seconds_per_series > 0.01:
        return model.seconds_per_series
    kept = np.minimum(panel.lengths, max(400, 10 * max(panel.seasons, default=0)))
    return model.seconds_per_series * max(float(kept.sum()) / max(len(kept), 1) / 150, 1.0)


def prior_weights(panel: Panel, names: Sequence[str]) -> tuple[FloatArray, BoolArray]:
    """(series, names) of unnormalised weights, zero where unsuited, and which series are sparse."""
    fast, seasonal = fast_weights(panel), usable_seasons(panel) > 1
    sparse = fast["intermittent"] > 0
    columns = []
    for name in names:
        added = np.where(seasonal, *_ADDED.get(name, (0.0, 0.0)))
        # The fast blend has specialists for sparse demand, and for days within weeks.
        outclassed = sparse | (has_short_cycles(panel) and name != NETWORK)
        columns.append(fast.get(name, 0.0) + added * np.where(outclassed, _DISCOUNT, 1.0))
    return np.column_stack(columns), sparse


def lean_of(panel: Panel, names: Sequence[str]) -> FloatArray:
    """Logarithms of factors on the prior: a network that had little to learn from counts less."""
    doubt = 0.6 * np.log(min(len(panel.values) / _VALUES_TO_TRUST_A_NETWORK, 1.0))
    return np.array([doubt if name == NETWORK else 0.0 for name in names])


def learnable(panel: Panel) -> BoolArray:
    """Long enough to describe, and not constant."""
    observed = panel.reduce(np.add, ~np.isnan(panel.values), empty=0.0)
    return (observed >= SHORTEST) & (panel.reduce(np.fmax) > panel.reduce(np.fmin))


def recent(panel: Panel, spare: int = 0) -> Panel:
    """The steps that any candidate looks at, and `spare` more to cut windows from."""
    kept = max(2_000, 12 * max(panel.seasons, default=0)) + spare
    return panel.keep_last(kept) if panel.lengths.max(initial=0) > kept else panel

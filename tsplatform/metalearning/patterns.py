"""Broad kinds of series, by which models are chosen before there is any evidence."""

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import mase, rmse
from tsplatform.models.statistical.seasonality import has_short_cycles, usable_seasons

SHORTEST = 8
_SPARSE_SHARE = 0.3


def is_sparse(panel: Panel) -> BoolArray:
    sparse = panel.reduce(np.add, panel.values == 0, empty=0) >= _SPARSE_SHARE * panel.lengths
    if has_short_cycles(panel) and panel.seasons[0] >= 12:
        # Zeros within each day are nights, not absent demand.
        sparse &= usable_seasons(panel) == 1
    return sparse


def learnable(panel: Panel) -> BoolArray:
    """Long enough to describe, and not constant."""
    observed = panel.reduce(np.add, ~np.isnan(panel.values), empty=0.0)
    return (observed >= SHORTEST) & (panel.reduce(np.fmax) > panel.reduce(np.fmin))


def recent(panel: Panel) -> Panel:
    """The steps that features describe."""
    kept = max(2_000, 12 * max(panel.seasons, default=0))
    return panel.keep_last(kept) if panel.lengths.max(initial=0) > kept else panel


def scaled_errors(
    actual: FloatArray, mean: FloatArray, scale: FloatArray, sparse: BoolArray
) -> FloatArray:
    """MASE. Sparse series get a scaled RMSE, since forecasts of zero would win on their MASE."""
    return np.where(sparse, rmse(actual, mean) / scale, mase(actual, mean, scale))

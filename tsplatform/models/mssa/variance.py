"""Variance that changes with time: a second Page decomposition, of the squared residuals."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.models.mssa.page import Subspace, to_pages

LEAST_RATIO = 0.2
"""The variance never falls below this share of its series' level."""
_GREATEST_RATIO = 16
_MOST_RANK = 8
_STEPS_PER_RANK = 16


@dataclass(frozen=True)
class VarianceModel:
    """The variance is a series' level, times one plus a low-rank part."""

    levels: FloatArray
    subspace: Subspace

    @classmethod
    def fit(cls, residuals: FloatArray, window: int) -> tuple["VarianceModel", FloatArray]:
        """The model of `residuals`, which are NaN in the gaps, and the weights of their pages."""
        squares = np.square(residuals, dtype=np.float32)
        missing = np.isnan(squares)
        squares[missing] = 0
        counts = np.maximum(squares.shape[1] - np.count_nonzero(missing, axis=1), 1)
        levels = squares.sum(axis=1, dtype=np.float64) / counts
        excess = excess_variance(residuals, levels)
        rank = min(_MOST_RANK, window // _STEPS_PER_RANK)
        subspace = Subspace.fit(to_pages(excess, window), rank)
        return cls(levels, subspace), subspace.weights(excess)

    def weights(self, residuals: FloatArray) -> FloatArray:
        return self.subspace.weights(excess_variance(residuals, self.levels))

    def ratios(self, weights: FloatArray, steps: int) -> FloatArray:
        return np.maximum(1 + self.subspace.rebuild(weights, steps), LEAST_RATIO)


def excess_variance(residuals: FloatArray, levels: FloatArray) -> FloatArray:
    """Each squared residual over its series' level, less one. Zero in the gaps."""
    excess = np.square(residuals, dtype=np.float32)
    excess /= np.maximum(levels, 1e-20).astype(np.float32)[:, None]
    # Capped, or each outlier would take a direction of its own.
    np.minimum(excess, _GREATEST_RATIO, out=excess)
    excess -= 1
    excess[np.isnan(excess)] = 0
    return excess

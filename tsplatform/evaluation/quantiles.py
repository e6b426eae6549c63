"""The probabilities at which models give their quantiles, and reading between them."""

import numpy as np
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray

PROBABILITIES = np.array([1, 2.5, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 97.5, 99]) / 100
DECILES = PROBABILITIES[3:12]
"""Those of the quantile loss by which members are weighted and ranked."""
_SCORES = ndtri(PROBABILITIES)


def at_scores(quantiles: FloatArray, scores: FloatArray | float) -> FloatArray:
    """Read (series, horizon, probabilities) at normal scores, of any shape that ends in the first
    two. It is linear in the score, and goes straight on beyond the ends."""
    left = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(_SCORES) - 2)
    share = (scores - _SCORES[left]) / (_SCORES[left + 1] - _SCORES[left])
    series, steps = np.ogrid[: quantiles.shape[0], : quantiles.shape[1]]
    low, high = quantiles[series, steps, left], quantiles[series, steps, left + 1]
    return low + share * (high - low)


def weighted_quantiles(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Along the last axis, at `PROBABILITIES`. NaN has no weight, and gives NaN if all are."""
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    shares = np.where(np.isnan(ordered), 0.0, np.broadcast_to(weights, values.shape[-1:])[order])
    reached = np.cumsum(shares, axis=-1)
    places = [(reached < p * reached[..., -1:]).sum(axis=-1) for p in PROBABILITIES]
    return np.take_along_axis(ordered, np.stack(places, axis=-1), axis=-1)

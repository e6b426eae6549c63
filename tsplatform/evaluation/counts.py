"""Small whole numbers, such as a slow mover's sales, follow a negative binomial distribution."""

import numpy as np
from scipy.special import ndtr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel

_RECENT = 400
_COMMON_ZEROS = 0.15
_LARGEST_COUNT = 2_000


def count_dispersion(panel: Panel, exposure: FloatArray | None) -> FloatArray:
    """The `a` of variance = mean + a * mean², or NaN for a series that is no such count.

    `exposure` is aligned with the values: the effects' factor on each, and NaN where closed.
    """
    factors = np.empty(0) if exposure is None else exposure
    return _dispersion(plain(panel.values), plain(factors), panel.offsets)


def count_quantiles(
    mean: FloatArray, variance: FloatArray, scores: FloatArray | float
) -> FloatArray:
    """At normal scores. The three broadcast together."""
    arrays = np.broadcast_arrays(mean, variance, ndtr(np.clip(scores, -6, 6)))
    return _quantiles(*(plain(array.ravel()) for array in arrays)).reshape(arrays[0].shape)


@kernel
def _dispersion(values: FloatArray, exposure: FloatArray, offsets: IntArray) -> FloatArray:
    found = np.full(len(offsets) - 1, np.nan)
    for row in range(len(found)):
        total = mass = excess = squares = zeros = weight = 0.0
        seen = 0
        for cell in range(max(offsets[row], offsets[row + 1] - _RECENT), offsets[row + 1]):
            value, factor = values[cell], exposure[cell] if len(exposure) else 1.0
            if np.isnan(value + factor):
                continue
            if not 0 <= value <= _LARGEST_COUNT or value != np.floor(value):
                weight = 0.0
                break
            if seen >= 4:
                mean = factor * total / mass
                excess = 0.995 * excess + ((value - mean) ** 2 - mean) / (1 + mean)
                squares = 0.995 * squares + mean * mean / (1 + mean)
            # A busier series shows its level sooner.
            keep = 1 - min(max(0.04 * np.sqrt(total / (mass + 1)), 0.02), 0.15)
            total, mass, seen = keep * total + value, keep * mass + factor, seen + 1
            zeros, weight = 0.99 * zeros + (value == 0), 0.99 * weight + 1
        if weight > 0 and zeros >= _COMMON_ZEROS * weight:
            found[row] = max(excess, 0.0) / (squares + 0.05)
    return found


@kernel
def _quantiles(means: FloatArray, variances: FloatArray, probabilities: FloatArray) -> FloatArray:
    found = np.zeros(len(means))
    for cell in range(len(means)):
        mean = means[cell]
        if mean > 0:
            failure = 1 - mean / max(variances[cell], 1.000001 * mean)
            size = mean * (1 - failure) / failure
            # In logarithms, since the chance of zero underflows for a large mean.
            chance, count = size * np.log1p(-failure), 0
            reached = np.exp(chance)
            while reached < probabilities[cell] and count < 100 * _LARGEST_COUNT:
                chance += np.log(failure * (size + count) / (count + 1))
                reached, count = reached + np.exp(chance), count + 1
            found[cell] = count
    return found

"""How much each step of a series looks like a jump of its level.

The changes from step to step are taken as an autoregression. A jump is then one outlying change,
and the score of its likelihood is that change filtered by the precision of them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.models.anomalies.robust import LEAST_SCALE, interpolated, median_scale, robust_scale

LONGEST_ORDER = 24
# The steps beyond either end are filled like a gap, so that an end is no jump.
_MARGIN = 96


@dataclass(frozen=True)
class Edges:
    gradient: FloatArray
    """At each step, the size of a jump into it, times the information on that size."""
    products: FloatArray
    """The entries of the changes' precision matrix, by lag."""
    information: FloatArray
    """The first of those at each step. It is less near the ends."""

    @classmethod
    def of(cls, values: FloatArray, typical: BoolArray) -> "Edges":
        """The noise is measured on the `typical` steps. The first and last value are known."""
        changes = np.diff(interpolated(values), prepend=values[0])
        centre = np.median(changes[typical])
        limit = 3.5 * robust_scale(changes[typical] - centre)
        clipped = np.clip(changes - centre, -limit, limit)
        changes[1:] -= centre + clipped.mean()

        # A run draws a fitted autoregression towards a random walk, and so hides itself. Those of
        # white noise around a slow level are tried too, and the most precise is taken.
        longest = min(LONGEST_ORDER, int(np.count_nonzero(~np.isnan(values))) // 8)
        filters = [_autoregression(clipped - clipped.mean(), longest)]
        filters += [1 - np.arange(order + 1) / (order + 1) for order in (longest // 3, longest)]
        taps = min(
            filters,
            key=lambda taps: median_scale(_filtered(changes, taps)[typical]) / (taps @ taps),
        )

        missing = np.pad(np.isnan(values), _MARGIN, constant_values=True)
        changes = _with_likeliest_fills(np.pad(changes, _MARGIN), missing, taps)
        steps = np.arange(len(values))
        to_an_end = np.minimum(np.minimum(np.maximum(steps - 1, 0), steps[::-1]), len(taps) - 1)
        return cls(
            _filtered(changes, taps)[_MARGIN:-_MARGIN],
            np.pad(_products(taps), (0, LONGEST_ORDER + 1 - len(taps))),
            np.cumsum(taps**2)[to_an_end],
        )


def _autoregression(changes: FloatArray, order: int) -> FloatArray:
    """The filter that whitens `changes`, by Yule and Walker."""
    sums = np.array([changes[lag:] @ changes[: len(changes) - lag] for lag in range(order + 1)])
    if sums[0] < LEAST_SCALE**2 * len(changes):
        return np.ones(1)
    sums[0] *= 1.001
    return np.append(1, -linalg.solve_toeplitz(sums[:-1], sums[1:]))


def _products(taps: FloatArray) -> FloatArray:
    return np.correlate(taps, taps, "full")[len(taps) - 1 :]


def _filtered(changes: FloatArray, taps: FloatArray) -> FloatArray:
    return np.convolve(changes, np.correlate(taps, taps, "full"), "same")


def _with_likeliest_fills(changes: FloatArray, missing: BoolArray, taps: FloatArray) -> FloatArray:
    """The changes once the missing values, which lay on straight lines, follow the model."""
    cells = np.flatnonzero(missing)[1:-1]
    precision = np.append(_products(np.convolve(taps, [1, -1])), 0)
    bands = np.zeros((len(precision) - 1, len(cells)))
    for offset in range(len(bands)):
        distances = cells[offset:] - cells[: len(cells) - offset]
        bands[offset, : len(distances)] = precision[np.minimum(distances, len(bands))]
    bands[0] *= 1 + 1e-10
    moves = np.zeros(len(changes))
    moves[cells] = linalg.solveh_banded(bands, np.diff(_filtered(changes, taps))[cells], lower=True)
    return changes + np.diff(moves, prepend=0)

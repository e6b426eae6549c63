"""Intervals round reconciled forecasts.

Most of a node's error is the noise of its own leaves, which adds up already and which no
reconciliation removes. So an interval keeps its shape, moves with the mean, and is scaled by what
reconciling did to past errors. Taking the nodes' errors as independent would make it too narrow.
"""

from collections.abc import Callable

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Bounds


def moved_bounds(
    bounds: Bounds,
    base: FloatArray,
    mean: FloatArray,
    narrowing: FloatArray,
    *,
    nonnegative: bool,
    complete: Callable[[FloatArray], FloatArray] | None = None,
) -> Bounds:
    """Nested bounds that contain `mean`. `narrowing` has a factor for each node.

    `complete` sums or splits squared widths, for nodes that came with no interval of their own.
    """
    moved = {}
    reaches = [np.zeros(mean.shape), np.zeros(mean.shape)]
    for level in sorted(bounds):
        lower, upper = bounds[level]
        for side, width in enumerate((base - lower, upper - base)):
            width = np.maximum(width, 0.0)
            reach = width * narrowing[:, None]
            if complete is not None:
                reach = np.where(np.isnan(reach), np.sqrt(np.abs(complete(width**2))), reach)
            reaches[side] = np.maximum(reach, np.nan_to_num(reaches[side]))
        low = mean - reaches[0]
        if nonnegative:
            # A bound at zero was cut off there, so its distance from the mean says nothing.
            low = np.where(lower <= 0, 0.0, np.maximum(low, 0.0))
        moved[level] = (low, mean + reaches[1])
    return moved

"""The compiled loop of dynamic time warping. Importing this module loads numba."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel


@vector_kernel
def warp(first: FloatArray, second: FloatArray, window: int) -> FloatArray:
    """The squared distances of (time, pairs) series."""
    # Each cell of one pair waits for the cell before it, so the pairs are the inner loop.
    length, lanes = first.shape
    previous = np.full((length + 1, lanes), np.inf)
    current = np.full((length + 1, lanes), np.inf)
    previous[0] = 0.0
    for i in range(length):
        start = max(i - window + 1, 0)
        current[start] = np.inf
        values = first[i]
        for j in range(start, min(i + window, length)):
            others, diagonal, above = second[j], previous[j], previous[j + 1]
            left, here = current[j], current[j + 1]
            for lane in range(lanes):
                best = diagonal[lane] if diagonal[lane] < above[lane] else above[lane]
                best = best if best < left[lane] else left[lane]
                difference = values[lane] - others[lane]
                here[lane] = best + difference * difference
        previous, current = current, previous
    return previous[length]

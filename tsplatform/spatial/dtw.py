"""Dynamic time warping within a band, for many pairs of series at once."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.core.parallel import chunk_slices

_LANES = 64


def dtw_distances(first: FloatArray, second: FloatArray, window: int) -> FloatArray:
    """The distance of each pair of rows, matching only steps fewer than `window` apart."""
    first, second = np.broadcast_arrays(first, second)
    distances = np.empty(len(first))
    for pairs in chunk_slices(len(first), _LANES):
        lanes = [np.array(side[pairs].T, dtype=np.float64, order="C") for side in (first, second)]
        distances[pairs] = _warp(*lanes, window)
    return np.sqrt(distances)


def medoid_distances(medoid: FloatArray, others: FloatArray) -> FloatArray:
    """DTW over the latest steps that both have, per step, so that it is in the data's units."""
    length = min(len(medoid), others.shape[1])
    window = max(length // 10, 2)
    return dtw_distances(medoid[None, -length:], others[:, -length:], window) / np.sqrt(length)


@vector_kernel
def _warp(first: FloatArray, second: FloatArray, window: int) -> FloatArray:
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

"""Dynamic time warping within a band, for many pairs of series at once."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.parallel import chunk_slices

_LANES = 64


def dtw_distances(first: FloatArray, second: FloatArray, window: int) -> FloatArray:
    """The distance of each pair of rows, matching only steps fewer than `window` apart."""
    from tsplatform.grids.tiles.dtw_kernel import warp

    first, second = np.broadcast_arrays(first, second)
    distances = np.empty(len(first))
    for pairs in chunk_slices(len(first), _LANES):
        lanes = [np.array(side[pairs].T, dtype=np.float64, order="C") for side in (first, second)]
        distances[pairs] = warp(lanes[0], lanes[1], window)
    return np.sqrt(distances)


def medoid_distances(medoid: FloatArray, others: FloatArray) -> FloatArray:
    """DTW over the latest steps that both have, per step, so that it is in the data's units."""
    length = min(len(medoid), others.shape[1])
    window = max(length // 10, 2)
    return dtw_distances(medoid[None, -length:], others[:, -length:], window) / np.sqrt(length)

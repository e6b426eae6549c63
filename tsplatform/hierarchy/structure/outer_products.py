"""A sum of outer products over a forest, each of a sparse vector that its children add up to."""

import numpy as np
from scipy import sparse

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel
from tsplatform.hierarchy.structure.kernels import depth_first_places


def outer_products(
    parents: IntArray, leaves: sparse.csr_array, factors: FloatArray, kept: FloatArray, wanted: int
) -> tuple[FloatArray, FloatArray]:
    """The sum of `factor z z'` over all nodes, and the z of the first `wanted` nodes.

    A leaf's z is its row of `leaves`. An aggregate's is the sum of `kept z` over its children.
    """
    upwards = np.empty(len(parents), np.int64)
    upwards[len(parents) - 1 - depth_first_places(parents)] = np.arange(len(parents))
    starts, columns = leaves.indptr.astype(np.int64), leaves.indices.astype(np.int64)
    half, vectors = np.zeros((leaves.shape[1],) * 2), np.zeros((wanted, leaves.shape[1]))
    _walk(upwards, parents, starts, columns, leaves.data, factors, kept, half, vectors)
    return half + half.T, vectors


@kernel
def _walk(
    upwards: IntArray,
    parents: IntArray,
    starts: IntArray,
    columns: IntArray,
    values: FloatArray,
    factors: FloatArray,
    kept: FloatArray,
    half: FloatArray,
    vectors: FloatArray,
) -> None:
    """A subtree is finished before the next begins, so one running sum serves each depth."""
    first_leaf = len(parents) - (len(starts) - 1)
    depths = np.zeros(len(parents), np.int64)
    for node in range(len(parents)):
        depths[node] = depths[parents[node]] + 1 if parents[node] >= 0 else 0
    shape = (depths.max() + 1 if len(depths) else 0, len(half))
    sums, is_used = np.zeros(shape), np.zeros(shape, np.bool_)
    used, counts = np.empty(shape, np.int64), np.zeros(len(sums), np.int64)
    places, z = np.empty(len(half), np.uint64), np.empty(len(half))
    for node in upwards:
        depth = depths[node]
        if node >= first_leaf:
            start = starts[node - first_leaf]
            count = starts[node - first_leaf + 1] - start
            for i in range(count):
                places[i], z[i] = columns[start + i], values[start + i]
        else:
            count, counts[depth] = counts[depth], 0
            for i in range(count):
                place = used[depth, i]
                places[i], z[i] = place, sums[depth, place]
                sums[depth, place], is_used[depth, place] = 0.0, False
        for i in range(count):
            column, scaled = places[i], factors[node] * z[i]
            half[column, column] += 0.5 * scaled * z[i]
            for j in range(i):
                half[column, places[j]] += scaled * z[j]
            if node < len(vectors):
                vectors[node, column] = z[i]
            if depth:
                sums[depth - 1, column] += kept[node] * z[i]
                if not is_used[depth - 1, column]:
                    is_used[depth - 1, column], used[depth - 1, counts[depth - 1]] = True, column
                    counts[depth - 1] += 1

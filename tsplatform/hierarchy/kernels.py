"""Passes over a forest. A parent precedes its children, and -1 means that there is no parent."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel


@kernel
def add_to_parents(
    rows: FloatArray, parents: IntArray, sums: FloatArray, first: int, stop: int
) -> None:
    """Only parents in `first:stop` are written, so threads neither collide nor reorder a sum."""
    for row in range(len(rows)):
        parent = parents[row]
        if first <= parent < stop:
            for step in range(rows.shape[1]):
                sums[parent, step] += rows[row, step]


@kernel
def rise(
    base: FloatArray, parents: IntArray, gains: FloatArray, sums: FloatArray, out: FloatArray
) -> None:
    """Estimate each aggregate from its subtree: its children's sum, moved towards its own base."""
    steps = out.shape[1]
    for node in range(len(sums) - 1, -1, -1):
        gain, parent = gains[node], parents[node]
        if gain == 0.0:
            # The base may be missing here, and zero times NaN is NaN.
            for step in range(steps):
                out[node, step] = sums[node, step]
        else:
            for step in range(steps):
                out[node, step] = (1.0 - gain) * sums[node, step] + gain * base[node, step]
        if parent >= 0:
            for step in range(steps):
                sums[parent, step] += out[node, step]


@kernel
def fall(
    parents: IntArray, weights: FloatArray, totals: FloatArray, sums: FloatArray, out: FloatArray
) -> None:
    """Settle each aggregate. Its row of `sums` becomes what its children owe per unit of weight."""
    last = weights.shape[1] - 1
    for node in range(len(sums)):
        parent = parents[node]
        if parent >= 0:
            for step in range(out.shape[1]):
                out[node, step] += weights[node, min(step, last)] * sums[parent, step]
        for step in range(out.shape[1]):
            total = totals[node, min(step, last)]
            sums[node, step] = (out[node, step] - sums[node, step]) / total if total > 0 else 0.0


@kernel
def settle_leaves(
    base: FloatArray, parents: IntArray, weights: FloatArray, owed: FloatArray, out: FloatArray
) -> None:
    for leaf in range(len(base)):
        parent = parents[leaf]
        if weights.shape[1] == 1:
            weight = weights[leaf, 0]
            for step in range(base.shape[1]):
                out[leaf, step] = base[leaf, step] + weight * owed[parent, step]
        else:
            for step in range(base.shape[1]):
                out[leaf, step] = base[leaf, step] + weights[leaf, step] * owed[parent, step]


@kernel
def combine_variances(
    variances: FloatArray, parents: IntArray, first_leaf: int
) -> tuple[FloatArray, FloatArray]:
    """The gain of each aggregate, and the variance of each node's estimate from its subtree."""
    gains = np.zeros(first_leaf)
    combined = variances.copy()
    combined[:first_leaf] = 0.0
    for node in range(len(parents) - 1, -1, -1):
        if node < first_leaf and combined[node] > 0 and variances[node] < np.inf:
            gains[node] = combined[node] / (combined[node] + variances[node])
            combined[node] = gains[node] * variances[node]
        if parents[node] >= 0:
            combined[parents[node]] += combined[node]
    return gains, combined


@kernel
def depth_first_places(parents: IntArray) -> IntArray:
    """Each node's place in a walk that finishes a subtree before it begins the next."""
    sizes = np.ones(len(parents), np.int64)
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0:
            sizes[parents[node]] += sizes[node]
    places = np.empty(len(parents), np.int64)
    # The last entry serves the roots, whose parent is -1.
    free = np.zeros(len(parents) + 1, np.int64)
    for node in range(len(parents)):
        places[node] = free[parents[node]]
        free[parents[node]] += sizes[node]
        free[node] = places[node] + 1
    return places


@kernel
def find_shared(parents: IntArray, owners: IntArray) -> IntArray:
    """1 for each node whose subtree, itself included, has more than one owner."""
    shared = np.zeros(len(parents), np.int64)
    for node in range(len(parents) - 1, -1, -1):
        parent = parents[node]
        if parent >= 0 and (shared[node] or owners[node] != owners[parent]):
            shared[parent] = 1
    return shared

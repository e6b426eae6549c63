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
    for node in range(len(sums) - 1, -1, -1):
        gain, estimate, below = gains[node], out[node], sums[node]
        # With no gain the base may be missing, and zero times NaN is NaN.
        own = base[node] if gain else below
        for step in range(len(estimate)):
            estimate[step] = (1.0 - gain) * below[step] + gain * own[step]
        if parents[node] >= 0:
            above = sums[parents[node]]
            for step in range(len(estimate)):
                above[step] += estimate[step]


@kernel
def fall(
    parents: IntArray, weights: FloatArray, totals: FloatArray, sums: FloatArray, out: FloatArray
) -> None:
    """Settle each aggregate. Its row of `sums` becomes what its children owe per unit of weight."""
    steps = out.shape[1]
    for node in range(len(sums)):
        parent = parents[node]
        if parent >= 0 and weights.shape[1] == 1:
            weight = weights[node, 0]
            for step in range(steps):
                out[node, step] += weight * sums[parent, step]
        elif parent >= 0:
            for step in range(steps):
                out[node, step] += weights[node, step] * sums[parent, step]
        if weights.shape[1] == 1:
            inverse = 1.0 / totals[node, 0] if totals[node, 0] > 0 else 0.0
            for step in range(steps):
                sums[node, step] = (out[node, step] - sums[node, step]) * inverse
        else:
            for step in range(steps):
                gap, total = out[node, step] - sums[node, step], totals[node, step]
                sums[node, step] = gap / total if total > 0 else 0.0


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
def lift_leaves(
    leaves: FloatArray, solved: FloatArray, momentum: FloatArray, lift: FloatArray, base: FloatArray
) -> FloatArray:
    """One projected step on `lift`, and the next `base` to try, both in place.

    Returns two sums for each step: the squared error, and how far the momentum overshot.
    """
    sums = np.zeros((2, leaves.shape[1]))
    for leaf in range(len(leaves)):
        for step in range(leaves.shape[1]):
            tried = base[leaf, step] - leaves[leaf, step]
            excess = min(solved[leaf, step], tried)
            moved = tried - excess - lift[leaf, step]
            lift[leaf, step] += moved
            base[leaf, step] = leaves[leaf, step] + lift[leaf, step] + momentum[step] * moved
            sums[0, step] += excess * excess
            sums[1, step] += excess * moved
    return sums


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

"""One pass up a forest and one pass down: the step that every method is made of."""

from collections.abc import Callable
from contextvars import Context
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.parallel import chunk_slices, parallel_map, thread_count
from tsplatform.hierarchy.structure import kernels
from tsplatform.hierarchy.structure.outer_products import outer_products

_CELLS_FOR_A_THREAD = 1_000_000


@dataclass(frozen=True, eq=False)
class Forest:
    """Aggregates come first, each before its children, and then the leaves."""

    parents: IntArray
    first_leaf: int

    def combine(self, variances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gains and weights with which `sweep` is weighted least squares."""
        gains, combined = kernels.combine_variances(variances, self.parents, self.first_leaf)
        return gains, combined[:, None]

    def sweep(
        self, upper: FloatArray, leaves: FloatArray, gains: FloatArray, weights: FloatArray | None
    ) -> FloatArray:
        """Coherent values of every node, from base values of the aggregates and of the leaves.

        Going up, an aggregate moves from its children's sum towards its own base by its gain.
        Going down, what the children then lack is shared by their weights, which have one column
        or one for each step. Gains that are all zero need no weights.
        """
        out, sums = self.rise(upper, leaves, gains)
        if weights is None:
            out[self.first_leaf :] = leaves
        else:
            self.fall(out, sums, leaves, weights, self.child_totals(weights))
        return out

    def covariance(
        self, spread: sparse.csr_array, gains: FloatArray, weights: FloatArray
    ) -> FloatArray:
        """This process's part of the covariance of some sums of leaves, after a sweep.

        `spread` is each leaf's covariance with each sum before it. Each aggregate then explains
        `z z' gain / variance`, for its children's total variance and their covariances z.
        """
        return self.explain(spread, gains, weights, 0)[0]

    def total(self, part: FloatArray) -> FloatArray:
        """The sum of `part` over every process that holds a partition of the forest."""
        return part

    def rise(
        self, upper: FloatArray, leaves: FloatArray, gains: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The aggregates' estimates, in an array for all nodes, and their children's sums."""
        out = np.empty((len(self.parents), leaves.shape[1]))
        sums = np.zeros((self.first_leaf, leaves.shape[1]))
        parents = self.parents[self.first_leaf :]

        def add(part: slice) -> None:
            first, stop = np.searchsorted(self._leaves_before, [part.start, part.stop])
            kernels.add_to_parents(leaves, parents, sums, first, stop)

        _on_threads(add, leaves)
        kernels.rise(upper, self.parents, gains, sums, out)
        return out, sums

    def explain(
        self,
        spread: sparse.csr_array,
        gains: FloatArray,
        weights: FloatArray,
        wanted: int,
        *,
        with_leaves: bool = True,
    ) -> tuple[FloatArray, FloatArray]:
        """The terms of `covariance` in this forest, and the z of its first `wanted` nodes."""
        variances = np.vstack([self.child_totals(weights), weights[self.first_leaf :]])[:, 0]
        shares = np.append(-gains, np.full(spread.shape[0], float(with_leaves)))
        factors = np.divide(shares, variances, out=np.zeros(len(shares)), where=variances > 0)
        return outer_products(self.parents, spread, factors, 1 + shares.clip(max=0), wanted)

    def child_totals(self, weights: FloatArray) -> FloatArray:
        totals = np.zeros((self.first_leaf, weights.shape[1]))
        kernels.add_to_parents(weights, self.parents, totals, 0, self.first_leaf)
        return totals

    def fall(
        self,
        out: FloatArray,
        sums: FloatArray,
        leaves: FloatArray,
        weights: FloatArray,
        totals: FloatArray,
    ) -> None:
        kernels.fall(self.parents, weights, totals, sums, out)

        def settle(part: slice) -> None:
            rows = slice(self.first_leaf + part.start, self.first_leaf + part.stop)
            kernels.settle_leaves(leaves[part], self.parents[rows], weights[rows], sums, out[rows])

        _on_threads(settle, leaves)

    @cached_property
    def _leaves_before(self) -> IntArray:
        """How many leaves hang directly from the aggregates before each aggregate."""
        counts = np.bincount(self.parents[self.first_leaf :], minlength=self.first_leaf)
        return np.cumsum(counts) - counts


def _on_threads(work: Callable[[slice], None], leaves: FloatArray) -> None:
    threads = max(min(thread_count(), leaves.size // _CELLS_FOR_A_THREAD), 1)
    parts = chunk_slices(len(leaves), max(-(-len(leaves) // threads), 1))
    # The kernels write in place, so a fresh context keeps them off any Dask cluster.
    Context().run(parallel_map, work, parts)

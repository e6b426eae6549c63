"""A hierarchy as the solvers see it: one tree over the leaves, and the aggregates that cross it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.hierarchy.structure.forest import Forest


@dataclass(frozen=True, eq=False)
class SummingMatrix:
    """The rows are all the nodes, or under MPI those of one rank."""

    forest: Forest
    """Crossing aggregates stand in it alone, with no parent and no children."""
    first_leaf: int
    depths: IntArray
    """Of each row in the tree, and -1 for a crossing aggregate."""
    crossing: sparse.csr_array
    """Sums these rows' leaves into every crossing aggregate of the hierarchy."""
    crossing_slots: IntArray
    """The row of `crossing` for each of `crossing_rows`."""
    node_count: int
    """Of the whole hierarchy."""

    @cached_property
    def crossing_rows(self) -> IntArray:
        return np.flatnonzero(self.depths < 0)

    def leaf_counts(self) -> FloatArray:
        return self.add_up(np.ones((len(self.depths) - self.first_leaf, 1)))[:, 0]

    def add_up(self, leaves: FloatArray) -> FloatArray:
        upper = np.zeros((self.first_leaf, leaves.shape[1]))
        return self.with_crossing(self.forest.sweep(upper, leaves, np.zeros(len(upper)), None))

    def with_crossing(self, values: FloatArray) -> FloatArray:
        """Set the crossing aggregates to the sums of their leaves, in place."""
        if self.crossing.shape[0]:
            sums = self.forest.total(self.crossing @ values[self.first_leaf :])
            values[self.crossing_rows] = sums[self.crossing_slots]
        return values

"""Local least squares: each rank reconciles its own subtrees, and the rest are their sums."""

import numpy as np
from scipy import sparse

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.hierarchy.mpi.shared_forest import SharedForest
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.least_squares import LeastSquares
from tsplatform.hierarchy.structure.forest import Forest
from tsplatform.hierarchy.structure.summing import SummingMatrix


class Local(Solver):
    """The base forecasts of shared and crossing nodes go unused, which is what it costs."""

    def __init__(self, summing: SummingMatrix, variances: FloatArray) -> None:
        assert isinstance(summing.forest, SharedForest)
        self._layout, self._forest = summing, summing.forest
        parents, first_leaf = self._forest.parents, self._forest.first_leaf
        alone = SummingMatrix(
            forest=Forest(parents, first_leaf),
            first_leaf=first_leaf,
            depths=(parents >= 0).astype(np.int64),
            crossing=sparse.csr_array((0, len(parents) - first_leaf)),
            crossing_slots=np.arange(0),
            node_count=summing.node_count,
        )
        self._own = LeastSquares(alone, self._forest.padded(variances, np.inf))

    @property
    def needed(self) -> BoolArray:
        used = self._layout.depths >= 0
        used[self._forest.shared - self._forest.portions] = False
        return used

    def solve(self, base: FloatArray) -> FloatArray:
        return self._add_up(self._own.solve(self._forest.padded(base)))

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        return self._add_up(self._own.solve_nonnegative(self._forest.padded(base), refine=refine))

    def _add_up(self, solved: FloatArray) -> FloatArray:
        return self._layout.add_up(solved[self._forest.first_leaf :])

"""Weighted least squares: a sweep of the tree, and a small system for what crosses it."""

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.crossing import Crossing
from tsplatform.hierarchy.solvers.split import TopDown
from tsplatform.hierarchy.structure.kernels import lift_leaves
from tsplatform.hierarchy.structure.summing import SummingMatrix

_NODE_ROUNDS = 1_000_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 10, 1000
_SETTLED = 1e-12


class LeastSquares(Solver):
    """The coherent values nearest to the base. A leaf with no variance is never moved."""

    def __init__(self, summing: SummingMatrix, variances: FloatArray) -> None:
        self.summing, self.variances = summing, variances
        self._gains, self._weights = summing.forest.combine(variances)
        self._crossing = None
        if summing.crossing.shape[0]:
            self._crossing = Crossing(summing, variances, self._gains, self._weights)

    @property
    def needed(self) -> BoolArray:
        return np.ones(len(self.variances), dtype=bool)

    def solve(self, base: FloatArray) -> FloatArray:
        return self._solve(base[: self.summing.first_leaf], base[self.summing.first_leaf :])

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        solved, first = self.solve(base), self.summing.first_leaf
        negatives = (solved[first:] < 0).sum(axis=0, dtype=np.float64)
        steps = np.flatnonzero(self.summing.forest.total(negatives))
        if len(steps):
            near = solved.take(steps, axis=1)
            if refine:
                near = self._lift(near)
            # Whatever is still negative goes to zero at its siblings' expense, not the total's.
            solved[:, steps] = TopDown(self.summing, 0).solve_nonnegative(near)
        return np.maximum(solved, 0.0, out=solved)

    def _solve(self, upper: FloatArray, leaves: FloatArray, passes: int = 2) -> FloatArray:
        solved = self.summing.forest.sweep(upper, leaves, self._gains, self._weights)
        return solved if self._crossing is None else self._crossing.correct(upper, solved, passes)

    def _lift(self, solved: FloatArray) -> FloatArray:
        """Raise the base of negative leaves until they come out at zero.

        This is accelerated projected ascent on the dual of non-negative least squares. It reuses
        the factorisation, and its rounds are counted, so its time is bounded.
        """
        summing, first = self.summing, self.summing.first_leaf
        upper, leaves = solved[:first], solved[first:]
        size = summing.forest.total(np.einsum("ij,ij->j", leaves, leaves))
        base, run = np.maximum(leaves, 0.0), np.ones(solved.shape[1])
        lift = base - leaves
        for _ in range(np.clip(_NODE_ROUNDS // summing.node_count, _FEWEST_ROUNDS, _MOST_ROUNDS)):
            solved = self._solve(upper, base, passes=1)
            sums = lift_leaves(leaves, solved[first:], run / (run + 3.0), lift, base)
            error, overshoot = summing.forest.total(sums)
            if (error <= _SETTLED**2 * size).all():
                break
            run = np.where(overshoot > 0, 0.0, run + 1.0)
        return solved

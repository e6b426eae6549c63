"""The aggregates that cross the tree, solved through their Schur complement."""

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.hierarchy.structure.summing import SummingMatrix

MOST_FACTORISED = 2000
_VARIANCE_FLOOR = 1e-10
_TOLERANCE, _ROUNDING = 1e-9, 1e-12
_MOST_ITERATIONS = 5000
# BLAS's threads spin on after a call, on the cores that the next sweep needs.
_BLAS = ThreadpoolController().select(user_api="blas")


class Crossing:
    """With C summing leaves into them, and P the leaves' covariance given the tree: W + C P C'."""

    def __init__(
        self, summing: SummingMatrix, variances: FloatArray, gains: FloatArray, weights: FloatArray
    ) -> None:
        self._layout, self._gains, self._weights = summing, gains, weights
        # Stored by leaf, a product reads each leaf's values once and not once for each level.
        self._summing = summing.crossing.tocsc()
        leaf_variances = variances[summing.first_leaf :]
        self._spread = self._summing.T.copy()
        self._spread.data = self._spread.data * leaf_variances.repeat(np.diff(self._spread.indptr))
        summed = summing.forest.total(summing.crossing @ leaf_variances)
        own = summing.forest.total(self._own_part(variances[:, None]))[:, 0]
        # Aggregates with no variance may repeat one another, or have no leaf that can move.
        self._own = np.where(summed > 0, np.maximum(own, _VARIANCE_FLOOR * summed), 1.0)
        self._scale = (self._own + summed)[:, None]
        self._factor = self._factorise() if len(own) <= MOST_FACTORISED else None

    def correct(self, upper: FloatArray, solved: FloatArray, passes: int) -> FloatArray:
        """Move the tree's own solution, in place, towards the crossing aggregates' base.

        One pass is exact but for rounding. A second removes what cancellation left, if any.
        """
        summing, leaves = self._layout, solved[self._layout.first_leaf :]
        wanted = summing.forest.total(self._own_part(upper))
        sums = summing.forest.total(self._summing @ leaves)
        for _ in range(passes):
            gaps = wanted - sums
            if (np.abs(gaps) <= _ROUNDING * np.abs(sums)).all():
                break
            change = self._divide(gaps)
            wanted = wanted - self._own[:, None] * change
            solved += self._sweep(self._spread @ change)
            sums = summing.forest.total(self._summing @ leaves)
        solved[summing.crossing_rows] = sums[summing.crossing_slots]
        return solved

    def _divide(self, gaps: FloatArray) -> FloatArray:
        if self._factor is None:
            return self._conjugate_gradients(gaps)
        with _BLAS.limit(limits=1):
            return linalg.cho_solve(self._factor, gaps, check_finite=False)

    def _own_part(self, values: FloatArray) -> FloatArray:
        part = np.zeros((self._layout.crossing.shape[0], values.shape[1]))
        part[self._layout.crossing_slots] = values[self._layout.crossing_rows]
        return part

    def _sweep(self, leaves: FloatArray) -> FloatArray:
        """How every node moves when the leaves' base does."""
        upper = np.zeros((self._layout.first_leaf, leaves.shape[1]))
        return self._layout.forest.sweep(upper, leaves, self._gains, self._weights)

    def _factorise(self) -> tuple[FloatArray, bool]:
        forest = self._layout.forest
        part = forest.covariance(self._spread, self._gains, self._weights)
        matrix = forest.total(part) + np.diag(self._own)
        with _BLAS.limit(limits=1):
            return linalg.cho_factor(matrix)

    def _conjugate_gradients(self, gaps: FloatArray) -> FloatArray:
        """For every step at once, without forming the matrix."""
        solution, residual = np.zeros_like(gaps), gaps.copy()
        direction = residual / self._scale
        size = start = (residual * direction).sum(axis=0)
        for _ in range(_MOST_ITERATIONS):
            unsettled = size > _TOLERANCE**2 * start
            if not unsettled.any():
                return solution
            moved = self._sweep(self._spread @ direction)[self._layout.first_leaf :]
            image = self._layout.forest.total(self._summing @ moved)
            image += self._own[:, None] * direction
            curvature = (direction * image).sum(axis=0)
            length = np.divide(size, curvature, out=np.zeros_like(size), where=unsettled)
            solution += length * direction
            residual -= length * image
            scaled = residual / self._scale
            previous, size = size, (residual * scaled).sum(axis=0)
            turn = np.divide(size, previous, out=np.zeros_like(size), where=unsettled)
            direction = scaled + turn * direction
        raise InputError(
            "The variances of the crossing aggregates are too uneven to solve for exactly. "
            "Use wls_struct, or a formula with fewer crossed keys."
        )

"""MinT for a covariance that is diagonal plus low rank, by Woodbury's identity."""

import numpy as np
from scipy import linalg

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.parallel import chunk_slices
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.covariance import Covariance
from tsplatform.hierarchy.solvers.least_squares import LeastSquares
from tsplatform.hierarchy.structure.summing import SummingMatrix

_BLOCK_COLUMNS = 64


class MinT(Solver):
    """Estimates the errors that nodes have in common, removes them, and solves for the rest."""

    def __init__(self, summing: SummingMatrix, covariance: Covariance) -> None:
        diagonal, self._factors = covariance.diagonal, covariance.factors
        self._independent = LeastSquares(summing, diagonal)
        precisions = np.divide(1.0, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        self._precisions = precisions[:, None]
        rank = self._factors.shape[1]
        core = np.eye(rank)
        for block in chunk_slices(rank, _BLOCK_COLUMNS):
            core[:, block] += self._method_inputs(np.ascontiguousarray(self._factors[:, block]))
        self._core = linalg.lu_factor(core)

    @property
    def needed(self) -> BoolArray:
        return self._independent.needed

    def solve(self, base: FloatArray) -> FloatArray:
        return self._independent.solve(self._without_common_errors(base))

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        return self._independent.solve_nonnegative(self._without_common_errors(base), refine=refine)

    def _method_inputs(self, values: FloatArray) -> FloatArray:
        """How far the incoherence of `values` points along each factor."""
        return self._factors.T @ (self._precisions * (values - self._independent.solve(values)))

    def _without_common_errors(self, base: FloatArray) -> FloatArray:
        return base - self._factors @ linalg.lu_solve(self._core, self._method_inputs(base))

"""The table of methods: what each needs, and how it becomes a solver."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import unknown_choice
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.covariance import mean_squares, shrunk_covariance
from tsplatform.hierarchy.solvers.least_squares import LeastSquares
from tsplatform.hierarchy.solvers.mint import MinT
from tsplatform.hierarchy.solvers.split import BottomUp, TopDown
from tsplatform.hierarchy.structure.summing import SummingMatrix

SPLITTING = ("top_down", "middle_out")
FROM_RESIDUALS = ("wls_var", "mint_shrink")
METHODS = ("auto", "bottom_up", *SPLITTING, "ols", "wls_struct", *FROM_RESIDUALS)
_LEAST_SHRINKAGE, _OUT_OF_SAMPLE_SHRINKAGE = 1e-6, 0.3


@dataclass(frozen=True, eq=False)
class MethodInputs:
    """What a method may learn from. The arrays have a row for each row of the summing matrix."""

    residuals: FloatArray | None = None
    history: FloatArray | None = None
    """Sums over time. Without them, splitting follows the base forecasts."""
    depth: int = 0
    """Of the level that splitting keeps."""
    out_of_sample: bool = False
    """Whether the residuals are errors several steps ahead, and not those of a fit."""


def check_method(method: object, allowed: tuple[str, ...] = METHODS) -> str:
    if not isinstance(method, str) or method not in allowed:
        raise unknown_choice("reconciliation method", method, allowed)
    return method


def make_solver(summing: SummingMatrix, method: str, inputs: MethodInputs) -> Solver:
    if method == "bottom_up":
        return BottomUp(summing)
    if method in SPLITTING:
        return TopDown(summing, inputs.depth, inputs.history)
    if method == "mint_shrink":
        assert inputs.residuals is not None
        # Validation errors may be biased, which should count against a node. They also come in
        # runs, which Schäfer and Strimmer's formula would take for strong evidence.
        least = _OUT_OF_SAMPLE_SHRINKAGE if inputs.out_of_sample else _LEAST_SHRINKAGE
        covariance = shrunk_covariance(inputs.residuals, least, centre=not inputs.out_of_sample)
        return MinT(summing, covariance)
    return LeastSquares(summing, variances_for(summing, method, inputs))


def variances_for(summing: SummingMatrix, method: str, inputs: MethodInputs) -> FloatArray:
    if method == "wls_var":
        assert inputs.residuals is not None
        return mean_squares(inputs.residuals)
    return np.ones(len(summing.depths)) if method == "ols" else summing.leaf_counts()

"""The table of methods: what each needs, and how it becomes a solver."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import unknown_choice
from tsplatform.hierarchy.covariance import mean_squares, shrunk_covariance
from tsplatform.hierarchy.layout import Layout
from tsplatform.hierarchy.least_squares import LeastSquares
from tsplatform.hierarchy.mint import MinT
from tsplatform.hierarchy.solver import Solver
from tsplatform.hierarchy.split import BottomUp, Split

SPLITTING = ("top_down", "middle_out")
FROM_RESIDUALS = ("wls_var", "mint_shrink")
METHODS = ("auto", "bottom_up", *SPLITTING, "ols", "wls_struct", *FROM_RESIDUALS)
_LEAST_SHRINKAGE, _REHEARSED_SHRINKAGE = 1e-6, 0.3


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a method may learn from. The arrays have a row for each row of the layout."""

    residuals: FloatArray | None = None
    history: FloatArray | None = None
    """Sums over time. Without them, splitting follows the base forecasts."""
    depth: int = 0
    """Of the level that splitting keeps."""
    rehearsed: bool = False
    """Whether the residuals are errors several steps ahead, and not those of a fit."""


def check_method(method: object, allowed: tuple[str, ...] = METHODS) -> str:
    if not isinstance(method, str) or method not in allowed:
        raise unknown_choice("reconciliation method", method, allowed)
    return method


def make_solver(layout: Layout, method: str, evidence: Evidence) -> Solver:
    if method == "bottom_up":
        return BottomUp(layout)
    if method in SPLITTING:
        return Split(layout, evidence.depth, evidence.history)
    if method == "mint_shrink":
        assert evidence.residuals is not None
        # Rehearsed errors may be biased, which should count against a node. They also come in
        # runs, which Schäfer and Strimmer's formula would take for strong evidence.
        least = _REHEARSED_SHRINKAGE if evidence.rehearsed else _LEAST_SHRINKAGE
        covariance = shrunk_covariance(evidence.residuals, least, centre=not evidence.rehearsed)
        return MinT(layout, covariance)
    return LeastSquares(layout, variances_for(layout, method, evidence))


def variances_for(layout: Layout, method: str, evidence: Evidence) -> FloatArray:
    if method == "wls_var":
        assert evidence.residuals is not None
        return mean_squares(evidence.residuals)
    return np.ones(len(layout.depths)) if method == "ols" else layout.leaf_counts()

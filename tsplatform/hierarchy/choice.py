"""Methods are compared on past errors, each block of time with weights from the other blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.covariance import mean_squares
from tsplatform.hierarchy.solvers.methods import FROM_RESIDUALS, MethodInputs
from tsplatform.hierarchy.structure.base import Structure

# MinT is best on average, so another must win clearly. Splitting wins mostly by luck, and is out.
_CANDIDATES = ("mint_shrink", "wls_var", "wls_struct", "bottom_up", "ols")
_CLEAR_WIN = 1.02
FEWEST_TIMES = _FOLDS = 4
_MOST_TIMES = 120
_NARROWEST, _WIDEST = 0.5, 2.0

SolverMaker = Callable[[str, MethodInputs], Solver]


@dataclass(frozen=True, eq=False)
class Trials:
    """Past forecasts of every node, a column each. An error is actual less forecast, or NaN."""

    errors: FloatArray
    times: IntArray
    """For each column of `errors`, the column of `residuals` that is for the same time."""
    residuals: FloatArray
    """One error for each time, in order."""
    scale: FloatArray
    """What a node's errors are divided by. NaN leaves it out."""
    actual: FloatArray | None = None
    """Coherent, and shaped like `errors`. Linear methods can be scored without it."""
    nonnegative: bool = False
    out_of_sample: bool = False

    @classmethod
    def from_residuals(cls, residuals: FloatArray) -> "Trials":
        recent = np.ascontiguousarray(residuals[:, -_MOST_TIMES:])
        scale = np.sqrt(mean_squares(recent))
        return cls(recent, np.arange(recent.shape[1]), recent, np.where(scale > 0, scale, np.nan))

    def errors_after(self, solver_for: SolverMaker, method: str) -> FloatArray:
        actual = np.zeros(self.errors.shape) if self.actual is None else self.actual
        base = actual - np.nan_to_num(self.errors)
        fold_count = _FOLDS if method in FROM_RESIDUALS else 1
        time_count = self.residuals.shape[1]
        fold_of = np.arange(time_count) * fold_count // time_count
        after = np.empty(base.shape)
        for fold in np.unique(fold_of):
            others = self.residuals.compress(fold_of != fold, axis=1)
            solver = solver_for(
                method, MethodInputs(residuals=others, out_of_sample=self.out_of_sample)
            )
            columns = fold_of[self.times] == fold
            part = base.compress(columns, axis=1)
            if self.nonnegative:
                after[:, columns] = solver.solve_nonnegative(part, refine=False)
            else:
                after[:, columns] = solver.solve(part)
        return np.where(np.isnan(self.errors), np.nan, actual - after)

    def by_level(self, structure: Structure, errors: FloatArray) -> FloatArray:
        """The mean scaled absolute error of each level, and NaN where no node has one."""
        scaled = row_mean(np.abs(errors)) / self.scale
        known, count = np.isfinite(scaled), len(structure.levels)
        sums = np.bincount(structure.level_of[known], scaled[known], count)
        counts = np.bincount(structure.level_of[known], minlength=count)
        return sums / np.where(counts > 0, counts, np.nan)

    def narrowing(self, structure: Structure, after: FloatArray) -> FloatArray:
        """For each level, the errors after reconciling as a multiple of those before."""
        before = self.by_level(structure, self.errors)
        ratios = self.by_level(structure, after) / np.where(before > 0, before, np.nan)
        return np.clip(np.nan_to_num(ratios, nan=1.0), _NARROWEST, _WIDEST)


def best_method(solver_for: SolverMaker, structure: Structure, trials: Trials) -> str:
    # A level of few nodes is a noisy judge, but thousands of leaves must not outvote the total.
    say = np.sqrt(np.bincount(structure.level_of))

    def score(method: str) -> float:
        errors = trials.by_level(structure, trials.errors_after(solver_for, method))
        return float(np.nansum(say * errors)) * (1.0 if method == _CANDIDATES[0] else _CLEAR_WIN)

    return min(_CANDIDATES, key=score)

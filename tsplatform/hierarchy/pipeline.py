"""Reconciliation as the forecaster uses it: chosen once by backtest, then applied to new data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.errors import name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.kernel import plain
from tsplatform.core.packing import read_optional, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.hierarchy.choice import Trials, best_method
from tsplatform.hierarchy.discontinued import solver_holding, stopped_nodes
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.hierarchy.intervals import moved_bounds
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.methods import FROM_RESIDUALS, MethodInputs, check_method
from tsplatform.hierarchy.validation import ForecastAt, reconciled_scores, run_trials

_FORMAT, _VERSION = "reconciler", 2
_ACCURACY = ["level", "nodes", "mase_before", "mase_after"]
_PATH_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """A method factorised for one hierarchy and one history."""

    solver: Solver
    running: BoolArray
    narrowing: FloatArray
    notes: tuple[str, ...]

    def forecast(self, base: Forecast, *, nonnegative: bool) -> Forecast:
        solve = self.solver.solve_nonnegative if nonnegative else self.solver.solve
        mean = solve(plain(base.mean * self.running[:, None]))
        bounds = moved_bounds(base.bounds, base.mean, mean, self.narrowing, nonnegative=nonnegative)
        return replace(base, mean=mean, bounds=bounds, notes=(*base.notes, *self.notes))

    def paths(self, paths: FloatArray, *, nonnegative: bool) -> FloatArray:
        """(count, nodes, horizon), in which every path adds up."""
        count, nodes, horizon = paths.shape
        quick = partial(self.solver.solve_nonnegative, refine=False)
        solve = quick if nonnegative else self.solver.solve
        coherent = np.empty(paths.shape)
        for some in chunk_slices(count, max(_PATH_CELLS // (nodes * horizon), 1)):
            side_by_side = plain(paths[some].swapaxes(0, 1))
            solved = solve(side_by_side.reshape(nodes, -1) * self.running[:, None])
            coherent[some] = solved.reshape(side_by_side.shape).swapaxes(0, 1)
        return coherent


@dataclass(frozen=True, eq=False)
class Residuals:
    ids: list[str]
    values: FloatArray


@dataclass(frozen=True, eq=False)
class Reconciler:
    method: str
    horizon: int
    accuracy: pd.DataFrame
    """For each level, MASE before and after in the backtest. Empty if there was none."""
    narrowing: Mapping[str, float]
    """For each level, the factor on the width of its intervals."""
    notes: tuple[str, ...]
    residuals: Residuals | None = None
    """Those of the fit, for a method that weights the nodes by their errors."""
    scores: pd.DataFrame | None = None
    """Each metric of the reconciled forecasts in that backtest, beside seasonal naive."""

    def prepare(self, tree: Hierarchy, nodes: Panel, forecast_at: ForecastAt) -> Projection:
        """Where the nodes have changed since the fit, their errors are measured again."""
        residuals = None
        if self.residuals is not None and self.residuals.ids == nodes.ids.tolist():
            residuals = self.residuals.values
        elif self.method in FROM_RESIDUALS:
            trials = run_trials(tree, nodes, forecast_at, self.horizon)
            residuals = None if trials is None else trials.residuals
        return self._project(tree, nodes, residuals)

    def save(self, folder: Path) -> None:
        content = {
            "method": self.method,
            "horizon": self.horizon,
            "accuracy": self.accuracy.to_dict("list"),
            "narrowing": dict(self.narrowing),
            "notes": self.notes,
            "scores": None if self.scores is None else self.scores.dropna().to_dict(),
        }
        write_manifest(folder, _FORMAT, _VERSION, content)
        write_parts(folder, {"residuals": self.residuals})

    @classmethod
    def load(cls, folder: Path) -> "Reconciler":
        stored = read_manifest(folder, _FORMAT, _VERSION)
        accuracy, notes = pd.DataFrame(stored["accuracy"]), tuple(stored["notes"])
        residuals = read_optional(folder, "residuals", Residuals)
        scores = stored.get("scores") and pd.DataFrame(stored["scores"]).rename_axis("metric")
        method, horizon = stored["method"], stored["horizon"]
        return cls(method, horizon, accuracy, stored["narrowing"], notes, residuals, scores)

    def _project(self, tree: Hierarchy, nodes: Panel, residuals: FloatArray | None) -> Projection:
        method, notes = self.method, self.notes
        if residuals is None:
            method, notes = _without_trials(method, notes)
        inputs = MethodInputs(residuals=residuals, out_of_sample=True)
        stopped = stopped_nodes(tree, nodes)
        if stopped.any():
            names = name_some(nodes.ids[stopped])
            notes += (f"These series have stopped, and are forecast as zero: {names}.",)
        solver = solver_holding(tree, stopped, method, inputs)
        by_level = np.array([self.narrowing.get(level, 1.0) for level in tree.levels])
        return Projection(solver, ~stopped, by_level[tree.structure.level_of] * ~stopped, notes)


def fit_reconciler(
    tree: Hierarchy,
    nodes: Panel,
    forecast_at: ForecastAt,
    *,
    horizon: int,
    method: str = "auto",
    truth: FloatArray | None = None,
) -> Reconciler:
    """The forecaster behind `forecast_at` has not seen what follows each cutoff.

    `truth` is the nodes' values less any that hold an estimate, which are not scored.
    """
    check_method(method)
    trials = run_trials(tree, nodes, forecast_at, horizon)
    if trials is None:
        method, notes = _without_trials(method, ())
        return Reconciler(method, horizon, pd.DataFrame(columns=_ACCURACY), {}, notes)
    reconciler = _backtested(tree, nodes, truth, trials, method, horizon)
    if reconciler.method not in FROM_RESIDUALS:
        return reconciler
    return replace(reconciler, residuals=Residuals(nodes.ids.tolist(), trials.residuals))


def _backtested(
    tree: Hierarchy,
    nodes: Panel,
    truth: FloatArray | None,
    trials: Trials,
    method: str,
    horizon: int,
) -> Reconciler:
    structure, solver_for = tree.structure, tree.partition.solver
    if method == "auto":
        method = best_method(solver_for, structure, trials)
        note = f"Reconciled by {method}, chosen by a backtest."
    elif method == "middle_out":
        note = f"Reconciled by middle_out from {tree.levels[structure.default_middle()]!r}."
    else:
        note = f"Reconciled by {method}."
    after = trials.errors_after(solver_for, method)
    span = trials.residuals.shape[1]
    real = ~np.isnan(nodes.window(nodes.ends - span, span, truth))[:, trials.times]
    scores = (trials.by_level(structure, np.where(real, e, np.nan)) for e in (trials.errors, after))
    columns = (tree.levels, np.bincount(structure.level_of), *scores)
    accuracy = pd.DataFrame(dict(zip(_ACCURACY, columns, strict=True))).dropna(ignore_index=True)
    narrowing = dict(zip(tree.levels, trials.narrowing(structure, after).tolist(), strict=True))
    overall = reconciled_scores(nodes, truth, after, horizon)
    return Reconciler(method, horizon, accuracy, narrowing, (note,), scores=overall)


def _without_trials(method: str, notes: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    if method not in ("auto", *FROM_RESIDUALS):
        return method, notes
    return "wls_struct", (f"Reconciled by wls_struct: the history is too short for {method}.",)

"""Reconciling arrays for the nodes that one process holds: all of them, unless MPI is in use."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.hierarchy.choice import FEWEST_TIMES, Trials, best_method
from tsplatform.hierarchy.layout import Layout
from tsplatform.hierarchy.methods import FROM_RESIDUALS, METHODS, SPLITTING, Evidence, make_solver
from tsplatform.hierarchy.request import Request, as_matrix
from tsplatform.hierarchy.solver import Solver
from tsplatform.hierarchy.structure import Structure


@dataclass(frozen=True, eq=False)
class Plan:
    """A method, factorised. Call it on any number of base forecasts."""

    piece: "Piece"
    method: str
    solver: Solver
    nonnegative: bool
    notes: tuple[str, ...] = ()

    def __call__(self, base: Any) -> FloatArray:
        matrix = self.piece.checked_base(base)
        with self.piece.together():
            if len(missing := self.piece.rows[self.solver.needed & ~_complete(matrix)]):
                raise InputError(
                    f"{self.method} needs base forecasts at every step for "
                    f"{name_some(self.piece.structure.ids[missing])}. Add them, or use a method "
                    "that needs fewer: bottom_up (the leaves), or top_down with history (the top)."
                )
        solve = self.solver.solve_nonnegative if self.nonnegative else self.solver.solve
        solved = solve(matrix)
        return solved[:, 0] if np.ndim(base) == 1 else solved


class Piece:
    methods: tuple[str, ...] = METHODS

    def __init__(self, structure: Structure, rows: IntArray) -> None:
        self.structure, self.rows = structure, rows
        self._layouts: dict[tuple[int, ...], Layout] = {}
        self._solvers: dict[str, Solver] = {}

    @contextmanager
    def together(self) -> Iterator[dict[str, Any]]:
        """A block whose InputError reaches every process. They must agree on what it yields."""
        yield {}

    def layout(self, through: int = 0) -> Layout:
        path = self.structure.path(through)
        if path not in self._layouts:
            self._layouts[path] = self._make_layout(path)
        return self._layouts[path]

    def checked_base(self, base: Any) -> FloatArray:
        with self.together() as same:
            matrix = as_matrix("base", base, len(self.rows))
            same["the number of steps"] = matrix.shape[1]
        return matrix

    def plan(self, base: Any = None, **options: Any) -> Plan:
        """`base` tells `auto` which nodes have forecasts. Without it, all are taken to."""
        with self.together() as same:
            request = Request.checked(self.structure, self.rows, self.methods, **options)
            same["the options"] = request.summary()
        nonnegative = request.nonnegative
        if nonnegative is None:
            history = request.history
            nonnegative = history is not None and not self._anywhere((history < 0).any())
        method, notes = request.method, request.notes
        if method == "auto":
            method, reason = self._choose(request, base)
            notes += (f"Reconciled by {method}, {reason}.",)
        solver = self.solver(method, self._evidence(method, request), request.middle)
        return Plan(self, method, solver, nonnegative, notes)

    def solver(self, method: str, evidence: Evidence, middle: int = 0) -> Solver:
        """Those that depend on the structure alone are factorised once."""
        if method == "middle_out":
            through = middle or self.structure.default_middle()
            depth = self.structure.path(through).index(through)
            return make_solver(self.layout(through), method, replace(evidence, depth=depth))
        if method not in ("ols", "wls_struct"):
            return make_solver(self.layout(), method, evidence)
        if method not in self._solvers:
            self._solvers[method] = make_solver(self.layout(), method, evidence)
        return self._solvers[method]

    def narrowing(self, method: str, residuals: FloatArray | None) -> FloatArray:
        """For each row, how much the method shrinks errors. It is 1 where that is not known."""
        if residuals is None or method in SPLITTING or residuals.shape[1] < FEWEST_TIMES:
            return np.ones(len(self.rows))
        trials = Trials.from_residuals(residuals)
        after = trials.errors_after(self.solver, method)
        return trials.narrowing(self.structure, after)[self.structure.level_of]

    def _make_layout(self, path: tuple[int, ...]) -> Layout:
        return self.structure.layout(path)

    def _anywhere(self, flag: Any) -> bool:
        return bool(self.layout().forest.total(np.array([float(flag)]))[0])

    def _choose(self, request: Request, base: Any) -> tuple[str, str]:
        if base is not None:
            lacking = ~_complete(self.checked_base(base))
            is_leaf = self.rows >= self.structure.first_leaf
            if not self._anywhere((~lacking[is_leaf]).any()) and request.history is not None:
                return "top_down", "because the leaves have no base forecasts"
            if not self._anywhere((~lacking[~is_leaf]).any()):
                return "bottom_up", "because only the leaves have base forecasts"
        residuals = request.residuals
        if residuals is None or not self._anywhere(residuals.shape[1] >= FEWEST_TIMES):
            return "wls_struct", "for want of residuals to backtest the methods on"
        self._refuse_bare_nodes("auto", residuals)
        return self._choose_by_residuals(residuals)

    def _choose_by_residuals(self, residuals: FloatArray) -> tuple[str, str]:
        method = best_method(self.solver, self.structure, Trials.from_residuals(residuals))
        return method, "chosen by a backtest on the residuals"

    def _evidence(self, method: str, request: Request) -> Evidence:
        if method.removeprefix("local_") in FROM_RESIDUALS:
            assert request.residuals is not None
            self._refuse_bare_nodes(method, request.residuals)
            return Evidence(residuals=request.residuals)
        if method in SPLITTING and request.historical:
            assert request.history is not None
            sums = self.layout().add_up(np.nansum(request.history, axis=1, keepdims=True))
            return Evidence(history=sums[:, 0])
        return Evidence()

    def _refuse_bare_nodes(self, method: str, residuals: FloatArray) -> None:
        with self.together():
            if len(bare := self.rows[np.isnan(residuals).all(axis=1)]):
                raise InputError(
                    f"{method} needs residuals for {name_some(self.structure.ids[bare])}. "
                    "Add them, or use wls_struct."
                )


def _complete(matrix: FloatArray) -> BoolArray:
    # A row's sum is finite only if its values are, and a product is the quickest way to it.
    with np.errstate(invalid="ignore", over="ignore"):
        return np.isfinite(matrix @ np.ones(matrix.shape[1]))

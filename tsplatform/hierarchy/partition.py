"""Reconciling arrays for the nodes that one process holds: all of them, unless MPI is in use."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.hierarchy.choice import FEWEST_TIMES, Trials, best_method
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.methods import (
    FROM_RESIDUALS,
    METHODS,
    SPLITTING,
    MethodInputs,
    make_solver,
)
from tsplatform.hierarchy.solvers.request import Request, as_matrix
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.summing import SummingMatrix


@dataclass(frozen=True, eq=False)
class PreparedMethod:
    """A method, factorised. Call it on any number of base forecasts."""

    partition: "Partition"
    method: str
    solver: Solver
    nonnegative: bool
    notes: tuple[str, ...] = ()

    def __call__(self, base: Any) -> FloatArray:
        matrix = self.partition.checked_base(base)
        with self.partition.together():
            if len(missing := self.partition.rows[self.solver.needed & ~_complete(matrix)]):
                raise InputError(
                    f"{self.method} needs base forecasts at every step for "
                    f"{name_some(self.partition.structure.ids[missing])}. Add them, or use a "
                    "method that needs fewer: bottom_up (the leaves), or top_down with history "
                    "(the top)."
                )
        solve = self.solver.solve_nonnegative if self.nonnegative else self.solver.solve
        solved = solve(matrix)
        return solved[:, 0] if np.ndim(base) == 1 else solved


class Partition:
    methods: tuple[str, ...] = METHODS

    def __init__(self, structure: Structure, rows: IntArray) -> None:
        self.structure, self.rows = structure, rows
        self._summing: dict[tuple[int, ...], SummingMatrix] = {}
        self._solvers: dict[str, Solver] = {}

    @contextmanager
    def together(self) -> Iterator[dict[str, Any]]:
        """A block whose InputError reaches every process. They must agree on what it yields."""
        yield {}

    def summing(self, through: int = 0) -> SummingMatrix:
        path = self.structure.path(through)
        if path not in self._summing:
            self._summing[path] = self._make_summing(path)
        return self._summing[path]

    def checked_base(self, base: Any) -> FloatArray:
        with self.together() as same:
            matrix = as_matrix("base", base, len(self.rows))
            same["the number of steps"] = matrix.shape[1]
        return matrix

    def plan(self, base: Any = None, **options: Any) -> PreparedMethod:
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
        solver = self.solver(method, self._method_inputs(method, request), request.middle)
        return PreparedMethod(self, method, solver, nonnegative, notes)

    def solver(self, method: str, inputs: MethodInputs, middle: int = 0) -> Solver:
        """Those that depend on the structure alone are factorised once."""
        if method == "middle_out":
            through = middle or self.structure.default_middle()
            depth = self.structure.path(through).index(through)
            return make_solver(self.summing(through), method, replace(inputs, depth=depth))
        if method not in ("ols", "wls_struct"):
            return make_solver(self.summing(), method, inputs)
        if method not in self._solvers:
            self._solvers[method] = make_solver(self.summing(), method, inputs)
        return self._solvers[method]

    def narrowing(self, method: str, residuals: FloatArray | None) -> FloatArray:
        """For each row, how much the method shrinks errors. It is 1 where that is not known."""
        if residuals is None or method in SPLITTING or residuals.shape[1] < FEWEST_TIMES:
            return np.ones(len(self.rows))
        trials = Trials.from_residuals(residuals)
        after = trials.errors_after(self.solver, method)
        return trials.narrowing(self.structure, after)[self.structure.level_of]

    def _make_summing(self, path: tuple[int, ...]) -> SummingMatrix:
        return self.structure.summing(path)

    def _anywhere(self, flag: Any) -> bool:
        return bool(self.summing().forest.total(np.array([float(flag)]))[0])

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

    def _method_inputs(self, method: str, request: Request) -> MethodInputs:
        if method.removeprefix("local_") in FROM_RESIDUALS:
            assert request.residuals is not None
            self._refuse_bare_nodes(method, request.residuals)
            return MethodInputs(residuals=request.residuals)
        if method in SPLITTING and request.historical:
            assert request.history is not None
            sums = self.summing().add_up(np.nansum(request.history, axis=1, keepdims=True))
            return MethodInputs(history=sums[:, 0])
        return MethodInputs()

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

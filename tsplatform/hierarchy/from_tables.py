"""Reconciling from table to table, in one process or on each MPI rank."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.hierarchy.intervals import moved_bounds
from tsplatform.hierarchy.matching import (
    first_rows,
    group_rows,
    leaf_labels,
    match_series,
    without_sums,
)
from tsplatform.hierarchy.mpi.communicator import Communicator
from tsplatform.hierarchy.mpi.rank import Rank
from tsplatform.hierarchy.node_table import NodeTable, at_cells
from tsplatform.hierarchy.partition import Partition, PreparedMethod
from tsplatform.hierarchy.solvers.methods import SPLITTING
from tsplatform.hierarchy.solvers.split import BottomUp
from tsplatform.hierarchy.structure.keyed import key_table


@dataclass(frozen=True, eq=False, repr=False)
class Reconciled:
    """Forecasts that add up. Under MPI, those of this rank's nodes."""

    hierarchy: Hierarchy
    method: str
    notes: tuple[str, ...]
    _rows: IntArray
    _times: pd.Index
    _columns: dict[str, np.ndarray]

    def __repr__(self) -> str:
        return (
            f"Reconciled({len(self._rows):,} nodes, {len(self._times):,} steps, "
            f"by {self.method}; {len(self.notes)} notes)"
        )

    def to_frame(self) -> pd.DataFrame:
        """`unique_id`, the keys, `level`, `ds`, `yhat`, and any intervals."""
        frame = self.hierarchy.nodes.take(np.repeat(self._rows, len(self._times)))
        frame.index = pd.RangeIndex(len(frame))
        frame["ds"] = self._times.take(np.tile(np.arange(len(self._times)), len(self._rows)))
        for name, column in self._columns.items():
            frame[name] = column.flatten()
        return frame


def reconcile_tables(
    base: NodeTable,
    hierarchy: str | Hierarchy,
    history: Panel | None,
    residuals: NodeTable | None,
    communicator: Communicator,
    options: dict[str, Any],
) -> Reconciled:
    tree = _tree(hierarchy, base, history, communicator)
    times = communicator.reduce(base.times, _all_times)
    with communicator.together() as same:
        nodes, levels = base.nodes(tree), base.levels
        sums, notes = _history_sums(tree, history)
        same["their intervals"], same["having a history"] = levels, history is not None
    partition = tree.partition if communicator.alone else _rank(tree, nodes, sums, communicator)
    with communicator.together():
        cells = base.cells(tree, nodes, partition.rows, times)
        names = ["yhat", *(name for level in levels for name in bound_names(level))]
        given = {name: at_cells(base.numbers([name]), cells) for name in names}
        errors = None if residuals is None else _residuals(residuals, tree, partition.rows)
    if history is not None and options["nonnegative"] is None:
        options = {
            **options,
            "nonnegative": not communicator.reduce((history.values < 0).any(), any),
        }
    own_sums = None if sums is None else sums[partition.rows]
    plan = partition.plan(given["yhat"], history=own_sums, residuals=errors, **options)
    columns: dict[str, np.ndarray] = {"yhat": plan(given["yhat"])}
    notes += plan.notes
    if levels:
        columns |= _intervals(plan, given, columns["yhat"], levels, errors)
    # Unless `model` is one of the keys.
    if "model" in base.frame and ("model_" in base.frame or "model_" not in base.series):
        columns["model"] = np.append(base.frame["model"].to_numpy(object), plan.method)[cells]
    notes += _result_notes(partition, plan, own_sums, columns, options["proportions"])
    read = (*base.notes, *(residuals.notes if residuals else ()))
    return Reconciled(
        tree, plan.method, (*read, *tree.notes, *notes), partition.rows, times, columns
    )


def _tree(
    hierarchy: str | Hierarchy, base: NodeTable, history: Panel | None, communicator: Communicator
) -> Hierarchy:
    """A formula's leaves are those of the base forecasts and of the history, on every rank."""
    if isinstance(hierarchy, Hierarchy):
        return hierarchy
    with communicator.together():
        tables = [base.leaf_keys]
        if history is not None:
            tables.append(key_table(hierarchy, without_sums(history).keys))
        tables = [table for table in tables if table is not None and len(table)]
    found = list(chain.from_iterable(communicator.reduce(tables)))
    if not found:
        raise InputError(
            "No row of the base forecasts has every key, so the leaves are unknown. "
            "Add their forecasts, or give history=."
        )
    keys = pd.concat(found, ignore_index=True)
    if len(found) > 1 or history is not None:
        keys = keys.iloc[first_rows(group_rows(leaf_labels(keys)))]
    return Hierarchy.from_keys(keys.infer_objects(), hierarchy)


def _all_times(times: list[pd.Index]) -> pd.Index:
    first, *others = [some for some in times if len(some)] or times
    distinct = first.append(others).unique()
    return distinct if distinct.dtype == object else distinct.sort_values()


def _history_sums(tree: Hierarchy, history: Panel | None) -> tuple[FloatArray | None, list[str]]:
    """For each node, NaN unless it is a leaf with a history."""
    if history is None:
        return None, []
    _, history, leaves = match_series(history, tree)
    nodes = tree.structure.first_leaf + leaves
    sums = np.bincount(nodes, history.reduce(np.add, np.nan_to_num(history.values)), len(tree))
    known = np.bincount(nodes, minlength=len(tree)) > 0
    return np.where(known, sums, np.nan), [f"In the history: {note}" for note in history.notes]


def _rank(
    tree: Hierarchy, nodes: IntArray, sums: FloatArray | None, communicator: Communicator
) -> Rank:
    """A node belongs to the rank that has its forecast, or else to one that has its history."""
    known = np.arange(0) if sums is None else np.flatnonzero(~np.isnan(sums))

    def settle(claims: list[tuple[IntArray, IntArray]]) -> tuple[IntArray, IntArray]:
        balanced = tree.assign(communicator.size)
        owners = balanced.copy()
        for rank, (_, leaves) in enumerate(claims):
            owners[leaves] = rank
        for rank, (_, leaves) in enumerate(claims):
            owners[leaves[balanced[leaves] == rank]] = rank
        for rank, (held, _) in enumerate(claims):
            owners[held] = rank
        holders = np.bincount(np.concatenate([held for held, _ in claims]))
        return owners.astype(np.min_scalar_type(communicator.size)), np.flatnonzero(holders > 1)

    owners, repeated = communicator.reduce((np.unique(nodes), known), settle)
    if len(repeated):
        raise InputError(
            f"Several ranks hold forecasts for {name_some(tree.structure.ids[repeated])}. "
            "Give each rank a file of its own, with {rank} in the path."
        )
    return Rank(tree.structure, communicator, owners)


def _residuals(table: NodeTable, tree: Hierarchy, rows: IntArray) -> FloatArray:
    halves = [name for name in ("y", "yhat") if name in table.frame]
    if "residual" in table.frame or not halves:
        column: FloatArray = table.numbers(["residual"])
    elif len(halves) == 2:
        column = table.numbers(["y"]) - table.numbers(["yhat"])
    else:
        raise InputError(
            f"The residuals have no column 'residual', and {halves[0]!r} alone is no error. "
            "Add that column, or give both 'y' and a fitted 'yhat'."
        )
    return at_cells(column, table.cells(tree, table.nodes(tree), rows, _all_times([table.times])))


def _intervals(
    plan: PreparedMethod,
    given: dict[str, FloatArray],
    mean: FloatArray,
    levels: list[float],
    residuals: FloatArray | None,
) -> dict[str, FloatArray]:
    filler = plan.solver if plan.method in SPLITTING else BottomUp(plan.partition.summing())
    moved = moved_bounds(
        {level: (given[bound_names(level)[0]], given[bound_names(level)[1]]) for level in levels},
        given["yhat"],
        mean,
        plan.partition.narrowing(plan.method, residuals),
        nonnegative=plan.nonnegative,
        complete=filler.solve,
    )
    return {
        name: side
        for level, pair in moved.items()
        for name, side in zip(bound_names(level), pair, strict=True)
    }


def _result_notes(
    partition: Partition,
    plan: PreparedMethod,
    sums: FloatArray | None,
    columns: dict[str, Any],
    proportions: Any,
) -> list[str]:
    notes, structure = [], partition.structure
    if sums is not None and plan.method in SPLITTING and proportions != "forecast":
        new = partition.rows[np.isnan(sums) & (partition.rows >= structure.first_leaf)]
        if len(new):
            notes.append(f"With no history, {name_some(structure.ids[new])} got no share.")
    bounds = [column for name, column in columns.items() if name[:3] in ("lo_", "hi_")]
    if bounds and len(bare := partition.rows[np.isnan(bounds).any(axis=(0, 2))]):
        notes.append(f"The base forecasts give no interval for {name_some(structure.ids[bare])}.")
    return notes

"""`tsp.aggregate` and `tsp.reconcile`: hierarchies for histories and forecasts made anywhere."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike, fspath
from typing import Any

import pandas as pd

from tsplatform.api.read import as_panel
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.hierarchy.expand import expand
from tsplatform.hierarchy.from_tables import Reconciled, reconcile_tables
from tsplatform.hierarchy.hierarchy import Hierarchy, formula_of
from tsplatform.hierarchy.mpi.link import Link
from tsplatform.hierarchy.node_table import NodeTable
from tsplatform.hierarchy.structure.formula import parse_formula
from tsplatform.io.names import kept_name
from tsplatform.io.source import STANDARD_INPUT
from tsplatform.io.table import read_table


def aggregate(data: Any, *, hierarchy: str | Hierarchy, **reading: Any) -> Panel:
    """The history of every node. Further options are those of `read`."""
    return expand(read_leaves(data, hierarchy, reading), hierarchy, estimate_gaps=False)[1]


def reconcile(
    base: Any,
    *,
    hierarchy: str | Hierarchy,
    method: str = "auto",
    history: Any = None,
    residuals: Any = None,
    middle: str | int | None = None,
    proportions: str | None = None,
    nonnegative: bool | None = None,
    comm: Any = None,
    **reading: Any,
) -> Reconciled:
    """Make anyone's forecasts add up.

    Args:
        base: A table of the keys (null where summed over), `ds`, `yhat`, and any `lo_` and `hi_`.
        hierarchy: A formula, or a `Hierarchy`. One made from edges goes by `unique_id`.
        method: auto, bottom_up, top_down, middle_out, ols, wls_struct, wls_var or mint_shrink.
        history: The leaves' past values. Further options are those of `read`, and apply to it.
        residuals: A table like `base`, with `residual`, or with `y` and fitted `yhat`.
        middle: The level that middle_out keeps.
        proportions: `historical`, the default when there is a history, or `forecast`.
        nonnegative: The default is True when there is a history and it is never negative.
        comm: An mpi4py communicator. Each rank then gives, and gets back, only its own nodes, and
            `{rank}` in a path stands for its number.
    """
    link, formula = Link(comm), formula_of(hierarchy)
    with link.together():
        if history is None and reading:
            raise InputError(
                f"Without history there is nothing for {name_some(reading)} to apply to. "
                "Name the base forecasts' columns ds and yhat."
            )
        table = _node_table("base forecasts", base, formula, link)
        errors = None if residuals is None else _node_table("residuals", residuals, formula, link)
        past = None if history is None else read_leaves(own_path(history, link), hierarchy, reading)
    options = {
        "method": method,
        "middle": middle,
        "proportions": proportions,
        "nonnegative": nonnegative,
    }
    return reconcile_tables(table, hierarchy, past, errors, link, options)


def read_leaves(data: Any, hierarchy: str | Hierarchy, reading: Mapping[str, Any]) -> Panel:
    """Read with the formula's columns among the keys, even if they look like values."""
    formula = formula_of(hierarchy)
    is_stream = hasattr(type(data), "read") or (isinstance(data, str) and data == STANDARD_INPUT)
    if formula is None or isinstance(data, Panel) or is_stream or reading.get("keys") is not None:
        return as_panel(data, **reading)
    columns, inferred = parse_formula(formula)[-1].columns, []
    with suppress(InputError):
        panel = as_panel(data, **reading)
        if {*map(kept_name, columns)} <= {*panel.keys}:
            return panel
        inferred = [key[:-1] if kept_name(key[:-1]) == key else key for key in panel.keys]
    keys = [key for key in (*columns, *inferred) if key != "variable"]
    try:
        return as_panel(data, **{**reading, "keys": keys})
    except InputError as error:
        # The user wrote a formula, and gave no keys=.
        raise InputError(str(error).replace("keys= column", "hierarchy= column")) from None


def own_path(source: Any, link: Link) -> Any:
    if link.alone or not isinstance(source, str | PathLike):
        return source
    return fspath(source).replace("{rank}", str(link.rank))


def _node_table(name: str, source: Any, formula: str | None, link: Link) -> NodeTable:
    if hasattr(type(source), "to_frame"):
        source = source.to_frame()
    notes: list[str] = []
    # A frame's types are already its owner's choice, and reading it again costs more than solving.
    if not isinstance(source, pd.DataFrame):
        source = read_table(own_path(source, link), notes=notes)
    if source.empty and link.alone:
        raise InputError(f"The {name} have no rows. Check the table.")
    return NodeTable.from_frame(name, source.rename(columns=str, copy=False), formula, notes)

"""`tsp.aggregate` and `tsp.reconcile`: hierarchies for histories and forecasts made anywhere."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike, fspath
from typing import Any, Unpack

import pandas as pd

from tsplatform.api.read import ReadKeywords, as_panel
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.core.tables import with_text_headers
from tsplatform.hierarchy.expand import expand
from tsplatform.hierarchy.from_tables import Reconciled, reconcile_tables
from tsplatform.hierarchy.hierarchy import Hierarchy, formula_of
from tsplatform.hierarchy.mpi.communicator import Communicator
from tsplatform.hierarchy.mpi.rank import LocalMethod
from tsplatform.hierarchy.node_table import NodeTable
from tsplatform.hierarchy.solvers.request import Method, Proportions
from tsplatform.hierarchy.structure.formula import parse_formula
from tsplatform.io.names import kept_name
from tsplatform.io.source import STANDARD_INPUT
from tsplatform.io.table import read_table


def aggregate(data: Any, *, hierarchy: str | Hierarchy, **reading: Unpack[ReadKeywords]) -> Panel:
    """Sum the leaves' history to that of every node.

    Args:
        data: The leaves' values, as anything that `read` takes.
        hierarchy: A formula such as `"state/city * product"`, or a `Hierarchy`.
        **reading: The options of `read`.

    Example:
        ```python
        history = tsp.aggregate("sales.csv", hierarchy="state/city").to_frame()
        ```
    """
    return expand(read_leaves(data, hierarchy, reading), hierarchy, estimate_gaps=False)[1]


def reconcile(
    base: Any,
    *,
    hierarchy: str | Hierarchy,
    method: Method | LocalMethod = "auto",
    history: Any = None,
    residuals: Any = None,
    middle: str | int | None = None,
    proportions: Proportions | None = None,
    nonnegative: bool | None = None,
    comm: Any = None,
    **reading: Unpack[ReadKeywords],
) -> Reconciled:
    """Make anyone's forecasts add up.

    Args:
        base: A table of the keys (null where summed over), `ds`, `yhat`, and any `lo_` and `hi_`.
        hierarchy: A formula, or a `Hierarchy`. One made from edges goes by `unique_id`.
        method: auto, bottom_up, top_down, middle_out, ols, wls_struct, wls_var or mint_shrink.
        history: The leaves' past values, as anything that `read` takes.
        residuals: A table like `base`, with `residual`, or with `y` and fitted `yhat`.
        middle: The level that middle_out keeps.
        proportions: `historical`, the default when there is a history, or `forecast`.
        nonnegative: The default is True when there is a history and it is never negative.
        comm: An mpi4py communicator. Each rank then gives, and gets back, only its own nodes, and
            `{rank}` in a path stands for its number.
        **reading: The options of `read`, which apply to `history`.

    Returns:
        The forecasts as `to_frame()`, with the `method` that was used and `notes`.

    Example:
        ```python
        result = tsp.reconcile("base.csv", hierarchy="state/city", history="sales.csv")
        print(result.method, result.to_frame())
        ```
    """
    communicator, formula = Communicator(comm), formula_of(hierarchy)
    with communicator.together():
        if history is None and reading:
            raise InputError(
                f"Without history there is nothing for {name_some(reading)} to apply to. "
                "Name the base forecasts' columns ds and yhat."
            )
        table = _node_table("base forecasts", base, formula, communicator)
        errors = (
            None
            if residuals is None
            else _node_table("residuals", residuals, formula, communicator)
        )
        past = (
            None
            if history is None
            else read_leaves(own_path(history, communicator), hierarchy, reading)
        )
    options = {
        "method": method,
        "middle": middle,
        "proportions": proportions,
        "nonnegative": nonnegative,
    }
    return reconcile_tables(table, hierarchy, past, errors, communicator, options)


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


def own_path(source: Any, communicator: Communicator) -> Any:
    if communicator.alone or not isinstance(source, str | PathLike):
        return source
    return fspath(source).replace("{rank}", str(communicator.rank))


def _node_table(
    name: str, source: Any, formula: str | None, communicator: Communicator
) -> NodeTable:
    if hasattr(type(source), "to_frame"):
        source = source.to_frame()
    notes: list[str] = []
    # A frame's types are already its owner's choice, and reading it again costs more than solving.
    if not isinstance(source, pd.DataFrame):
        source = read_table(own_path(source, communicator), notes=notes)
    if source.empty and communicator.alone:
        raise InputError(f"The {name} have no rows. Check the table.")
    return NodeTable.from_frame(name, with_text_headers(source), formula, notes)

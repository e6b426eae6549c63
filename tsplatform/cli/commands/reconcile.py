"""`tsplatform reconcile`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Flag, FlagGroup, Output, Source, with_flags
from tsplatform.cli.output import check_output, emit, show_notes
from tsplatform.cli.reading_flags import READING
from tsplatform.core.errors import InputError

_RECONCILING = FlagGroup(
    "Reconciling",
    {
        "method": Flag(
            str, "auto, bottom_up, top_down, middle_out, ols, wls_struct, wls_var or mint_shrink."
        ),
        "history": Flag(str, "A table of the leaves' past values."),
        "residuals": Flag(str, "A table of every node's past errors."),
        "middle": Flag(str, "The level that middle_out keeps."),
        "proportions": Flag(str, "How to split a forecast: historical or forecast."),
        "nonnegative": Flag(
            bool,
            "Never below zero. That is the default when the history never is.",
            spelling="--nonnegative/--allow-negative",
        ),
    },
)


@with_flags(options=_RECONCILING, reading=FlagGroup("Reading the history", READING.flags))
def command(
    source: Source,
    hierarchy: Annotated[
        str | None, typer.Option(help="A formula, such as 'state/city * product'.")
    ] = None,
    edges: Annotated[
        str | None, typer.Option(help="In place of a formula: a table of parent and child.")
    ] = None,
    mpi: Annotated[
        bool, typer.Option("--mpi", help="Under mpiexec, with {rank} in FILE and in the output.")
    ] = False,
    output: Output = None,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Make forecasts add up. FILE has the keys (empty where summed over), ds and yhat."""
    from tsplatform.api.reconcile import own_path, reconcile
    from tsplatform.hierarchy.distributed.link import Link

    if (hierarchy is None) == (edges is None):
        raise InputError("Give either --hierarchy, such as 'state/city', or --edges.")
    if mpi and "{rank}" not in str(output):
        raise InputError("Each rank writes a file of its own. Add -o 'reconciled-{rank}.csv'.")
    comm = _world() if mpi else None
    link = Link(comm)
    with link.together():
        output = None if output is None else Path(own_path(output, link))
        check_output(output)
        tree: Any = hierarchy if edges is None else _tree_of_edges(edges)
    result = reconcile(source, hierarchy=tree, comm=comm, **options, **reading)
    notes = link.reduce(result.notes)
    if link.rank == 0:
        show_notes(dict.fromkeys(note for some in notes for note in some))
    emit(result.to_frame(), output)


def _tree_of_edges(source: str) -> Any:
    from tsplatform.hierarchy.hierarchy import Hierarchy
    from tsplatform.io.table import read_table

    table = read_table(source)
    if not {"parent", "child"} <= {*table.columns}:
        raise InputError(f"{source} needs the columns parent and child. Name them so.")
    return Hierarchy.from_edges(table["parent"], table["child"])


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError("--mpi needs MPI. Install tsplatform with its 'mpi' extra.") from None
    return MPI.COMM_WORLD

"""`tsplatform reconcile`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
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
    from tsplatform.hierarchy.mpi.communicator import Communicator

    if (hierarchy is None) == (edges is None):
        raise InputError("Give either --hierarchy, such as 'state/city', or --edges.")
    if mpi and "{rank}" not in str(output):
        raise InputError("Each rank writes a file of its own. Add -o 'reconciled-{rank}.csv'.")
    with _world() if mpi else nullcontext() as comm:
        communicator = Communicator(comm)
        with communicator.together():
            output = None if output is None else Path(own_path(output, communicator))
            check_output(output)
            tree: Any = hierarchy if edges is None else _tree_of_edges(edges)
        result = reconcile(source, hierarchy=tree, comm=comm, **options, **reading)
        notes = communicator.reduce(result.notes)
        if communicator.rank == 0:
            show_notes(dict.fromkeys(note for some in notes for note in some))
        emit(result.to_frame(), output)


def _tree_of_edges(source: str) -> Any:
    from tsplatform.hierarchy.hierarchy import Hierarchy
    from tsplatform.io.table import read_table

    table = read_table(source)
    if not {"parent", "child"} <= {*table.columns}:
        raise InputError(f"{source} needs the columns parent and child. Name them so.")
    return Hierarchy.from_edges(table["parent"], table["child"])


@contextmanager
def _world() -> Iterator[Any]:
    try:
        from mpi4py import MPI
        from mpi4py.run import set_abort_status
    except (ImportError, RuntimeError):
        raise InputError("--mpi needs MPI. Install tsplatform with its 'mpi' extra.") from None
    launched = {os.environ.get(name, "1") for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")}
    if MPI.COMM_WORLD.size == 1 and launched != {"1"}:
        raise InputError(
            "This mpiexec belongs to another MPI than mpi4py's, so each process would reconcile "
            "rank 0's file alone. Use the mpiexec that is installed beside tsplatform."
        )
    try:
        yield MPI.COMM_WORLD
    except InputError:
        raise
    except Exception as error:
        # Only bad input reaches every rank. After anything else, the others would wait for ever.
        set_abort_status(error)
        raise

"""`tsplatform export`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from orchestration.commands import Destination, DestinationTable, Name
from tsplatform.cli.output import emit, say, show_notes
from tsplatform.core.errors import InputError
from tsplatform.io.source import redact

if TYPE_CHECKING:
    from orchestration.datasets.settings import Dataset

_SINCE = {
    "failed": "a run has failed since",
    "held": "a newer one is held",
    "stale": "its data is stale",
}


def command(name: Name, output: Destination = None, output_table: DestinationTable = None) -> None:
    """Write a dataset's latest published forecast."""
    from orchestration.datasets.status import dataset_statuses

    check_output_for(name, output, output_table)
    write_latest(name, output, output_table)
    for status in dataset_statuses():
        if status["name"] == name and status["state"] in _SINCE:
            since = (
                f"This forecast is from {status['published_at']}, and {_SINCE[status['state']]}."
            )
            say(f"Note: {since} {status['problem']}")


def check_output_for(name: str, output: str | Path | None, table: str | None = None) -> None:
    """Refuse a bad name or `-o` before the work, not after it."""
    from orchestration.datasets.destination import check_destination
    from orchestration.datasets.settings import check_exists

    check_exists(name)
    if output is not None:
        check_destination(_dataset(name), str(output), table)
    elif table is not None:
        raise InputError("--output-table names a table of a database. Give its URL with -o.")


def write_latest(name: str, output: str | Path | None, table: str | None = None) -> None:
    from orchestration.datasets.destination import open_grid_forecast, write_forecast
    from tsplatform.store.forecasts import GridFile, read_forecast

    forecast = read_forecast(name)
    if forecast is None:
        raise InputError(f"{name} has no published forecast yet. Run `tsplatform run {name}`.")
    if isinstance(forecast, GridFile):
        from tsplatform.grids.writing import grid_table

        grid = open_grid_forecast(forecast)
        show_notes([*grid.attrs["notes"].splitlines(), *grid.attrs["failures"].splitlines()])
    else:
        show_notes(forecast.notes)
    if output is not None:
        write_forecast(forecast, _dataset(name), str(output), table)
        say(f"Wrote the forecast to {redact(output)}")
    else:
        emit(grid_table(grid) if isinstance(forecast, GridFile) else forecast.to_frame(), None)


def _dataset(name: str) -> "Dataset | None":
    from orchestration.datasets.settings import load_dataset

    # A dataset whose file is broken still has its last good forecast to give.
    with suppress(InputError):
        return load_dataset(name)
    return None

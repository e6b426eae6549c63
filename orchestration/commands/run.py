"""`tsplatform run`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from orchestration.commands import Destination, DestinationTable, Name, export
from tsplatform.cli.output import say
from tsplatform.core.errors import InputError


def command(
    name: Name,
    output: Destination = None,
    output_table: DestinationTable = None,
    train: Annotated[
        bool, typer.Option(help="Train a challenger, or only forecast with the champion.")
    ] = True,
    promote: Annotated[
        bool, typer.Option("--promote", help="Make the challenger champion whatever its score.")
    ] = False,
    accept_old_data: Annotated[
        bool, typer.Option("--accept-old-data", help="Go on with data that is not fresh.")
    ] = False,
) -> None:
    """Run a dataset's assets now, and publish its forecast."""
    if promote and not train:
        raise InputError("--promote needs a challenger. Leave out --no-train.")
    export.check_output_for(name, output, output_table)
    run_with_progress(name, train=train, promote=promote, accept_old_data=accept_old_data)
    if output is None:
        say(f"`tsplatform export {name} -o {_suggested(name)}` writes the forecast.")
    else:
        export.write_latest(name, output, output_table)


def run_with_progress(name: str, *, train: bool = True, **settings: bool) -> None:
    """With a line for each asset that had work. Bad input gives status 2, a hold or failure 1."""
    from orchestration.assets.resources import progress_log
    from orchestration.automation.launch import failures, is_held, launch
    from tsplatform.store.database import kept_open

    progress_log.setLevel(logging.INFO)
    progress_log.handlers, progress_log.propagate = [logging.StreamHandler()], False
    with kept_open():
        result = launch(name, None, train=train, **settings)
    for failure in failures(result)[:1]:
        if getattr(failure.metadata.get("bad_input"), "value", False):
            raise InputError(failure.description)
        if is_held(failure):
            say(f"Held: {failure.description}")
            raise typer.Exit(1)
        say(f"Error: {failure.description}")
    if not result.success:
        say(f"Dagster's UI has the details, under run {result.run_id[:8]}.")
        raise typer.Exit(1)


def _suggested(name: str) -> Path:
    from orchestration.datasets.settings import load_dataset

    return Path("forecast.nc" if load_dataset(name).kind == "grid" else "forecast.csv")

"""The library's commands as one application."""

import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Annotated

import typer

from tsplatform import __version__
from tsplatform.cli.commands import (
    anomalies,
    backtest,
    forecast,
    grid,
    impute,
    inspect,
    reconcile,
    sql,
)
from tsplatform.cli.output import escape_unprintable_text
from tsplatform.core.errors import InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Forecasts for many time series, with no tuning.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_global_flags)
    add_commands(
        app, "Library", [inspect, forecast, backtest, impute, anomalies, reconcile, grid, sql]
    )
    return app


def add_commands(app: typer.Typer, title: str, modules: Iterable[ModuleType]) -> None:
    """Each module's `command`, under the module's own name."""
    for module in modules:
        app.command(module.__name__.rpartition(".")[2], rich_help_panel=title)(module.command)


def run_app(app: typer.Typer) -> None:
    """Bad input ends with one message and status 2."""
    escape_unprintable_text()
    try:
        app(prog_name="tsplatform")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


def _global_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer reads the flags before any command from this signature."""

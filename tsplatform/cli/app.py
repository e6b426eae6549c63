"""The library's commands as one application."""

import pkgutil
import sys
from importlib import import_module

import typer

from tsplatform.cli import commands
from tsplatform.core.errors import InputError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Forecasts for many time series, with no tuning.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def run_app(app: typer.Typer) -> None:
    """Bad input ends with one message and status 2."""
    try:
        app(prog_name="tsplatform")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

"""The `tsplatform` entry point: the library's commands and the platform's."""

import atexit
import gc

import typer

from orchestration.commands import add, approve, demo, export, pin, remove, run, status, unpin, up
from tsplatform.cli.app import add_commands, build_app, run_app


def platform_app() -> typer.Typer:
    app = build_app()
    add_commands(app, "Platform", [add, run, export, status, approve, pin, unpin, remove, up, demo])
    return app


def main() -> None:
    # Importing Dagster, MLflow and torch makes millions of objects that live to the end. At its
    # default pace the collector keeps going over them, and once more at exit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    run_app(platform_app())

"""`tsplatform up`."""

from typing import Annotated

import typer


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="For Dagster's UI.")] = 3000,
    mlflow_port: Annotated[int, typer.Option(min=1, max=65535, help="For MLflow's UI.")] = 5000,
    sql: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A database whose prediction models are kept current."),
    ] = None,
) -> None:
    """Keep every dataset current, and serve Dagster's and MLflow's UIs, until Ctrl-C."""
    from orchestration.commands.services import serve

    raise typer.Exit(serve(port, mlflow_port, sql or []))

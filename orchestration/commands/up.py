"""`tsplatform up`."""

from typing import Annotated

import typer


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="For Dagster's UI.")] = 3000,
    mlflow_port: Annotated[int, typer.Option(min=1, max=65535, help="For MLflow's UI.")] = 5000,
    page_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="For the list of datasets. Default: 3001, if free."),
    ] = None,
    sql: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A database whose prediction models are kept current."),
    ] = None,
) -> None:
    """Keep every dataset current, and serve their list, Dagster and MLflow, until Ctrl-C."""
    from orchestration.commands.services import serve

    raise typer.Exit(serve(port, mlflow_port, page_port, sql or []))

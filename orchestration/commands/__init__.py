"""A module for each of the platform's commands. They import what is heavy only when they run."""

from typing import Annotated

import typer

Name = Annotated[str, typer.Argument(metavar="NAME", help="The dataset's name.")]
Destination = Annotated[
    str | None,
    typer.Option("--output", "-o", help="Write here: a file, or an object's or a database's URL."),
]
DestinationTable = Annotated[
    str | None, typer.Option(help="The table to replace in that database. Default: forecast.")
]

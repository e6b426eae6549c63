"""A module for each of the platform's commands. They import what is heavy only when they run."""

from typing import Annotated

import typer

Name = Annotated[str, typer.Argument(metavar="NAME", help="The dataset's name.")]

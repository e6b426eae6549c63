"""`tsplatform pin`."""

from typing import Annotated

import typer

from orchestration.commands import Name
from tsplatform.cli.output import say


def command(
    name: Name,
    version: Annotated[int, typer.Argument(metavar="VERSION", help="Its number in MLflow.")],
) -> None:
    """Make a model version the champion, and keep it so until `unpin`."""
    from orchestration.datasets.manage import pin_version

    pin_version(name, version)
    say(f"Version {version} is the champion of {name} until `tsplatform unpin {name}`.")
    say(f"`tsplatform up` publishes its forecast, and so does `tsplatform run {name} --no-train`.")

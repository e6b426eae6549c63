"""`tsplatform unpin`."""

from orchestration.commands import Name
from tsplatform.cli.output import say


def command(name: Name) -> None:
    """Let training replace a champion that was pinned, or chosen by hand in MLflow."""
    from orchestration.datasets.manage import unpin_version

    if unpin_version(name):
        say(f"The next training may replace the champion of {name}.")
    else:
        say(f"The champion of {name} was not pinned.")

"""`tsplatform remove`."""

from orchestration.commands import Name
from tsplatform.cli.output import say


def command(name: Name) -> None:
    """Remove a dataset, with its forecasts and report. Its source is not touched."""
    from orchestration.datasets.manage import remove_dataset

    remove_dataset(name)
    say(f"Removed {name}. MLflow keeps its runs and model versions, without their aliases.")

"""`tsplatform add`."""

from typing import Annotated, Any

import typer

from orchestration.commands import Name
from tsplatform.cli.flags import Flag, FlagGroup, Horizon, with_flags
from tsplatform.cli.forecasting_flags import FORECASTING
from tsplatform.cli.grid_flags import GRID_ONLY
from tsplatform.cli.output import say, show_notes
from tsplatform.cli.reading_flags import READING


def _split_urls(text: str) -> list[str]:
    from orchestration.alerts.delivery import split_urls

    return split_urls(text)


def _models(text: str) -> Any:
    """A table's are names, and a grid's are NAME=URI."""
    group = GRID_ONLY if "=" in text else FORECASTING
    return (group.flags["models"].parse or str)(text)


_MODELS = Flag(str, "The members, such as smoothing,boosting. For a grid: NAME=URI,...", _models)
_FORECASTING = FlagGroup(FORECASTING.title, {**FORECASTING.flags, "models": _MODELS})
_GRID = FlagGroup(GRID_ONLY.title, {k: v for k, v in GRID_ONLY.flags.items() if k != "models"})
_PLATFORM = FlagGroup(
    "Running unattended",
    {
        "schedule": Flag(str, "When to retrain, as cron in UTC, such as '0 3 * * 1'."),
        "max_age": Flag(str, "Publish nothing from data that ends longer ago, such as 3d."),
        "keep": Flag(int, "How many forecasts the store keeps. Default: 30."),
        "max_change": Flag(float, "Hold a forecast whose total moves by more, such as 0.2."),
        "notify": Flag(str, "Apprise URLs to alert, with spaces between.", _split_urls),
        "publish_to": Flag(str, "A file or a URL to write after each publication."),
        "publish_table": Flag(str, "The table, when --publish-to names a database."),
        "model_name": Flag(str, "The model's name in MLflow. Default: the dataset's."),
    },
)


@with_flags(platform=_PLATFORM, forecasting=_FORECASTING, reading=READING, grid=_GRID)
def command(
    name: Name,
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A file, folder, glob, grid or database URL.")
    ],
    horizon: Horizon,
    *,
    platform: dict[str, Any],
    forecasting: dict[str, Any],
    reading: dict[str, Any],
    grid: dict[str, Any],
) -> None:
    """Add a dataset for the platform to keep current, or replace its settings."""
    from orchestration.datasets.home import dataset_file
    from orchestration.datasets.manage import add_dataset

    verb = "Updated" if dataset_file(name).exists() else "Added"
    options = platform | forecasting | reading | grid
    summary, *notes = add_dataset(name, source, horizon=horizon, **options)
    show_notes(notes)
    say(f"{verb} {name} ({summary}) in {dataset_file(name)}")
    say(f"`tsplatform run {name}` forecasts it now, and `tsplatform up` keeps it current.")

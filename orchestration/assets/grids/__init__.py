"""The grid kind of dataset."""

from orchestration.assets.grids import data, forecasting, training
from orchestration.datasets.settings import Dataset
from tsplatform.api.grid_ensemble import user_members
from tsplatform.core.errors import InputError
from tsplatform.grids.options import GridOptions

ASSETS = (
    data.frames,
    training.gld_features,
    training.clusters,
    training.tiles,
    training.frame_models,
    training.learning_curves,
    forecasting.allocation_plan,
    forecasting.grid_forecast,
    forecasting.grid_report,
    forecasting.grid_accuracy,
)


def inspect_dataset(dataset: Dataset) -> list[str]:
    """Refuse now what a run would refuse later. Gives a summary of the source, then its notes."""
    if dataset.future is not None:
        raise InputError("A grid takes no regressors. Leave out future.")
    if dataset.max_change is not None:
        raise InputError("max_change is for tables, whose series have a total. Leave it out.")
    options = GridOptions.checked(dataset.options)
    grid = options.read(dataset.location)
    user_members(grid, options)
    return [data.grid_summary(grid), *grid.notes]

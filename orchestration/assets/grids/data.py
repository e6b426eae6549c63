"""A grid is read in every run."""

from functools import partial

from orchestration.assets.checks.frames import compare_grids
from orchestration.assets.metadata import note_list
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from orchestration.datasets.sources import grid_times
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.options import GridOptions


@dataset_asset("grid", "data", checks=["fresh_data", "series_present", "history_unchanged"])
def frames(step: Step) -> Grid:
    """The dataset's source, read into frames."""
    grid: Grid = step.read(
        lambda new: grid_times(new)[-1], partial(compare_grids, step, grid_options(step).horizon)
    )
    source, version = step.dataset.public_source, grid.fingerprint()
    step.describe(
        f"{grid_summary(grid)}.", source=source, data_version=version, notes=note_list(grid.notes)
    )
    return grid


def grid_options(step: Step) -> GridOptions:
    return GridOptions.checked(step.options)


def grid_summary(grid: Grid) -> str:
    return f"{len(grid.times):,} frames of {grid.means.name}, {grid.shape[0]} by {grid.shape[1]}"

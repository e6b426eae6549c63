"""The grid kind of dataset: the stages of `tsp.fit_grid`, an asset each, then a plan's forecast."""

import json
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from orchestration.assets.grid_checks import compare_grids, forecast_problems, score_grid
from orchestration.assets.grid_values import CellValues, Pool, VersionedGridForecast
from orchestration.assets.live_accuracy import record_live_accuracy
from orchestration.assets.metadata import note_list, preview
from orchestration.assets.publishing import publish
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from orchestration.datasets.settings import Dataset
from orchestration.datasets.sources import grid_times
from tsplatform.api.grid_ensemble import GridEnsemble, fit_frames, user_members
from tsplatform.core.errors import InputError, counted
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import split_windows, spread_evenly
from tsplatform.grids.models.pool import train_pool
from tsplatform.grids.options import GridOptions
from tsplatform.grids.plan.ensemble import assess_pool
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.tiles import gld
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.tiling import Tiling, tile_grid
from tsplatform.registry.frame_models import register_frame_models
from tsplatform.registry.models import find_version
from tsplatform.registry.promotion import Candidate, Contest, Settings
from tsplatform.store.accuracy import score_kept
from tsplatform.store.forecasts import GridFile

_CONTEST_WINDOWS = 40


@dataset_asset("grid", "data", checks=["fresh_data", "series_present", "history_unchanged"])
def frames(step: Step) -> Grid:
    """The dataset's source, read into frames."""
    grid: Grid = step.read(
        lambda new: grid_times(new)[-1], partial(compare_grids, step, _options(step).horizon)
    )
    source, version = step.dataset.public_source, grid.fingerprint()
    step.describe(
        f"{_summary(grid)}.", source=source, data_version=version, notes=note_list(grid.notes)
    )
    return grid


@dataset_asset("grid", "offline")
def gld_features(step: Step, frames: Grid) -> CellValues:
    """A generalised lambda distribution for each cell and season."""
    fits = gld.gld_features(frames)
    step.describe(f"{frames.live.sum() * fits.shape[2]:,} distributions.", seasons=fits.shape[2])
    return CellValues(fits)


@dataset_asset("grid", "offline")
def clusters(step: Step, frames: Grid, gld_features: CellValues) -> CellValues:
    """Cells whose distributions are alike: k-means, with k chosen by silhouette."""
    labels = cluster_cells(gld_features.values, frames.live, _options(step).seed)
    step.describe(f"{counted(labels.max() + 1, 'group')} of similar cells.")
    return CellValues(labels)


@dataset_asset("grid", "offline")
def tiles(step: Step, frames: Grid, clusters: CellValues) -> Tiling:
    """Rectangles that are mostly of one cluster, each with a medoid."""
    tiling = tile_grid(frames, clusters.values)
    step.describe(f"{counted(len(tiling.boxes), 'tile')}, of up to {tiling.sizes.max():,} cells.")
    return tiling


@dataset_asset("grid", "offline")
def frame_models(step: Step, frames: Grid, tiles: Tiling) -> Pool:
    """The pool: models trained on representative regions, and those that the dataset names."""
    options = _options(step)
    owned = user_members(frames, options)
    split = split_windows(frames.times, options.horizon)
    members = train_pool(frames, tiles, split, options.pool, options.seed) + owned
    step.describe(f"{', '.join(member.model.name for member in members)}.")
    return Pool(members)


@dataset_asset("grid", "offline")
def learning_curves(step: Step, frames: Grid, tiles: Tiling, frame_models: Pool) -> None:
    """Each model's curve, held-out errors and cost. The models and the ensemble go to MLflow."""
    options = _options(step)
    split = split_windows(frames.times, options.horizon)
    state = assess_pool(frames, tiles, split, frame_models.members, options.levels, options.seed)
    register_frame_models(step.model_name, state, {"dagster.run_id": step.run_id})
    ensemble = GridEnsemble(state)
    score, fit = partial(_contest_error, frames), partial(_refit, frames)
    contest = Contest(("pool", "seed"), "RMSE", score, fit)
    step.promote(Candidate(ensemble, asdict(options), state.metrics), contest, frames.fingerprint())
    step.metadata |= {**state.metrics, "models": preview(ensemble.models)}


@dataset_asset("grid", "online", after=["learning_curves"])
def allocation_plan(step: Step, frames: Grid) -> dict[str, Any]:
    """The champion's model for each tile of the region, by the dataset's speed weight."""
    version, query = step.champion(), _options(step).query
    plan = step.run.load_model(version.location).plan(**query)
    cells = plan.groupby("model")["cells"].sum().sort_values(ascending=False)
    shares = ", ".join(f"{model} {count:,}" for model, count in cells.items())
    step.describe(f"Cells by model: {shares}.", plan=preview(plan))
    step.link(version, frames.fingerprint())
    table = json.loads(plan.to_json(orient="records"))
    return {"model_version": version.number, "query": query, "tiles": table}


@dataset_asset("grid", "online", checks=["finite_values", "ordered_bounds"])
def grid_forecast(step: Step, frames: Grid, allocation_plan: dict) -> VersionedGridForecast:
    """The plan, run from the newest frames and published."""
    options, data_version = _options(step), frames.fingerprint()
    version = find_version(step.model_name, allocation_plan["model_version"])
    forecast = step.run.load_model(version.location).forecast(
        frames.to_array(),
        **allocation_plan["query"],
        horizon=options.horizon,
        levels=options.levels,
    )
    forecast.attrs["notes"] = "\n".join([*frames.notes, *forecast.attrs["notes"].splitlines()])
    step.require(**forecast_problems(forecast, options.levels))
    cells = int((forecast["model"] != "").sum())
    content = bytes(forecast.to_netcdf(engine="netcdf4"))
    publish(step, GridFile(content, cells, options.horizon), data_version, version)
    step.link(version, data_version)
    summary = f"Published {cells:,} cells, {options.horizon:,} steps ahead, with version "
    step.describe(
        f"{summary}{version.number}. {forecast.attrs['failures']}".strip(),
        notes=note_list(forecast.attrs["notes"].splitlines()),
    )
    return VersionedGridForecast(forecast, version.number)


@dataset_asset("grid", "online")
def grid_report(step: Step, grid_forecast: VersionedGridForecast) -> None:
    """One HTML file that works offline: maps, learning curves and the plan."""
    version = find_version(step.model_name, grid_forecast.model_version)
    report = step.run.load_model(version.location).report
    step.share_report(
        partial(report, forecast=grid_forecast.forecast, **_options(step).query), version
    )


@dataset_asset("grid", "online", after=["grid_forecast"])
def grid_accuracy(step: Step, frames: Grid, allocation_plan: dict) -> None:
    """Earlier forecasts, scored on the frames that have arrived. Drift asks for retraining."""
    version = find_version(step.model_name, allocation_plan["model_version"])
    scored = score_kept(step.name, frames.fingerprint(), partial(score_grid, frames))
    # The plan's own held-out errors, which allow for its region and its speed weight.
    tiles = pd.DataFrame(allocation_plan["tiles"])
    expected = np.sqrt(np.average(tiles["estimated_error"] ** 2, weights=tiles["cells"]))
    record_live_accuracy(step, scored, version, "rmse", float(expected))
    step.link(version, frames.fingerprint())


ASSETS = (
    frames,
    gld_features,
    clusters,
    tiles,
    frame_models,
    learning_curves,
    allocation_plan,
    grid_forecast,
    grid_report,
    grid_accuracy,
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
    return [_summary(grid), *grid.notes]


def _options(step: Step) -> GridOptions:
    return GridOptions.checked(step.options)


def _summary(grid: Grid) -> str:
    return f"{len(grid.times):,} frames of {grid.means.name}, {grid.shape[0]} by {grid.shape[1]}"


def _contest_error(grid: Grid, settings: Settings) -> float:
    options, array = GridOptions.checked(settings), grid.to_array()
    origins = split_windows(grid.times, options.horizon).every
    origins = origins[int(0.8 * len(origins)) :]
    ensemble = fit_frames(read_grid(array[: origins[0] + 1]), options)
    misses = [
        ensemble.forecast(array[:end], levels=None)["yhat"].values
        - grid.values[end : end + options.horizon]
        for end in spread_evenly(origins, _CONTEST_WINDOWS) + 1
    ]
    return float(np.sqrt(np.nanmean(np.square(misses))))


def _refit(grid: Grid, settings: Settings) -> Candidate:
    ensemble = fit_frames(grid, GridOptions.checked(settings))
    return Candidate(ensemble, settings, ensemble._state.metrics)

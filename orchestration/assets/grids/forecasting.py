"""The champion plans a forecast of the newest frames, and runs it."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from orchestration.assets.checks.frames import forecast_problems
from orchestration.assets.grids.accuracy import score_grid
from orchestration.assets.grids.data import grid_options
from orchestration.assets.grids.outputs import VersionedGridForecast
from orchestration.assets.metadata import note_list, preview
from orchestration.assets.publishing.live_accuracy import record_live_accuracy
from orchestration.assets.publishing.publish import publish
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from tsplatform.grids.data.grid import Grid
from tsplatform.registry.models import find_version
from tsplatform.store.accuracy import score_kept
from tsplatform.store.forecasts import GridFile


@dataset_asset("grid", "online", after=["learning_curves"])
def allocation_plan(step: Step, frames: Grid) -> dict[str, Any]:
    """The champion's model for each tile of the region, by the dataset's speed weight."""
    version, query = step.champion(), grid_options(step).query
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
    options, data_version = grid_options(step), frames.fingerprint()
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
        partial(report, forecast=grid_forecast.forecast, **grid_options(step).query), version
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

"""The report of a gridded forecast: maps, learning curves, the pool and the plan."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.arrays import FloatArray
from tsplatform.core.wording import number
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.plan.ensemble import Ensemble
from tsplatform.grids.plan.planner import AllocationPlan
from tsplatform.grids.plan.results import plan_table, pool_table
from tsplatform.grids.reading.selection import layers, listed
from tsplatform.report.grid_maps import ERROR_SCALE, PALETTE, VALUE_SCALE, Canvas, Map, between
from tsplatform.report.page import write_page
from tsplatform.report.summary import Tile

_MOST_STEPS, _MOST_TILES = 6, 100


def write_grid_report(
    path: Path, ensemble: Ensemble, plan: AllocationPlan, forecast: xr.Dataset
) -> None:
    grid, table = ensemble.grid, plan_table(ensemble, plan)
    times = _time_labels(forecast.get_index(forecast["yhat"].dims[0]))
    chosen = table.groupby("model")["cells"].sum() / table["cells"].sum()
    pool = pool_table(ensemble)
    pool["share"] = pool["model"].map(chosen).fillna(0)
    pool["colour"] = np.resize(PALETTE, len(pool))
    write_page(
        path,
        "grid.html",
        styles=["grid.css"],
        title=f"Forecast of {grid.means.attrs.get('long_name', grid.means.name)}",
        facts={
            **{str(layer.name): listed(layer) for layer in layers(grid.means).values()},
            "From": times[0],
            "To": times[-1],
            "Frames of history": f"{len(grid.times):,}",
        },
        units=grid.means.attrs.get("units", "the data's units"),
        figures=_figures(ensemble, plan),
        forecasts=_forecast_maps(forecast, times, grid),
        steps=len(times),
        maps=_plan_maps(ensemble, plan, table),
        curves=_curves(ensemble),
        pool=pool.to_dict("records"),
        plan=table.nlargest(_MOST_TILES, "cells").to_dict("records"),
        between=between,
        tile_count=len(table),
        notes=forecast.attrs["notes"].splitlines(),
        failures=forecast.attrs["failures"].splitlines(),
    )


def _time_labels(times: pd.Index) -> list[str]:
    labels = [str(time) for time in times]
    for ending in (":00", " 00:00"):
        if all(label.endswith(ending) for label in labels):
            labels = [label.removesuffix(ending) for label in labels]
    return labels


def _figures(ensemble: Ensemble, plan: AllocationPlan) -> list[Tile]:
    def overall(errors: FloatArray) -> Any:
        return np.sqrt(np.average(errors**2, weights=plan.cells, axis=0))

    rows, chosen = np.arange(len(plan.tiles)), plan.ranking[:, 0]
    errors = ensemble.measured_errors[plan.tiles]
    singles = overall(errors)
    speed_up = plan.seconds.sum() / plan.seconds[rows, chosen].sum()
    used = f"{len(np.unique(chosen))} of {len(ensemble.members)}"
    return [
        Tile("Expected error", number(overall(errors[rows, chosen])), "RMSE on held-out frames"),
        Tile("Best single model", number(singles.min()), ensemble.names[singles.argmin()]),
        Tile("Tiles", f"{len(rows):,}", f"{plan.cells.sum():,} cells"),
        Tile("Models used", used, f"About {speed_up:.1f} times as fast as all"),
    ]


def _forecast_maps(forecast: xr.Dataset, times: list[str], grid: Grid) -> list[Map]:
    yhat = forecast["yhat"]
    canvas = Canvas.over(yhat, grid)
    steps = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
    limits = float(yhat.min()), float(yhat.max())
    return [canvas.shades(times[step], yhat.values[step], VALUE_SCALE, limits) for step in steps]


def _plan_maps(ensemble: Ensemble, plan: AllocationPlan, table: pd.DataFrame) -> dict[str, Map]:
    grid, tiling = ensemble.grid, ensemble.tiling
    canvas = Canvas.over(grid.means, grid)
    chosen = np.zeros(len(tiling.boxes), dtype=int)
    chosen[plan.tiles] = plan.ranking[:, 0]
    models = np.where(plan.region.wanted, chosen[tiling.tile_of_cell], -1)
    by_cell = np.array(
        [np.square(a.errors.by_cell, dtype=float).mean(axis=0) for a in ensemble.assessments]
    )
    errors = np.sqrt(np.take_along_axis(by_cell, models[None], axis=0)[0])
    errors[models < 0] = np.nan
    clusters = [f"Cluster {cluster}" for cluster in range(tiling.clusters.max() + 1)]
    every_tile = canvas.outlines(tiling.boxes, [f"Tile {n}" for n in range(len(tiling.boxes))])
    labels = [f"Tile {row.tile}: {row.model}" for row in table.itertuples()]
    planned = canvas.outlines(tiling.boxes[plan.tiles], labels)
    tile_clusters = np.where(grid.live, tiling.labels[tiling.tile_of_cell], -1)
    return {
        "Cells whose values are distributed alike.": canvas.categories(
            "Clusters", tiling.clusters, clusters
        ),
        "Rectangles that are mostly of one cluster.": canvas.categories(
            "Tiles", tile_clusters, clusters, every_tile
        ),
        "The one model that each tile runs.": canvas.categories(
            "Chosen models", models, ensemble.names, planned
        ),
        "The chosen model's RMSE on frames that it had not seen.": canvas.shades(
            "Error", errors, ERROR_SCALE, (0, float(np.nanmax(errors)))
        ),
    }


def _curves(ensemble: Ensemble) -> dict[str, Any]:
    """Lines and points as shares of the axes, which start at zero."""
    curves = [assessment.curve for assessment in ensemble.assessments]
    farthest = max(curve.distances.max() for curve in curves) or 1
    highest = max(curve.errors.max() for curve in curves) or 1
    series = []
    for curve in curves:
        along = np.linspace(0, curve.distances.max(), 40)
        line = np.column_stack([along / farthest, curve(along) / highest])
        points = np.column_stack([curve.distances / farthest, curve.errors / highest])
        series.append({"line": line.round(4).tolist(), "points": points.round(4).tolist()})
    return {"series": series, "farthest": farthest, "highest": highest}

"""Plans as tables, and forecasts as datasets on the source's coordinates."""

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.tables import bound_names
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import box_bounds
from tsplatform.grids.plan.ensemble import Ensemble
from tsplatform.grids.plan.execute import execute_plan, interval
from tsplatform.grids.plan.planner import AllocationPlan

_SIDES = ("south", "north", "west", "east")
_FEW_HORIZONS = 20


def plan_table(ensemble: Ensemble, plan: AllocationPlan, every_model: bool = False) -> pd.DataFrame:
    """A row for each tile's chosen model, or for each of its candidates from best to worst."""
    depth = len(ensemble.members) if every_model else 1
    rows, ranks = np.divmod(np.arange(len(plan.tiles) * depth), depth)
    tiles, models = plan.tiles[rows], plan.ranking[rows, ranks]
    names = np.array([*ensemble.names, None], dtype=object)
    following = np.column_stack([plan.ranking[:, 1:], np.full(len(plan.tiles), -1)])[rows, ranks]
    bounds = box_bounds(ensemble.grid, ensemble.tiling.boxes[tiles])
    distances = np.column_stack([each.distances for each in ensemble.assessments])
    columns = {
        "tile": tiles,
        **dict(zip(_SIDES, bounds.T, strict=True)),
        "cells": plan.cells[rows],
        "cluster": ensemble.tiling.labels[tiles],
        "model": names[models],
        "estimated_error": plan.errors[rows, models],
        "estimated_seconds": plan.seconds[rows, models],
        "cost": plan.costs[rows, models],
        "distance": distances[tiles, models],
        "curve_error": ensemble.curve_errors[tiles, models],
        "next_best": names[following],
        "next_best_cost": np.where(following < 0, np.nan, plan.costs[rows, following]),
    }
    if every_model:
        columns["outlier"] = plan.outliers[rows, models]
    return pd.DataFrame(columns, copy=False)


def pool_table(ensemble: Ensemble) -> pd.DataFrame:
    rows = [
        {
            "model": member.model.name,
            "frame_size": member.model.frame_size,
            "margin": member.model.margin,
            "input_length": member.model.input_length,
            **dict(zip(_SIDES, member.region or [np.nan] * 4, strict=True)),
            "unit_cost": assessment.unit_cost,
            "error": np.sqrt(np.average(errors**2, weights=ensemble.tiling.sizes)),
        }
        for member, assessment, errors in zip(
            ensemble.members, ensemble.assessments, ensemble.measured_errors.T, strict=True
        )
    ]
    return pd.DataFrame(rows)


def forecast_dataset(
    ensemble: Ensemble, plan: AllocationPlan, history: Grid, horizon: int, levels: tuple[float, ...]
) -> xr.Dataset:
    """Run `plan` from the last frame of `history`. Notes and failures become attributes."""
    outcome = execute_plan(ensemble, plan, history, np.array([len(history.times) - 1]), horizon)
    fields = {"yhat": outcome.yhat[0]}
    for level in levels:
        bounds = interval(ensemble, outcome, history.times.seasons[-1], level)
        fields.update(zip(bound_names(level), bounds, strict=True))
    layout, time = history.means, history.time
    if "model" in layout.coords:
        # As when one member was selected from a file of several climate models.
        layout = layout.rename({"model": "model_"})
    future = history.times.following(horizon)
    dims = (time.name, *layout.dims)
    variables = {name: (dims, values, layout.attrs) for name, values in fields.items()}
    models = np.array([*ensemble.names, ""], dtype=object)[outcome.models]
    dataset = xr.Dataset(
        {**variables, "model": (layout.dims, models)},
        {time.name: xr.Variable([time.name], future, time.attrs, time.encoding), **layout.coords},
        {
            "variable": layout.name,
            "notes": "\n".join([*history.notes, *_cautions(ensemble, plan, history)]),
            "failures": "\n".join(outcome.failures),
        },
    )
    return dataset.isel(
        dict(zip(layout.dims, (plan.region.rows, plan.region.columns), strict=True))
    )


def _cautions(ensemble: Ensemble, plan: AllocationPlan, history: Grid) -> list[str]:
    needed = max(ensemble.members[member].model.input_length for member in plan.ranking[:, 0])
    unbroken = history.times.behind[-1] + 1
    absent = np.count_nonzero(np.isnan(history.values[-1]) & plan.region.wanted)
    windows = len(ensemble.assessments[0].errors.by_window)
    notes = []
    if len(ensemble.grid.times) < _FEW_HORIZONS * ensemble.horizon:
        notes.append(
            f"The record is short, so the plan and the intervals are rough. Held-out windows: "
            f"{windows:,}."
        )
    if unbroken < needed:
        notes.append(
            f"The models read {needed} frames, and the history ends with {unbroken} in a row. "
            "The first of those stood in for the rest."
        )
    if absent:
        notes.append(
            f"The last frame lacks {absent:,} of the cells. Each starts from its last value, "
            "or from its mean if none is recent."
        )
    return notes

"""Checks of a grid's frames and its forecast, and the scores of its earlier forecasts."""

import numpy as np
import pandas as pd
import xarray as xr

from orchestration.assets.data_changes import DataChange
from orchestration.assets.step import Step
from orchestration.datasets.destination import open_grid_forecast
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names
from tsplatform.grids.data.grid import Grid
from tsplatform.store.accuracy import Scores
from tsplatform.store.forecasts import GridFile

_CELLS_COMPARED = 2_000


def compare_grids(step: Step, horizon: int, published: Grid, new: Grid) -> None:
    """A sample of the cells is checked as a table's series are."""
    if published.shape != new.shape:
        sizes = (" by ".join(map(str, grid.shape)) for grid in (published, new))
        step.hold(series_present="The grid was {}, and is now {}.".format(*sizes))
        return
    rows, columns = np.nonzero(published.live)
    stride = -(-len(rows) // _CELLS_COMPARED)
    rows, columns = rows[::stride], columns[::stride]
    ids = [f"row {row}, column {column}" for row, column in zip(rows, columns, strict=True)]
    old, now = (
        Panel.from_series(list(grid.values[:, rows, columns].T), ids=ids, start=start)
        for grid, start in zip((published, new), _first_steps(published, new), strict=True)
    )
    change = DataChange(old, now, horizon)
    step.hold(series_present=change.vanished(), history_unchanged=change.rewritten())


def _first_steps(old: Grid, new: Grid) -> tuple[int, int]:
    """Where each begins on a common axis. With no time in common, one follows the other."""
    before, after = ([str(time) for time in grid.times.index] for grid in (old, new))
    if before[0] in after:
        return after.index(before[0]), 0
    return 0, before.index(after[0]) if after[0] in before else len(before)


def forecast_problems(forecast: xr.Dataset, levels: tuple[float, ...]) -> dict[str, str | None]:
    names = [bound_names(level) for level in levels]
    rising = [*(low for low, _ in reversed(names)), "yhat", *(high for _, high in names)]
    values = np.array([forecast[name].values[:, forecast["model"].values != ""] for name in rising])
    broken = np.count_nonzero(~np.isfinite(values).all(axis=(0, 1)))
    crossed = np.count_nonzero((np.diff(values, axis=0) < 0).any(axis=(0, 1)))
    return {
        "finite_values": f"The forecasts of {broken:,} cells are not finite." if broken else None,
        "ordered_bounds": f"{crossed:,} cells have bounds out of order." if crossed else None,
    }


def score_grid(frames: Grid, stored: Forecast | GridFile) -> Scores | None:
    """A frame counts as one value: its cells err together."""
    if not isinstance(stored, GridFile):
        return None
    forecast = open_grid_forecast(stored)
    time, *places = forecast["yhat"].dims
    actual = frames.to_array()
    if actual.dims != forecast["yhat"].dims:
        return None
    # Times are matched as text, which holds for every calendar.
    known = pd.Index([str(one) for one in actual.indexes[time]])
    steps = known.get_indexer([str(one) for one in forecast.indexes[time]])
    actual = actual.isel({time: steps[steps >= 0]})
    truth = actual.reindex({name: forecast[name] for name in places if name in forecast.indexes})
    arrived = forecast.isel({time: steps >= 0})
    if truth.shape != arrived["yhat"].shape:
        return None
    errors = arrived["yhat"].values - truth.values
    seen = np.isfinite(errors)
    if not seen.any():
        return None
    scores = {
        "rmse": np.sqrt(np.mean(errors[seen] ** 2)),
        "mae": np.abs(errors[seen]).mean(),
        "mean_error": errors[seen].mean(),
    }
    for level in (str(name)[3:] for name in arrived if str(name).startswith("lo_")):
        lower, upper = (arrived[f"{side}_{level}"].values for side in ("lo", "hi"))
        scores[f"coverage_{level}"] = ((lower <= truth.values) & (truth.values <= upper))[
            seen
        ].mean()
    return {
        **{name: float(value) for name, value in scores.items()},
        "values": int(seen.any(axis=(1, 2)).sum()),
        "complete": bool(steps[-1] >= 0),
    }

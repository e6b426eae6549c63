"""Checks of a grid's frames, and of its forecast."""

import numpy as np
import xarray as xr

from orchestration.assets.checks.data_changes import DataChange
from orchestration.assets.step import Step
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names
from tsplatform.grids.data.grid import Grid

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

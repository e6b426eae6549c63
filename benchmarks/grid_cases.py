"""The grids that the grid benchmarks share, and each model's forecasts of their last fifth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from benchmarks.harness import data_file
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import whole_box
from tsplatform.grids.data.windows import target_times
from tsplatform.grids.models.frames import place_frames, run_frames
from tsplatform.grids.plan.ensemble import Ensemble
from tsplatform.grids.plan.execute import execute_plan
from tsplatform.grids.plan.planner import make_plan
from tsplatform.grids.reading.read import read_grid

HORIZON = 4
# The per-cell ridge that the results are compared with reads this many frames.
RIDGE_INPUT = 10


def real_grid(name: str, variable: str) -> xr.DataArray:
    return xr.load_dataset(data_file(f"gridded/{name}.nc"))[variable]


def regimes(steps: int = 800, height: int = 24, width: int = 36, seed: int = 0) -> xr.DataArray:
    """Four rectangles, laid out as in the paper, each with its own dynamics and noise."""
    random = np.random.default_rng(seed)
    shape = (steps, height, width)
    chaos, drift, bursts = random.uniform(0.2, 0.8, (3, *shape))
    shocks = 4 * gaussian_filter(random.normal(size=shape), (0, 1, 1))
    for step in range(1, steps):
        chaos[step] = 3.9 * chaos[step - 1] * (1 - chaos[step - 1])
        drift[step] = 0.95 * np.roll(drift[step - 1], 1, axis=1) + 0.3 * shocks[step]
        bursts[step] = (bursts[step - 1] + random.uniform(0.1, 0.16, shape[1:])) % 1
    values = 10 + random.normal(0, 0.75, shape)
    top, middle, left = height // 3, 3 * height // 4, width // 3
    values[:, :top] = (20 + 6 * chaos + random.normal(0, 0.1, shape))[:, :top]
    values[:, top:, :left] = (30 + drift + random.normal(0, 0.25, shape))[:, top:, :left]
    values[:, top:middle, left:] = (8 * bursts + random.normal(0, 0.1, shape))[:, top:middle, left:]
    coordinates = {
        "time": pd.date_range("2020-01-01", periods=steps),
        "lat": 0.5 * np.arange(height),
        "lon": 0.5 * np.arange(width),
    }
    return xr.DataArray(values, coordinates, name="regimes")


@dataclass(frozen=True, eq=False)
class Case:
    """Train on the first 80% of the time, and forecast from every origin in the rest."""

    history: xr.DataArray
    whole: Grid
    origins: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, data: xr.DataArray) -> "Case":
        whole, cut = read_grid(data), int(0.8 * len(data))
        origins = np.arange(cut - 1, len(data) - HORIZON)
        origins = origins[whole.times.behind[origins + HORIZON] >= HORIZON + RIDGE_INPUT - 1]
        return cls(data[:cut], whole, origins, whole.values[target_times(origins, HORIZON)])

    def rmse(self, forecast: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean(np.square(forecast - self.truth), dtype=np.float64)))

    def planned(self, ensemble: Ensemble, **query) -> np.ndarray:
        plan = make_plan(ensemble, **query)
        return execute_plan(ensemble, plan, self.whole, self.origins, HORIZON).yhat


def everywhere(model, grid: Grid, origins: np.ndarray) -> np.ndarray:
    """One model's forecasts of the whole grid."""
    forecast = np.full((len(origins), HORIZON, *grid.shape), np.nan, dtype=np.float32)
    boxes = place_frames(whole_box(grid), model.frame_size, grid.live)
    run_frames(model, grid, boxes, origins, forecast)
    return forecast

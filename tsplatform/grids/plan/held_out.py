"""A model's errors on held-out windows: by tile for the plan, and by cell for the intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import whole_box
from tsplatform.grids.data.windows import WindowSplit, spread_evenly, target_times
from tsplatform.grids.models.contract import BlackBox
from tsplatform.grids.models.frames import place_frames, run_frames
from tsplatform.grids.tiles.tiling import Tiling

_MOST_WINDOWS, _LEAST_WINDOWS, _MOST_VALUES = 400, 8, 2**22
_NORMAL_SCORES = np.linspace(-3.5, 3.5, 57)
# How many windows' worth of weight goes to the wider average, when a spread is estimated.
_PRIOR_WINDOWS = 10
_PRIOR_SHAPE = 2


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    by_tile: FloatArray
    """RMSE, with recent windows counting for more. Zero where nothing was observed."""
    windows: FloatArray
    """How many windows' worth of observations each tile had."""
    by_window: FloatArray
    """(windows, tiles): mean squared error."""
    by_cell: FloatArray
    """(horizon, rows, columns): RMSE."""
    seasonal: FloatArray
    """(clusters, 4): how much larger errors are in each season."""
    quantiles: FloatArray
    """(clusters, horizon, scores): errors in units of the two above."""

    def offsets(self, probability: float, season: int, clusters: IntArray) -> FloatArray:
        """(horizon, rows, columns): a quantile of the truth less the forecast."""
        standard = np.apply_along_axis(
            lambda row: np.interp(ndtri(probability), _NORMAL_SCORES, row), -1, self.quantiles
        )
        return (standard * self.seasonal[:, season, None]).T[:, clusters] * self.by_cell


def measure_errors(
    model: BlackBox, grid: Grid, tiling: Tiling, split: WindowSplit
) -> HeldOutErrors:
    affordable = _MOST_VALUES // (grid.live.size * split.horizon)
    origins = spread_evenly(split.held_out, min(max(affordable, _LEAST_WINDOWS), _MOST_WINDOWS))
    errors = np.full((len(origins), split.horizon, *grid.shape), np.nan, dtype=np.float32)
    boxes = place_frames(whole_box(grid), model.frame_size, grid.live)
    run_frames(model, grid, boxes, origins, errors)
    np.subtract(grid.values[target_times(origins, split.horizon)], errors, out=errors)
    seen, squares = ~np.isnan(errors), np.square(np.nan_to_num(errors), dtype=np.float64)
    sums, counts = (
        np.array(
            [
                np.bincount(tiling.tile_of_cell.ravel(), window.ravel())
                for window in part.sum(axis=1)
            ]
        )
        for part in (squares, seen)
    )
    # The weight of a window halves over each half of the record.
    recency = 0.25 ** (1 - origins / len(grid.times))
    by_tile = np.sqrt(recency @ sums / np.maximum(recency @ counts, 1e-12))
    windows = counts.sum(axis=0) / (tiling.sizes * split.horizon)
    by_cell = _cell_errors(squares.sum(axis=0), seen.sum(axis=0), tiling)
    errors /= np.where(by_cell > 0, by_cell, np.nan)
    seasons = grid.times.seasons[origins]
    shapes = [
        _error_shape(errors[..., tiling.clusters == cluster], seasons)
        for cluster in range(tiling.clusters.max() + 1)
    ]
    seasonal, quantiles = map(np.array, zip(*shapes, strict=True))
    return HeldOutErrors(
        by_tile, windows, sums / np.maximum(counts, 1), by_cell, seasonal, quantiles
    )


def _cell_errors(sums: FloatArray, counts: IntArray, tiling: Tiling) -> FloatArray:
    """Each cell's RMSE, drawn toward its tile's and the grid's when it has few windows."""
    tile_of_cell = tiling.tile_of_cell.ravel()
    variances = np.empty(sums.shape)
    for step, (total, count) in enumerate(zip(sums, counts, strict=True)):
        overall = total.sum() / max(count.sum(), 1)
        tiles = (np.bincount(tile_of_cell, total.ravel()) + overall) / (
            np.bincount(tile_of_cell, count.ravel()) + 1
        )
        prior = np.where(count > 0, _PRIOR_WINDOWS**2 / (count + _PRIOR_WINDOWS), 1)
        variances[step] = (total + prior * tiles[tiling.tile_of_cell]) / (count + prior)
    return np.sqrt(variances).astype(np.float32)


def _error_shape(standard: FloatArray, seasons: IntArray) -> tuple[FloatArray, FloatArray]:
    """The seasonal factors and the quantiles of (windows, horizon, cells) standardised errors."""
    seen = np.count_nonzero(~np.isnan(standard), axis=(1, 2))
    variances = np.nansum(np.square(standard), axis=(1, 2)) / np.maximum(seen, 1)
    relative = np.bincount(seasons, variances / (variances.mean() or 1), 4)
    counts = np.bincount(seasons, minlength=4)
    factors = np.sqrt((relative + _PRIOR_WINDOWS) / (counts + _PRIOR_WINDOWS))
    steps = [step[~np.isnan(step)] for step in standard.swapaxes(0, 1) / factors[seasons, None]]
    quantiles = [np.quantile(s, ndtr(_NORMAL_SCORES)) if len(s) else _NORMAL_SCORES for s in steps]
    # Few windows say little of the shape, and leave the spread itself in doubt.
    independent = len(standard) / len(steps)
    weight = independent / (independent + _PRIOR_SHAPE)
    shape = weight * np.array(quantiles) + (1 - weight) * _NORMAL_SCORES
    return factors, shape * np.sqrt(1 + 1 / max(independent, 1))

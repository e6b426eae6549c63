"""A ridge regression for each cell, on its own past and its neighbours'.

The cells of a frame first share one regression. Each then departs from it only as far as
cross-validation supports, so short or noisy records borrow strength from their neighbours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import whole_box
from tsplatform.grids.data.windows import WindowSplit, spread_evenly, target_times
from tsplatform.grids.models.clock import choose_waves, clock_features
from tsplatform.grids.models.contract import FrameContext
from tsplatform.grids.models.frames import cut_frames, frame_cells, map_in_waves, place_frames
from tsplatform.grids.models.terms import choose_stencil, motion_terms, stencil_terms
from tsplatform.grids.tiles.tiling import cells_of

_SIDE = 8
_MOST_WINDOWS, _CENTRING_WINDOWS = 4000, 300
_FOLDS = 3
_PENALTIES = np.geomspace(1e-4, 10, 6)


@dataclass(frozen=True, eq=False)
class NeighbourLinear:
    frame_size: tuple[int, int]
    margin: int
    input_length: int
    stencil: IntArray
    waves: IntArray
    latitudes: FloatArray
    longitudes: FloatArray
    levels: FloatArray
    """(rows, columns): what is taken from each cell's inputs, and added to its forecast."""
    weights: FloatArray
    """(rows, columns, features, horizon)."""

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        rows = _nearest(context.latitudes, self.latitudes)[:, :, None]
        columns = _nearest(context.longitudes, self.longitudes)[:, None, :]
        levels = self.levels[rows, columns, None]
        features = _features(self.stencil, self.waves, frames, context.phases, levels)
        change = features[..., None, :] @ self.weights[rows, columns]
        return np.moveaxis(change[..., 0, :horizon] + levels, -1, 1)


def train_linear(grid: Grid, split: WindowSplit, origins: IntArray) -> NeighbourLinear:
    origins = origins[-_MOST_WINDOWS:]
    stencil, waves = choose_stencil(split, grid.shape), choose_waves(grid.times)
    margin = _margin(stencil)
    size = (min(_SIDE, grid.shape[0]), min(_SIDE, grid.shape[1]))
    times = np.arange(origins[0] + 1 - split.input_length, origins[-1] + split.horizon + 1)

    def cut(box: IntArray) -> tuple[FloatArray, FloatArray]:
        truth = np.array(grid.values[times[0] : times[-1] + 1, *cells_of(box)])
        cells = frame_cells(grid, box[None], (truth.shape[1], truth.shape[2]), margin)
        return cut_frames(grid, times[None], *cells)[0], truth

    boxes = list(place_frames(whole_box(grid), size, grid.live))
    fit = partial(_fit_patch, stencil, waves, grid.times.phases[origins], origins - times[0], split)
    # The patches already have a thread each, and matrices this small gain nothing from more.
    with threadpool_limits(1, "blas"):
        fits = map_in_waves(fit, cut, boxes, "Training linear")
    levels = np.zeros(grid.shape, dtype=np.float32)
    weights = np.zeros((*grid.shape, *fits[0][1].shape[2:]), dtype=np.float32)
    for box, fitted in zip(boxes, fits, strict=True):
        levels[cells_of(box)], weights[cells_of(box)] = fitted
    place = grid.latitudes, grid.longitudes
    return NeighbourLinear(
        size, margin, split.input_length, stencil, waves, *place, levels, weights
    )


def _features(
    stencil: IntArray, waves: IntArray, frames: FloatArray, phases: FloatArray, levels: FloatArray
) -> FloatArray:
    """(batch, height, width, features): the clock's, then those in the data's units."""
    margin, clock = _margin(stencil), clock_features(phases, waves)
    terms = stencil_terms(frames, stencil, margin)
    terms -= levels
    daily = clock_features(phases, waves[(waves == (1, 0)).all(axis=1)])[:, 1:]
    clocks = np.broadcast_to(clock[:, None, None], (*terms.shape[:3], clock.shape[1]))
    return np.concatenate([clocks, terms, motion_terms(frames, margin, daily)], axis=-1)


def _margin(stencil: IntArray) -> int:
    return int(np.abs(stencil[:, 1:]).max())


def _fit_patch(
    stencil: IntArray,
    waves: IntArray,
    phases: FloatArray,
    origins: IntArray,
    split: WindowSplit,
    patch: tuple[FloatArray, FloatArray],
) -> tuple[FloatArray, FloatArray]:
    """A patch is a series of filled frames with margins, and the same as observed without."""
    series, truth = patch
    margin, (_, height, width) = _margin(stencil), truth.shape
    inner = series[:, margin : margin + height, margin : margin + width]
    levels = inner[origins].mean(axis=0, dtype=np.float64).astype(np.float32)
    scale = np.float32((inner[origins] - levels).std(dtype=np.float64) or 1)
    clock, everything = 1 + 2 * len(waves), np.arange(len(origins))

    def features(windows: IntArray) -> FloatArray:
        frames = series[origins[windows, None] + np.arange(1 - split.input_length, 1)]
        return _features(stencil, waves, frames, phases[windows], levels[..., None])

    centres = features(spread_evenly(everything, _CENTRING_WINDOWS))[..., clock:].mean(axis=0)

    def gram(windows: IntArray) -> FloatArray:
        """The targets are further columns, so that one matrix holds a cell's whole regression."""
        ahead = target_times(origins[windows], split.horizon)
        targets = np.moveaxis(inner[ahead] - levels, 1, -1)
        table = np.concatenate([features(windows), targets], axis=-1)
        table[..., clock : -split.horizon] -= centres
        table[..., clock:] /= scale
        table[np.isnan(truth[ahead]).mean(axis=1) > 0.25] = 0
        cells = table.reshape(len(windows), height * width, -1).swapaxes(0, 1)
        return (cells.swapaxes(1, 2) @ cells).astype(np.float64)

    # A fold is several stretches of time, so that each sees every season.
    stretches = np.array_split(everything, _FOLDS * int(np.clip(len(origins) // 100, 1, 4)))
    grams = np.array([sum(map(gram, stretches[fold::_FOLDS])) for fold in range(_FOLDS)])
    shared = _ridge(grams.sum(axis=1, keepdims=True), split.horizon)
    weights = _ridge(grams, split.horizon, shared)[-1].reshape(height, width, -1, split.horizon)
    weights[:, :, :clock] *= scale
    weights[:, :, 0] -= np.einsum("rcf,rcfh->rch", centres, weights[:, :, clock:])
    return levels, weights.astype(np.float32)


def _ridge(grams: FloatArray, horizon: int, prior: FloatArray | None = None) -> FloatArray:
    """Weights shrunk toward `prior`: fitted without each fold in turn, and last on all of them.

    Each step of the horizon takes the penalty that did best on the folds left out.
    """
    total = grams.sum(axis=0, keepdims=True)
    fitted_on = np.concatenate([total - grams, total])
    inputs, targets = fitted_on[..., :-horizon, :-horizon], fitted_on[..., :-horizon, -horizon:]
    prior = np.zeros_like(targets) if prior is None else prior
    unexplained = targets - inputs @ prior
    unit = np.eye(inputs.shape[-1]) * max(np.einsum("cii->ci", inputs[-1]).mean(), 1e-6)
    candidates = prior + np.stack(
        [np.linalg.solve(inputs + p * unit, unexplained) for p in _PENALTIES]
    )
    left_out = candidates[:, :-1]
    slopes = grams[..., :-horizon, :-horizon] @ left_out - 2 * grams[..., :-horizon, -horizon:]
    best = np.sum(left_out * slopes, axis=(1, 2, 3)).argmin(axis=0)
    return np.moveaxis(candidates[best, ..., np.arange(horizon)], 0, -1)


def _nearest(coordinates: FloatArray, known: FloatArray) -> IntArray:
    return np.abs(coordinates[..., None] - known).argmin(axis=-1)

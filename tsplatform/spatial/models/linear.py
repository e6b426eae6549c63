"""A ridge regression for each cell, on its own past and its neighbours'.

The cells of a frame first share one regression. Each then departs from it only as far as
cross-validation supports, so short or noisy records borrow strength from their neighbours.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.grid import Grid
from tsplatform.spatial.contract import FrameContext
from tsplatform.spatial.frames import cut_frames, frame_cells, map_in_waves, place_frames
from tsplatform.spatial.models.clock import choose_waves, clock_features
from tsplatform.spatial.region import whole_box
from tsplatform.spatial.tiles import cells_of
from tsplatform.spatial.windows import Split, target_times

_SIDE = 8
_MOST_WINDOWS = 4000
_FOLDS = 3
_PENALTIES = np.geomspace(1e-4, 10, 6)
# Rings of neighbours as (distance in cells, frames back, windows needed to afford them).
_RINGS = ((1, 2, 0), (2, 2, 100), (4, 2, 300), (8, 2, 600))


@dataclass(frozen=True, eq=False)
class NeighbourLinear:
    frame_size: tuple[int, int]
    margin: int
    input_length: int
    stencil: IntArray
    """(terms, 3): frames back, rows down and columns across."""
    waves: IntArray
    latitudes: FloatArray
    longitudes: FloatArray
    levels: FloatArray
    """(rows, columns): what is taken from each cell's terms, and added to its forecast."""
    weights: FloatArray
    """(rows, columns, terms and clock features, horizon)."""

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        rows = _nearest(context.latitudes, self.latitudes)[:, :, None]
        columns = _nearest(context.longitudes, self.longitudes)[:, None, :]
        back, down, across = self.stencil.T
        row, column = np.indices(self.frame_size)[..., None] + self.margin
        where = np.ravel_multi_index(
            np.broadcast_arrays(self.input_length - 1 - back, row + down, column + across),
            frames.shape[1:],
        )
        levels = self.levels[rows, columns, None]
        terms = frames.reshape(len(frames), -1).take(where, axis=1) - levels
        clock = clock_features(context.phases, self.waves)[:, None, None]
        features = np.concatenate([terms, np.tile(clock, (1, *self.frame_size, 1))], axis=-1)
        change = features[..., None, :] @ self.weights[rows, columns]
        return np.moveaxis(change[..., 0, :horizon] + levels, -1, 1)


@dataclass(frozen=True, eq=False)
class _Patch:
    series: FloatArray
    """(time, rows, columns) with margins, and with its gaps filled."""
    observed: np.ndarray
    """(time, rows, columns) without margins."""


def train_linear(grid: Grid, split: Split, origins: IntArray) -> NeighbourLinear:
    origins = origins[-_MOST_WINDOWS:]
    stencil = _choose_stencil(split, grid.shape)
    margin = int(np.abs(stencil[:, 1:]).max())
    size = (min(_SIDE, grid.shape[0]), min(_SIDE, grid.shape[1]))
    waves = choose_waves(grid.times)
    clock = clock_features(grid.times.phases[origins], waves)
    times = np.arange(origins[0] + 1 - split.input_length, origins[-1] + split.horizon + 1)

    def cut(box: IntArray) -> _Patch:
        observed = ~np.isnan(grid.values[times[0] : times[-1] + 1, *cells_of(box)])
        cells = frame_cells(grid, box[None], observed.shape[1:], margin)
        return _Patch(cut_frames(grid, times[None], *cells)[0], observed)

    boxes = list(place_frames(whole_box(grid), size, grid.live))
    fit = partial(_fit_patch, stencil, clock, origins - times[0], split.horizon)
    levels = np.zeros(grid.shape, dtype=np.float32)
    weights = np.zeros((*grid.shape, len(stencil) + clock.shape[1], split.horizon), np.float32)
    for box, fitted in zip(boxes, map_in_waves(fit, cut, boxes, "Training linear"), strict=True):
        levels[cells_of(box)], weights[cells_of(box)] = fitted
    place = grid.latitudes, grid.longitudes
    return NeighbourLinear(
        size, margin, split.input_length, stencil, waves, *place, levels, weights
    )


def _choose_stencil(split: Split, shape: tuple[int, int]) -> IntArray:
    terms = [(back, 0, 0) for back in range(split.input_length)]
    for distance, depth, windows in _RINGS:
        if len(split.training) >= windows:
            terms += [
                (back, down * distance, across * distance)
                for back in range(min(depth, split.input_length))
                for down in (-1, 0, 1)
                for across in (-1, 0, 1)
                if (down or across) and abs(down) * distance < shape[0]
                if abs(across) * distance < shape[1]
            ]
    return np.array(terms)


def _fit_patch(
    stencil: IntArray, clock: FloatArray, origins: IntArray, horizon: int, patch: _Patch
) -> tuple[FloatArray, FloatArray]:
    height, width = patch.observed.shape[1:]
    margin = (patch.series.shape[1] - height) // 2
    series = np.ascontiguousarray(np.moveaxis(patch.series, 0, -1))
    # The targets are further terms, so that one Gram matrix holds a whole regression.
    terms = np.r_[stencil, [(-step, 0, 0) for step in range(1, horizon + 1)]]
    lagged = {back: series.take(origins - back, axis=-1) for back in range(stencil[:, 0].max() + 1)}
    inner = series[margin : margin + height, margin : margin + width]
    table = np.empty((height, width, len(terms), len(origins)), dtype=np.float32)
    for term, (back, down, across) in enumerate(terms):
        top, left = margin + down, margin + across
        table[:, :, term] = (
            lagged[back][top : top + height, left : left + width]
            if back >= 0
            else inner.take(origins - back, axis=-1)
        )
    centres = table.mean(axis=-1, dtype=np.float64)
    levels = centres[..., :1].copy()
    centres[..., len(stencil) :] = levels
    table -= centres[..., None].astype(np.float32)
    scale = np.float32(table[:, :, 0].std() or 1)
    clocks = np.broadcast_to(clock.T, (height, width, *clock.T.shape))
    table /= scale
    table = np.concatenate([table[:, :, :-horizon], clocks, table[:, :, -horizon:]], axis=2)
    usable = patch.observed[target_times(origins, horizon)].mean(axis=1) >= 0.75
    table *= np.moveaxis(usable, 0, -1)[:, :, None]
    grams = _fold_grams(table.reshape(height * width, -1, len(origins)))
    shared = _ridge(grams.sum(axis=1, keepdims=True), horizon)
    weights = _ridge(grams, horizon, shared)[-1].reshape(height, width, -1, horizon)
    weights[:, :, len(stencil) :] *= scale
    offsets = (centres - levels)[..., : len(stencil)]
    weights[:, :, len(stencil)] -= np.einsum(
        "rct,rcth->rch", offsets, weights[:, :, : len(stencil)]
    )
    return levels[..., 0], weights


def _fold_grams(table: FloatArray) -> FloatArray:
    """(folds, cells, terms, terms). A fold is several stretches, so each sees every season."""
    cells, terms, count = table.shape
    stretches = _FOLDS * int(np.clip(count // 100, 1, 4))
    edges = np.linspace(0, count, stretches + 1).astype(int)
    grams = np.zeros((_FOLDS, cells, terms, terms))
    for stretch in range(stretches):
        part = table[..., edges[stretch] : edges[stretch + 1]]
        grams[stretch % _FOLDS] += part @ part.swapaxes(1, 2)
    return grams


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
    tries = prior + np.stack([np.linalg.solve(inputs + p * unit, unexplained) for p in _PENALTIES])
    left_out = tries[:, :-1]
    slopes = grams[..., :-horizon, :-horizon] @ left_out - 2 * grams[..., :-horizon, -horizon:]
    best = np.sum(left_out * slopes, axis=(1, 2, 3)).argmin(axis=0)
    return np.moveaxis(tries[best, ..., np.arange(horizon)], 0, -1)


def _nearest(coordinates: FloatArray, known: FloatArray) -> IntArray:
    return np.abs(coordinates[..., None] - known).argmin(axis=-1)

"""Learning curves: a model's error as its data grows less like what it was trained on."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import betainc

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import WindowSplit, spread_evenly, target_times
from tsplatform.grids.models.frames import cut_frames, frame_cells, model_inputs
from tsplatform.grids.models.pool import Member, box_at_medoid
from tsplatform.grids.tiles.dtw import medoid_distances
from tsplatform.grids.tiles.tiling import Tiling

# In units of the region's usual change from one frame to the next.
_NOISES = (0, 0.15, 0.3, 0.5, 0.75, 1)
_WINDOWS = 24
_HIGHEST_DEGREE = 4
_LEAST_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class Curve:
    """A polynomial that never falls, with the points that it was fitted to."""

    distances: FloatArray
    errors: FloatArray
    coefficients: FloatArray

    def __call__(self, distances: FloatArray) -> FloatArray:
        shares = distances / (self.distances.max() or 1)
        fitted = _rising_basis(shares.clip(0, 1), len(self.coefficients) - 1) @ self.coefficients
        # Past its points it goes on straight, at its mean slope.
        return fitted + np.maximum(shares - 1, 0) * self.coefficients[1:].sum()


def fit_curve(distances: FloatArray, errors: FloatArray) -> Curve:
    """Raise the degree until the fit stops improving."""
    shares = distances / (distances.max() or 1)
    best, least = nnls(_rising_basis(shares, 1), errors)
    for degree in range(2, _HIGHEST_DEGREE + 1):
        coefficients, residual = nnls(_rising_basis(shares, degree), errors)
        if residual >= (1 - _LEAST_GAIN) * least:
            break
        best, least = coefficients, residual
    return Curve(distances, errors, best)


def learn_curve(
    member: Member, grid: Grid, tiling: Tiling, split: WindowSplit, tiles: IntArray, seed: int
) -> Curve:
    """Run the model on one frame of each of `tiles`, under growing noise."""
    random = np.random.default_rng(seed)
    origins = spread_evenly(split.held_out, _WINDOWS)
    floor = 0 if grid.nonnegative else -np.inf
    model, medoids, errors = member.model, [], []

    def noisy(values: FloatArray, spread: float) -> FloatArray:
        noise = random.normal(0, spread, values.shape)
        return np.maximum(values + noise, floor, dtype=np.float32)

    for tile in tiles:
        box = box_at_medoid(tiling, tile, model.frame_size)
        boxes = np.tile(box, (len(origins), 1))
        height, width = box[1::2] - box[::2]
        frames, context = model_inputs(model, grid, boxes, origins)
        cells = frame_cells(grid, boxes, (height, width))
        truth = cut_frames(grid, target_times(origins, split.horizon), *cells)
        for spread in np.multiply(_NOISES, np.diff(tiling.medoids[tile]).std()):
            forecast = model.predict(noisy(frames, spread), split.horizon, context)
            misses = np.maximum(forecast[..., :height, :width], floor) - noisy(truth, spread)
            errors.append(np.sqrt(np.mean(np.square(misses, dtype=np.float64))))
            medoids.append(noisy(tiling.medoids[tile], spread))
    return fit_curve(medoid_distances(member.medoid, np.array(medoids)), np.array(errors))


def _rising_basis(shares: FloatArray, degree: int) -> FloatArray:
    """A constant and running sums of Bernstein polynomials, each of which rises from 0 to 1."""
    orders = np.arange(1, degree + 1)
    rising = betainc(orders, degree + 1 - orders, shares[:, None])
    return np.column_stack([np.ones(len(shares)), rising])

"""Intermittent demand: the chance of a sale and its size are smoothed apart (TSB)."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import plain, vector_kernel
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Hyperparameters, Range, Space, setting
from tsplatform.models.statistical.seasonality import shrunk_pattern, usable_seasons

_KEPT_STEPS = 1_000
_TEMPERATURE = 4.0


@dataclass(frozen=True)
class Intermittent(LocalModel):
    name = "intermittent"
    space: ClassVar[Space] = {
        "chance_gain": Range(0.01, 0.3, logarithmic=True),
        "size_gain": Range(0.02, 0.3, logarithmic=True),
    }
    chunk_size = 1_024
    seconds_per_series = 2e-5
    chance_alphas: tuple[float, ...] = (0.0, 0.0005, 0.001, 0.002, 0.005, 0.02, 0.06, 0.2)
    """A steady slow mover needs its whole history, which the smallest of these give it."""
    size_alphas: tuple[float, ...] = (0.0, 0.01, 0.05, 0.2)

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 2

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _forecast(
            plain(panel.values),
            panel.offsets,
            usable_seasons(panel),
            setting(settings, "chance_gain", np.nan, len(panel)),
            setting(settings, "size_gain", np.nan, len(panel)),
            np.array(list(itertools.product(self.chance_alphas, self.size_alphas))),
            horizon,
        )


@vector_kernel
def _forecast(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    chance_gains: FloatArray,
    size_gains: FloatArray,
    grid: FloatArray,
    horizon: int,
) -> FloatArray:
    mean = np.empty((len(seasons), horizon))
    for row in range(len(seasons)):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(_KEPT_STEPS, 4 * season)) : stop]
        pattern: FloatArray = np.zeros(1)
        if season > 1 and series.min() >= 0:
            pattern = shrunk_pattern(series, season, np.bool_(True), 1.0, 1.0)
        rate = _rate(series, pattern, chance_gains[row], size_gains[row], grid)
        for step in range(horizon):
            mean[row, step] = rate * (1 + pattern[(len(series) + step) % len(pattern)])
    return mean


@vector_kernel
def _rate(
    series: FloatArray, pattern: FloatArray, chance_gain: float, size_gain: float, grid: FloatArray
) -> float:
    """Demand for a step, with the given alphas or else averaged over a lane for each pair."""
    sales, total = 0, 0.0
    for value in series:
        sales += value != 0
        total += value
    if sales == 0:
        return 0.0
    lanes = len(grid) if np.isnan(chance_gain) else 1
    alphas = np.empty((2, lanes))
    for lane in range(lanes):
        alphas[0, lane] = grid[lane, 0] if np.isnan(chance_gain) else chance_gain
        alphas[1, lane] = grid[lane, 1] if np.isnan(size_gain) else size_gain
    chances, sizes = np.full(lanes, sales / len(series)), np.full(lanes, total / sales)
    squares = np.zeros(lanes)
    for step, value in enumerate(series):
        factor, sold = 1 + pattern[step % len(pattern)], 1.0 if value != 0 else 0.0
        for lane in range(lanes):
            squares[lane] += (value - factor * chances[lane] * sizes[lane]) ** 2
            chances[lane] += alphas[0, lane] * (sold - chances[lane])
            sizes[lane] += sold * alphas[1, lane] * (value - sizes[lane])
    least, rate, mass = squares.min(), 0.0, 0.0
    for lane in range(lanes):
        weight = (
            (least / squares[lane]) ** (len(series) / _TEMPERATURE) if squares[lane] > 0 else 1.0
        )
        rate += weight * chances[lane] * sizes[lane]
        mass += weight
    return rate / mass

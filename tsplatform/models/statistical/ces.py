"""Complex exponential smoothing (Svetunkov and Kourentzes), with an additive season.

It has no trend state: the imaginary part of its alpha makes the level grow or decay by a share.
"""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import plain, vector_kernel
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Range, Space, setting
from tsplatform.models.statistical.seasonality import shrunk_pattern, usable_seasons
from tsplatform.models.statistical.statistics import mean_of

_REAL_PARTS = np.array([1.02, 1.08, 1.16, 1.27, 1.4, 1.55, 1.75, 1.95])
_GROWTHS = np.linspace(-1.0, 1.0, 11)
_GAMMAS = np.array([0.0, 0.1, 0.3])


class ComplexSmoothing(LocalModel):
    name = "ces"
    space: ClassVar[Space] = {
        "season": Choice(("none", "additive")),
        "temperature": Range(0.5, 8.0, logarithmic=True),
    }
    seconds_per_series = 5e-5

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 8

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        seasons = usable_seasons(panel)
        seasons[setting(settings, "season", 1, len(panel)) == 0] = 1
        temperatures = setting(settings, "temperature", 2.0, len(panel))
        return _forecast(plain(panel.values), panel.offsets, seasons, temperatures, horizon)


@vector_kernel
def _forecast(
    values: FloatArray, offsets: IntArray, seasons: IntArray, temperatures: FloatArray, horizon: int
) -> FloatArray:
    mean = np.zeros((len(seasons), horizon))
    for row in range(len(seasons)):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(200, 6 * season)) : stop]
        pattern: FloatArray = np.zeros(1)
        if season > 1:
            early = series[: 5 * season]
            pattern = shrunk_pattern(early, season, np.bool_(False), 1.0, 1.0)
        paths, errors = smooth_lanes(series, pattern, _parameter_grid(series, season), horizon)
        least, mass = errors.min(), 0.0
        for lane in range(len(errors)):
            ratio = least / errors[lane] if errors[lane] > 0 else 1.0
            weight = ratio ** (len(series) / (2 * temperatures[row]))
            mass += weight
            for step in range(horizon):
                mean[row, step] += weight * paths[step, lane]
        for step in range(horizon):
            mean[row, step] /= mass
    return mean


@vector_kernel
def _parameter_grid(series: FloatArray, season: int) -> FloatArray:
    """(3, lanes): alpha's two parts, and gamma. Growth spans what the series has shown."""
    count, quarter = len(series), max(len(series) // 4 // season, 1) * season
    early, late = abs(mean_of(series[:quarter])), abs(mean_of(series[count - quarter :]))
    shown = abs(late - early) / (late + early) if late + early > 0 else 0.0
    span = min((4 * shown + 0.1) / count, 0.1)
    seasonal = len(_GAMMAS) if season > 1 else 1
    grid = np.empty((3, len(_REAL_PARTS) * len(_GROWTHS) * seasonal))
    lane = 0
    for real in _REAL_PARTS:
        for growth in _GROWTHS:
            for index in range(seasonal):
                grid[0, lane], grid[1, lane] = real, 1 + real * growth * span
                grid[2, lane] = _GAMMAS[index]
                lane += 1
    return grid


@vector_kernel
def smooth_lanes(
    series: FloatArray, pattern: FloatArray, grid: FloatArray, horizon: int
) -> tuple[FloatArray, FloatArray]:
    """(horizon, lanes) of forecasts, and each lane's sum of squared one-step errors."""
    count, season, lanes = len(series), len(pattern), grid.shape[1]
    real, imaginary, seasonal = grid[0], grid[1], grid[2]
    start = 0.0
    for step in range(3):
        start += (series[step] - pattern[step % season]) / 3
    levels, potentials, squares = np.full(lanes, start), np.empty(lanes), np.zeros(lanes)
    cycle, paths = np.empty((season, lanes)), np.empty((horizon, lanes))
    for lane in range(lanes):
        potentials[lane] = start / real[lane]
        for phase in range(season):
            cycle[phase, lane] = pattern[phase]
    for step in range(count + horizon):
        departures, known = cycle[step % season], 1.0 if step < count else 0.0
        value = series[min(step, count - 1)]
        for lane in range(0 if step < count else lanes):
            paths[step - count, lane] = levels[lane] + departures[lane]
        for lane in range(lanes):
            level, potential, a, b = levels[lane], potentials[lane], real[lane], imaginary[lane]
            # Growth ends once it has about tripled the level, so a long horizon stays bounded.
            b = b if (step - count) * abs(b - 1) < a else 1.0
            error = known * (value - level - departures[lane])
            levels[lane] = level - (1 - b) * potential + (a - b) * error
            potentials[lane] = level + (1 - a) * potential + (a + b) * error
            departures[lane] += seasonal[lane] * error
            squares[lane] += error * error
    return paths, squares

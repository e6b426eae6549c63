"""STLF: take out each season by STL, smooth what is left, and put the seasons back."""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Range, Space, setting
from tsplatform.models.statistical.holt_winters import ANY, NO_SEASON, average_over_grid
from tsplatform.models.statistical.seasonality import (
    can_multiply,
    centred_average,
    has_short_cycles,
    seasonal_pattern,
)
from tsplatform.models.statistical.stl import stl

_LOGARITHM = 1
_WINDOW = 9
_FEWEST_CYCLES = 6
_SHRINKAGE = 1.2
_TEMPERATURE = 1.0


class Stlf(LocalModel):
    name = "stlf"
    space: ClassVar[Space] = {
        "trend": Choice(("none", "linear", "damped")),
        "transform": Choice(("none", "logarithm")),
        "seasonal_window": Range(5, 41, logarithmic=True),
    }
    chunk_size = 1_024
    seconds_per_series = 1e-4

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _forecast(
            plain(panel.values),
            panel.offsets,
            np.array(panel.seasons, dtype=np.int64),
            setting(settings, "trend", ANY, len(panel)),
            setting(settings, "transform", ANY, len(panel)),
            setting(settings, "seasonal_window", _WINDOW, len(panel)),
            has_short_cycles(panel),
            horizon,
        )


@kernel
def _forecast(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    trend_kinds: FloatArray,
    transforms: FloatArray,
    windows: FloatArray,
    by_cycles: bool,
    horizon: int,
) -> FloatArray:
    mean = np.empty((len(windows), horizon))
    kept = max(400, 12 * seasons[-1]) if len(seasons) else 400
    for row in range(len(windows)):
        series = values[max(offsets[row], offsets[row + 1] - kept) : offsets[row + 1]]
        logged = can_multiply(series) and (
            transforms[row] == _LOGARITHM
            or (transforms[row] == ANY and _steadier_in_logs(series, seasons))
        )
        last = series[len(series) - 1]
        adjusted = np.empty(len(series))
        for step in range(len(series)):
            adjusted[step] = np.log(series[step] / last) if logged else series[step] - last
        ahead = _remove_seasons(adjusted, seasons, int(windows[row]) | 1, horizon)
        cycle = seasons[0] if by_cycles and len(series) >= _FEWEST_CYCLES * seasons[0] else 1
        recent = adjusted[max(0, len(adjusted) - 400 * cycle) :]
        if logged:
            # The trend is carried on in the original units, where it cannot grow exponentially.
            for step in range(len(recent)):
                recent[step] = np.exp(recent[step])
        rest = _extend(recent, cycle, int(trend_kinds[row]), horizon)
        for step in range(horizon):
            if logged:
                mean[row, step] = last * rest[step] * np.exp(ahead[step])
            else:
                mean[row, step] = last + rest[step] + ahead[step]
    return mean


@kernel
def _extend(series: FloatArray, cycle: int, trend_kind: int, horizon: int) -> FloatArray:
    """Smooth the means of whole cycles, and let the last departure from them die away.

    Smoothing hour by hour would take a passing departure for a lasting change of level.
    """
    kinds, one = (np.int64(NO_SEASON), np.int64(NO_SEASON + 1)), np.int64(1)
    if cycle == 1:
        return average_over_grid(series, one, kinds, trend_kind, _TEMPERATURE, horizon)
    means = np.zeros(len(series) // cycle)
    skipped = len(series) % cycle
    for step in range(skipped, len(series)):
        means[(step - skipped) // cycle] += series[step] / cycle
    coming = average_over_grid(means, one, kinds, trend_kind, _TEMPERATURE, horizon // cycle + 3)
    trend, products, squares = centred_average(series, cycle), 0.0, 0.0
    for step in range(1, len(series)):
        products += (series[step] - trend[step]) * (series[step - 1] - trend[step - 1])
        squares += (series[step] - trend[step]) ** 2
    memory = min(max(products / squares, 0.0), 0.98) if squares > 0 else 0.0
    line = np.empty(horizon + 1)
    for step in range(horizon + 1):
        place = (step - (cycle + 1) / 2) / cycle
        index = max(int(place), 0)
        line[step] = coming[index] + (place - index) * (coming[index + 1] - coming[index])
    departure, ahead = series[len(series) - 1] - line[0], np.empty(horizon)
    for step in range(horizon):
        departure *= memory
        ahead[step] = line[step + 1] + departure
    return ahead


@kernel
def _remove_seasons(series: FloatArray, seasons: IntArray, window: int, horizon: int) -> FloatArray:
    """Subtract each season in turn, as MSTL does, and return their sum over the horizon."""
    count, usable = len(series), 0
    while usable < len(seasons) and 2 * seasons[usable] <= count:
        usable += 1
    parts = np.zeros((usable, count))
    for _ in range(2 if usable > 1 else 1):
        for index in range(usable):
            for step in range(count):
                series[step] += parts[index, step]
            ratio = seasonal_pattern(series, seasons[index], np.bool_(False), 1.0)[1]
            share = 1 - _SHRINKAGE / ratio if ratio > _SHRINKAGE else 0.0
            seasonal = stl(series, seasons[index], window)[1]
            for step in range(count):
                parts[index, step] = share * seasonal[step]
                series[step] -= parts[index, step]
    ahead = np.zeros(horizon)
    for index in range(usable):
        for step in range(horizon):
            ahead[step] += parts[index, count - seasons[index] + step % seasons[index]]
    return ahead


@kernel
def _steadier_in_logs(series: FloatArray, seasons: IntArray) -> bool:
    """Whether the change over a cycle is likelier as a ratio than as a difference."""
    if not len(seasons) or len(series) < 2 * seasons[0]:
        return False
    lag, differences, ratios, logs = seasons[0], 0.0, 0.0, 0.0
    for step in range(lag, len(series)):
        change, level = abs(series[step] - series[step - lag]), series[step] + series[step - lag]
        differences += change
        ratios += change / level
        logs += np.log(level)
    return bool(ratios * np.exp(logs / (len(series) - lag)) < differences)

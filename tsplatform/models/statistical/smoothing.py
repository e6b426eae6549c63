"""Exponential smoothing: the whole Holt-Winters family."""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Range, Space, setting
from tsplatform.models.statistical.holt_winters import (
    ADDITIVE,
    ANY,
    MULTIPLICATIVE,
    NO_SEASON,
    average_over_grid,
)
from tsplatform.models.statistical.seasonality import can_multiply, usable_seasons

_TEMPERATURE = 0.75


class Smoothing(LocalModel):
    name = "smoothing"
    space: ClassVar[Space] = {
        "trend": Choice(("none", "linear", "damped")),
        "season": Choice(("none", "additive", "multiplicative")),
        "temperature": Range(0.3, 8.0, logarithmic=True),
    }
    chunk_size = 1_024
    seconds_per_series = 1e-4

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _forecast(
            plain(panel.values),
            panel.offsets,
            usable_seasons(panel),
            setting(settings, "trend", ANY, len(panel)),
            setting(settings, "season", ANY, len(panel)),
            setting(settings, "temperature", _TEMPERATURE, len(panel)),
            horizon,
        )


@kernel
def _forecast(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    trend_kinds: FloatArray,
    season_kinds: FloatArray,
    temperatures: FloatArray,
    horizon: int,
) -> FloatArray:
    mean = np.empty((len(seasons), horizon))
    for row in range(len(seasons)):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(400, 10 * season)) : stop]
        most = NO_SEASON if season == 1 else MULTIPLICATIVE if can_multiply(series) else ADDITIVE
        asked = min(int(season_kinds[row]), most)
        kinds = (NO_SEASON, most + 1) if asked == ANY else (asked, asked + 1)
        forecast = average_over_grid(
            series, season, kinds, int(trend_kinds[row]), temperatures[row], horizon
        )
        for step in range(horizon):
            mean[row, step] = forecast[step]
    return mean

"""The Theta method: simple smoothing with a share of the long-run slope, seasonally adjusted."""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import plain, vector_kernel
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Range, Space, setting
from tsplatform.models.statistical.seasonality import (
    can_multiply,
    seasonally_adjusted,
    shrunk_pattern,
    slope_of,
    usable_seasons,
)

_NO_SEASON, _MULTIPLICATIVE = 0, 2
_ALPHAS = np.linspace(0.15, 1.0, 24) ** 2
_SLOPE_SHARE = 0.6
_WHOLE_SLOPE_PENALTY = 8.0
"""The log likelihood by which the whole slope must win, as it does for a true straight line."""
_ALPHA_PENALTY = 2.0
_TEMPERATURE = 1.2
_MEMORY = 150
_CYCLE_DECAY = 0.65


class Theta(LocalModel):
    name = "theta"
    space: ClassVar[Space] = {
        "season": Choice(("none", "additive", "multiplicative")),
        # 1 - 1/theta: the classical method, with theta = 2, has a half.
        "slope_share": Range(0.0, 1.0),
    }
    chunk_size = 1_024
    seconds_per_series = 2e-5

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 3

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _forecast(
            plain(panel.values),
            panel.offsets,
            usable_seasons(panel),
            setting(settings, "season", _MULTIPLICATIVE, len(panel)),
            setting(settings, "slope_share", np.nan, len(panel)),
            horizon,
        )


@vector_kernel
def _forecast(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    season_kinds: FloatArray,
    slope_shares: FloatArray,
    horizon: int,
) -> FloatArray:
    mean = np.empty((len(seasons), horizon))
    for row in range(len(seasons)):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(400, 10 * season)) : stop]
        multiplicative = season_kinds[row] == _MULTIPLICATIVE and can_multiply(series)
        pattern: FloatArray = np.zeros(1)
        if season > 1 and season_kinds[row] != _NO_SEASON:
            pattern = shrunk_pattern(series, season, multiplicative, _CYCLE_DECAY, 1.0)
        adjusted = seasonally_adjusted(series, pattern, multiplicative)
        level, drift = _level_and_drift(adjusted, slope_shares[row])
        for step in range(horizon):
            departure = pattern[(len(series) + step) % len(pattern)]
            line = level + drift * (step + 1)
            mean[row, step] = line * (1 + departure) if multiplicative else line + departure
    return mean


@vector_kernel
def _level_and_drift(series: FloatArray, slope_share: float) -> tuple[float, float]:
    slope = slope_of(series)
    if not np.isnan(slope_share):
        return _smoothed_level(series, slope_share * slope)[0], slope_share * slope
    level, cost = _smoothed_level(series, _SLOPE_SHARE * slope)
    whole_level, whole_cost = _smoothed_level(series, slope)
    whole = 1 / (1 + np.exp(min(whole_cost + _WHOLE_SLOPE_PENALTY - cost, 50.0)))
    return level + whole * (whole_level - level), slope * (
        _SLOPE_SHARE + whole * (1 - _SLOPE_SHARE)
    )


@vector_kernel
def _smoothed_level(series: FloatArray, drift: float) -> tuple[float, float]:
    """The last level, averaged over a lane for each alpha, and the best negative log likelihood."""
    lanes, first = len(_ALPHAS), min(len(series), 3)
    start = 0.0
    for step in range(first):
        start += (series[step] - drift * (step + 1)) / first
    levels, errors = np.full(lanes, start), np.full(lanes, 1e-300)
    decay, evidence = 1 - 1 / _MEMORY, 0.0
    for value in series:
        for lane in range(lanes):
            error = value - levels[lane] - drift
            levels[lane] += drift + _ALPHAS[lane] * error
            errors[lane] = decay * errors[lane] + abs(error) + 1e-300
        evidence = decay * evidence + 1
    least, total, mass = np.inf, 0.0, 0.0
    for lane in range(lanes):
        least = min(least, errors[lane])
    for lane in range(lanes):
        cost = evidence * np.log(errors[lane] / least) / _TEMPERATURE
        weight = np.exp(-cost - _ALPHA_PENALTY * _ALPHAS[lane])
        total += weight * (levels[lane] - start)
        mass += weight
    return start + total / mass, evidence * np.log(least)

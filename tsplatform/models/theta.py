"""The Theta method: simple smoothing with a share of the long-run slope, seasonally adjusted."""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import plain, vector_kernel
from tsplatform.core.panel import Panel
from tsplatform.models.contract import LocalModel
from tsplatform.models.seasonality import can_multiply, slope_of, trusted_pattern, usable_seasons
from tsplatform.models.space import Choice, Range, Settings, Space, setting

_NO_SEASON, _MULTIPLICATIVE = 0, 2
_GAINS = np.linspace(0.25, 1.0, 24) ** 2
TUNE = np.array([0.6, 0.9, 1.0, 150, 1.5, 400.0, 0.0])


class Theta(LocalModel):
    name = "theta"
    space: ClassVar[Space] = {
        "season": Choice(("none", "additive", "multiplicative")),
        # 1 - 1/theta: the classical method, with theta = 2, has a half.
        "slope_share": Range(0.0, 1.0),
    }
    seconds_per_series = 2e-5

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 3

    def forecast(self, panel: Panel, horizon: int, settings: Settings | None) -> FloatArray:
        return _forecast(
            plain(panel.values),
            panel.offsets,
            usable_seasons(panel.lengths, panel.seasons, longest=200),
            setting(settings, "season", _MULTIPLICATIVE, len(panel)),
            setting(settings, "slope_share", TUNE[0], len(panel)),
            horizon,
            TUNE,
        )


@vector_kernel
def _forecast(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    season_kinds: FloatArray,
    slope_shares: FloatArray,
    horizon: int,
    tune,
) -> FloatArray:
    mean = np.empty((len(seasons), horizon))
    for row in range(len(seasons)):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(int(tune[5]), 10 * season)) : stop]
        multiplicative = season_kinds[row] == _MULTIPLICATIVE and can_multiply(series)
        pattern = np.zeros(1)
        if season > 1 and season_kinds[row] != _NO_SEASON:
            pattern = trusted_pattern(series, season, multiplicative, tune[1], tune[2])
        adjusted = np.empty(len(series))
        for step in range(len(series)):
            departure = pattern[step % len(pattern)]
            adjusted[step] = (
                series[step] / max(1 + departure, 0.01)
                if multiplicative
                else series[step] - departure
            )
        drift = slope_shares[row] * slope_of(adjusted)
        level = _smoothed_level(adjusted, drift, tune)
        for step in range(horizon):
            departure = pattern[(len(series) + step) % len(pattern)]
            line = level + drift * (step + 1)
            mean[row, step] = (
                line * max(1 + departure, 0.01) if multiplicative else line + departure
            )
    return mean


@vector_kernel
def _smoothed_level(series: FloatArray, drift: float, tune) -> float:
    """The last level, averaged over a lane for each gain by tempered likelihood."""
    lanes, first = len(_GAINS), min(len(series), 3)
    start = 0.0
    for step in range(first):
        start += (series[step] - drift * (step + 1)) / first
    levels, errors = np.full(lanes, start), np.zeros(lanes)
    decay, evidence = 1 - 1 / tune[3], 0.0
    for value in series:
        for lane in range(lanes):
            error = value - levels[lane] - drift
            levels[lane] += drift + _GAINS[lane] * error
            errors[lane] = decay * errors[lane] + abs(error)
        evidence = decay * evidence + 1
    least, total, mass = errors.min(), 0.0, 0.0
    for lane in range(lanes):
        weight = (
            (least / errors[lane]) ** (evidence / tune[4]) * np.exp(-tune[6] * _GAINS[lane])
            if errors[lane] > 0
            else 1.0
        )
        total += weight * (levels[lane] - start)
        mass += weight
    return start + total / mass

"""Steps at which a series is zero by rule: a closed day, a solar night, the off season."""

from collections.abc import Sequence

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.kernel import kernel

_BY_CHANCE = np.log(1e-4)
_BY_CHANCE_IN_A_YEAR = np.log(1e-9)
_FEWEST_CYCLES = 4


def structural_zeros(
    values: FloatArray,
    horizon: int,
    switches: Sequence[BoolArray],
    seasons: Sequence[int],
    year: float,
) -> BoolArray:
    """For one series' history and horizon. A rule needs zeros that chance would not give.

    A switch is on where something holds, such as a holiday or `open` being 0. `year` is in steps.
    """
    closed = np.zeros(len(values) + horizon, dtype=bool)
    for switch in switches:
        _close_switch(values, switch, closed)
    for season in seasons:
        _close_phases(values, season, closed)
    if year > 1:
        _close_off_season(values, year, closed)
    # What was sold is never denied.
    closed[: len(values)] &= ~(values > 0)
    return closed


@kernel
def _log_chance_of_zero(values: FloatArray, closed: BoolArray, other: BoolArray) -> float:
    zeros, seen = 0.5, 1.0
    for step in range(len(values)):
        if not (closed[step] or other[step] or np.isnan(values[step])):
            zeros += values[step] == 0
            seen += 1
    return np.log(zeros / seen)


@kernel
def _close_switch(values: FloatArray, switch: BoolArray, closed: BoolArray) -> None:
    zeros = others = 0
    for step in range(len(values)):
        if switch[step] and not closed[step] and not np.isnan(values[step]):
            zeros += values[step] == 0
            others += values[step] != 0
    if zeros < 2 or zeros < 50 * others:
        return
    if zeros * _log_chance_of_zero(values, closed, switch) < _BY_CHANCE:
        for step in range(len(closed)):
            closed[step] |= switch[step]


@kernel
def _close_phases(values: FloatArray, season: int, closed: BoolArray) -> None:
    """A phase is closed if it has been zero for the last several cycles, while others were not."""
    count = len(values)
    runs: IntArray = np.zeros(season, np.int64)
    candidate = np.zeros(len(closed), np.bool_)
    for lag in range(min(season, count)):
        step = count - 1 - lag
        while step >= 0 and not values[step] > 0:
            runs[lag] += values[step] == 0
            step -= season
        if runs[lag] >= _FEWEST_CYCLES:
            for later in range(step + season, len(closed), season):
                candidate[later] = True
    if candidate[max(count - season, 0) : count].all():
        return
    recent = max(count - 12 * season, 0)
    chance = _log_chance_of_zero(values[recent:], closed[recent:], candidate[recent:])
    for lag in range(min(season, count)):
        if runs[lag] >= _FEWEST_CYCLES and runs[lag] * chance < _BY_CHANCE - np.log(season):
            # Zeros come in runs in a sparse series too, so only a steady seller can be closed.
            for step in range((count - 1 - lag) % season, len(closed), season):
                closed[step] |= candidate[step] and chance < np.log(0.35)


@kernel
def _close_off_season(values: FloatArray, year: float, closed: BoolArray) -> None:
    """A long run of zeros that has come at the same time of every year."""
    count, shortest = len(values), max(int(year / 12), 2)
    idle = np.zeros(len(closed), np.bool_)
    first = zeros = 0
    for step in range(count + 1):
        if step == count or values[step] > 0:
            if zeros >= shortest:
                idle[first:step] = True
            first, zeros = step + 1, 0
        else:
            zeros += values[step] == 0 and not closed[step]
    if not idle.any() or shortest * _log_chance_of_zero(values, closed, idle) > (
        _BY_CHANCE_IN_A_YEAR if year > 100 else _BY_CHANCE / 2
    ):
        return
    off = np.zeros(len(closed), np.bool_)
    for step in range(len(closed)):
        years = votes = 0
        for turn in range(-int(len(closed) / year) - 1, int(count / year) + 2):
            other = step + round(turn * year)
            if 0 <= other < count and not np.isnan(values[other]):
                years += 1
                votes += idle[other]
        off[step] = votes >= 2 and votes == years
    for step in range(len(closed)):
        # A season begins and ends a little earlier in some years than in others.
        near = idle[step] and off[max(step - shortest, 0) : step + shortest + 1].any()
        closed[step] |= off[step] or near

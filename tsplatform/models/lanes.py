"""Exponential smoothing without an optimiser.

A fixed grid of settings lies along the inner loop in float32, so one pass over a series scores
them all in vector registers. The forecasts are then averaged by tempered likelihood.
"""

import itertools

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.seasonality import centred_average, slope_of, trusted_pattern

ANY, NO_TREND, LINEAR, DAMPED = -1, 0, 1, 2
NO_SEASON, ADDITIVE, MULTIPLICATIVE = 0, 1, 2

_LEVEL_GAINS = np.array([0.02, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.52, 0.65, 0.8, 0.92, 1.0])
_SEASON_GAINS = np.array([0.0, 0.15, 0.45])
# Kind; share of the whole slope to start from; share of the level's gain; damping.
_TRENDS = np.array(
    [
        (NO_TREND, 0, 0.0, 1.0),
        (LINEAR, 1, 0.0, 1.0),
        (LINEAR, 1, 0.03, 1.0),
        (LINEAR, 1, 0.15, 1.0),
        (DAMPED, 1, 0.05, 0.98),
        (DAMPED, 1, 0.2, 0.95),
        (DAMPED, 0, 0.1, 0.9),
        (DAMPED, 0, 0.4, 0.8),
    ]
)
_GRID = np.array([(gain, *trend) for trend, gain in itertools.product(_TRENDS, _LEVEL_GAINS)])
LANES = len(_GRID)
# The rows of one flat array. Their distances are constants, so the compiler knows that they
# never overlap, and vectorises.
_ALPHA, _BETA, _GAMMA, _DAMPING, _LEVEL, _TREND, _EVEN, _RELATIVE = range(0, 8 * LANES, LANES)


@vector_kernel
def average_lanes(
    series: FloatArray,
    season: int,
    season_kinds: tuple[int, int],
    trend_kind: int,
    temperature: float,
    horizon: int,
    tune: FloatArray,
) -> FloatArray:
    """The forecast, averaged over the grid and over `range(*season_kinds)`."""
    count = len(series)
    size, centre = 0.0, 0.0
    for step in range(count):
        size = max(size, abs(series[step] - series[count - 1]))
    if size == 0:
        return np.full(horizon, series[0])
    even, relative = _error_weights(series, season, tune)
    total, mass, best = np.zeros(horizon), 0.0, np.inf
    for kind in range(season_kinds[0], season_kinds[1]):
        centre = 0.0 if kind == MULTIPLICATIVE else series[count - 1]
        scaled = np.empty(count)
        for step in range(count):
            scaled[step] = (series[step] - centre) / size
        cycle = 1 if kind == NO_SEASON else season
        pattern = np.zeros(1)
        if kind != NO_SEASON:
            pattern = trusted_pattern(scaled, season, kind == MULTIPLICATIVE, 1.0, tune[0])
        start = _start_states(scaled, pattern, kind == MULTIPLICATIVE)
        for choice in range(1 if kind == NO_SEASON else len(_SEASON_GAINS)):
            state, seasonal = start.copy(), np.empty((cycle, LANES), np.float32)
            for lane in range(LANES):
                state[_GAMMA + lane] = _SEASON_GAINS[choice] * (1 - 0.8 * _GRID[lane, 0])
            for phase in range(cycle):
                seasonal[phase, :] = (
                    max(pattern[phase] + 1, 0.01) if kind == MULTIPLICATIVE else pattern[phase]
                )
            run_lanes(scaled, even, relative, state, seasonal, kind == MULTIPLICATIVE)
            penalty = (
                tune[1] * (cycle - 1) + (tune[2] if kind == ADDITIVE else 0.0) + tune[3] * choice
            )
            scores = _scores(
                state,
                count * tune[15] if False else _effective(count, tune),
                penalty,
                trend_kind,
                temperature,
                tune,
            )
            lowest = min(best, scores.min())
            if lowest < np.inf:
                # Weights are kept relative to the best score so far, so that they stay finite.
                fade, best = np.exp(lowest - best), lowest
                for step in range(horizon):
                    total[step] *= fade
                mass = mass * fade + _add_forecasts(
                    state,
                    seasonal,
                    count,
                    kind == MULTIPLICATIVE,
                    scores,
                    best,
                    centre - series[count - 1],
                    size,
                    total,
                    tune,
                )
    for step in range(horizon):
        total[step] = series[count - 1] + total[step] / mass
    return total


@vector_kernel
def _effective(count, tune):
    return tune[4] * (1 - np.exp(-count / tune[4]))


@vector_kernel
def run_lanes(
    series: FloatArray,
    even: FloatArray,
    relative: FloatArray,
    state: FloatArray,
    seasonal: FloatArray,
    multiplicative: bool,
) -> None:
    """The Holt-Winters recursion in error-correction form, for every lane at once."""
    tiny = np.float32(1e-6)
    for step in range(len(series)):
        value = np.float32(series[step])
        by_even, by_relative = np.float32(even[step]), np.float32(relative[step])
        pattern = seasonal[step % len(seasonal)]
        if multiplicative:
            for lane in range(LANES):
                trend = state[_DAMPING + lane] * state[_TREND + lane]
                level = max(state[_LEVEL + lane] + trend, tiny)
                error = value - level * pattern[lane]
                inverse = np.float32(1) / (level * pattern[lane])
                adjusted = error * inverse * level
                state[_LEVEL + lane] = level + state[_ALPHA + lane] * adjusted
                state[_TREND + lane] = trend + state[_BETA + lane] * adjusted
                pattern[lane] *= np.float32(1) + state[_GAMMA + lane] * error * inverse
                state[_EVEN + lane] += by_even * abs(error)
                state[_RELATIVE + lane] += by_relative * abs(error)
        else:
            for lane in range(LANES):
                trend = state[_DAMPING + lane] * state[_TREND + lane]
                level = state[_LEVEL + lane] + trend
                error = value - level - pattern[lane]
                state[_LEVEL + lane] = level + state[_ALPHA + lane] * error
                state[_TREND + lane] = trend + state[_BETA + lane] * error
                pattern[lane] += state[_GAMMA + lane] * error * np.float32(len(seasonal) > 1)
                state[_EVEN + lane] += by_even * abs(error)
                state[_RELATIVE + lane] += by_relative * abs(error)


@vector_kernel
def _error_weights(series: FloatArray, season: int, tune) -> tuple[FloatArray, FloatArray]:
    """For errors of even size, and for errors in proportion to the level. Recent ones count most."""
    count = len(series)
    even, relative = np.empty(count), np.empty(count)
    level = centred_average(series, season if season > 4 else 4)
    weight, decay, logs, mass, positive = (
        1.0,
        np.exp(-1 / max(tune[4], tune[5] * season)),
        0.0,
        0.0,
        True,
    )
    for step in range(count - 1, -1, -1):
        even[step] = weight
        positive = positive and level[step] > 0 and series[step] > 0
        logs += weight * np.log(level[step]) if positive else 0.0
        mass += weight
        weight *= decay
    typical = np.exp(logs / mass)
    for step in range(count):
        relative[step] = even[step] * typical / level[step] if positive else even[step]
    return even, relative


@vector_kernel
def _start_states(series: FloatArray, pattern: FloatArray, multiplicative: bool) -> FloatArray:
    """Each lane's first level comes from smoothing backwards with its own gain."""
    count = len(series)
    adjusted = np.empty(count)
    for step in range(count):
        departure = pattern[step % len(pattern)]
        adjusted[step] = (
            series[step] / max(1 + departure, 0.01) if multiplicative else series[step] - departure
        )
    slope = slope_of(adjusted)
    gains = len(_LEVEL_GAINS)
    flat, lag, mass = np.zeros(gains), np.zeros(gains), np.zeros(gains)
    for step in range(min(count, 80) - 1, -1, -1):
        for index in range(gains):
            # Never from the first value alone, or high gains would get their first step free.
            keep = max(1 - _LEVEL_GAINS[index], 0.4)
            flat[index] = keep * flat[index] + adjusted[step]
            lag[index] = keep * lag[index] + step + 1
            mass[index] = keep * mass[index] + 1
    state = np.zeros(8 * LANES, np.float32)
    for lane in range(LANES):
        index, start_slope = lane % gains, _GRID[lane, 2] * slope
        state[_ALPHA + lane] = _GRID[lane, 0]
        state[_BETA + lane] = _GRID[lane, 0] * _GRID[lane, 3]
        state[_DAMPING + lane] = _GRID[lane, 4]
        state[_LEVEL + lane] = (flat[index] - start_slope * lag[index]) / mass[index]
        state[_TREND + lane] = start_slope
    return state


@vector_kernel
def _scores(
    state: FloatArray, evidence: float, penalty: float, trend_kind: int, temperature: float, tune
) -> FloatArray:
    """The tempered negative log likelihood of Laplace errors, plus a penalty for complexity."""
    scores = np.full(LANES, np.inf)
    for lane in range(LANES):
        error = min(state[_EVEN + lane], state[_RELATIVE + lane])
        allowed = trend_kind in (ANY, int(_GRID[lane, 1]))
        if allowed and error < 1e30 and abs(state[_LEVEL + lane]) < 1e30:
            cost = (
                evidence * np.log(error + 1e-6)
                + penalty
                + tune[8 + lane // 12]
                + tune[7] * _GRID[lane, 0]
            )
            scores[lane] = cost / temperature
    return scores


@vector_kernel
def _add_forecasts(
    state: FloatArray,
    seasonal: FloatArray,
    count: int,
    multiplicative: bool,
    scores: FloatArray,
    best: float,
    shift: float,
    size: float,
    total: FloatArray,
    tune,
) -> float:
    """Add the lanes' weighted forecasts to `total`, and return the sum of their weights."""
    weights, mass = np.zeros(LANES, np.float32), 0.0
    for lane in range(LANES):
        if scores[lane] < best + 12:
            weights[lane] = np.exp(best - scores[lane])
            mass += weights[lane]
        else:
            # A lane that blew up must not turn the sum into NaN.
            state[_LEVEL + lane], state[_TREND + lane], seasonal[:, lane] = 0, 0, 0
    for step in range(len(total) if mass > 0 else 0):
        pattern, weighted = seasonal[(count + step) % len(seasonal)], np.float32(0)
        for lane in range(LANES):
            state[_TREND + lane] *= state[_DAMPING + lane] * np.float32(tune[16])
            state[_LEVEL + lane] += state[_TREND + lane]
            level = state[_LEVEL + lane]
            weighted += weights[lane] * (
                level * pattern[lane] if multiplicative else level + pattern[lane]
            )
        total[step] += weighted * size + shift * mass
    return mass

"""Exponential smoothing without an optimiser.

A fixed grid of parameters lies along the inner loop, a SIMD lane for each, so one pass scores
them all. The forecasts are then averaged by tempered likelihood. Penalties
are in units of log likelihood, and were set on windows inside the history of public data sets.
"""

import itertools

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.statistical.seasonality import (
    centred_average,
    seasonally_adjusted,
    shrunk_pattern,
    slope_of,
)

ANY, NO_TREND, LINEAR, DAMPED = -1, 0, 1, 2
NO_SEASON, ADDITIVE, MULTIPLICATIVE = 0, 1, 2

_ALPHAS = np.array([0.02, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.52, 0.65, 0.8, 0.92, 1.0])
_GAMMAS = np.array([0.0, 0.15, 0.45])
_TRENDS = (
    # Kind, share of the whole slope to start from, beta over alpha, damping, penalty.
    (NO_TREND, 0, 0.0, 1.0, 0.0),
    (LINEAR, 1, 0.0, 1.0, 1.0),
    (LINEAR, 1, 0.03, 1.0, 2.0),
    (LINEAR, 1, 0.15, 1.0, 3.5),
    (DAMPED, 1, 0.05, 0.98, 2.0),
    (DAMPED, 1, 0.2, 0.95, 3.5),
    (DAMPED, 0, 0.1, 0.9, 2.0),
    (DAMPED, 0, 0.4, 0.8, 3.0),
)
_ALPHA, _KIND, _START, _SHARE, _PHI, _PENALTY = np.array(
    [(alpha, *trend) for trend, alpha in itertools.product(_TRENDS, _ALPHAS)]
).T.copy()
LANES = len(_ALPHA)
# The rows of one flat state array. Their distances are constants, so the compiler knows that they
# never overlap, and vectorises.
ALPHA, BETA, GAMMA, DAMPING, LEVEL, TREND, EVEN, RELATIVE = range(0, 8 * LANES, LANES)

_MEMORY = 100
"""The steps over which an error's weight falls by e, unless five cycles are longer."""
_SHRINKAGE = 0.7
_PENALTY_PER_PHASE = 0.2
_ALPHA_PENALTY = 2.0
_GAMMA_CREDIT = 1.0
"""The first pattern has seen the whole series, which flatters lanes that never change it."""
_FADING = 0.016
"""Trends end more often than a history shows, so an uncertain one fades by this share a step."""


@vector_kernel
def average_over_grid(
    series: FloatArray,
    season: int,
    season_kinds: tuple[int, int],
    trend_kind: int,
    temperature: float,
    horizon: int,
) -> FloatArray:
    """The forecast, averaged over the grid and over `range(*season_kinds)`."""
    count, last, size = len(series), series[len(series) - 1], 0.0
    for value in series:
        size = max(size, abs(value - last))
    total, mass, best = np.zeros(horizon), 0.0, np.inf
    even, relative, evidence = _error_weights(series, season)
    for kind in range(season_kinds[0], season_kinds[1] if size > 0 else 0):
        multiplicative = kind == MULTIPLICATIVE
        # float32 keeps its digits only for values near one.
        centre, scaled = 0.0 if multiplicative else last, np.empty(count)
        for step in range(count):
            scaled[step] = (series[step] - centre) / size
        pattern: FloatArray = np.zeros(1)
        if kind != NO_SEASON:
            pattern = shrunk_pattern(scaled, season, multiplicative, 1.0, _SHRINKAGE)
        start = _start_states(seasonally_adjusted(scaled, pattern, multiplicative))
        for choice in range(1 if kind == NO_SEASON else len(_GAMMAS)):
            state, seasonal = _with_season(start, pattern, multiplicative, _GAMMAS[choice])
            run_recursion(scaled, even, relative, state, seasonal, multiplicative)
            penalty = _PENALTY_PER_PHASE * (len(pattern) - 1) - _GAMMA_CREDIT * choice
            scores, lowest = _scores(state, evidence, penalty, trend_kind, temperature)
            if lowest < best + 12:
                # Weights are relative to the best score so far, so that they stay finite.
                fade, best = np.exp(min(lowest - best, 0.0)), min(lowest, best)
                ahead, weight = _weighted_forecast(
                    state, seasonal, count, multiplicative, scores, best, evidence, horizon
                )
                for step in range(horizon):
                    total[step] = fade * total[step] + size * ahead[step] + weight * (centre - last)
                mass = fade * mass + weight
    for step in range(horizon):
        total[step] = last + total[step] / mass if size > 0 else last
    return total


@vector_kernel
def run_recursion(
    series: FloatArray,
    even: FloatArray,
    relative: FloatArray,
    state: FloatArray,
    seasonal: FloatArray,
    multiplicative: bool,
) -> None:
    """The Holt-Winters recursion in error-correction form, for every lane at once."""
    one, half = np.float32(1), np.float32(0.5)
    for step in range(len(series)):
        value = np.float32(series[step])
        by_even, by_relative = np.float32(even[step]), np.float32(relative[step])
        pattern = seasonal[step % len(seasonal)]
        for lane in range(LANES):
            trend = state[DAMPING + lane] * state[TREND + lane]
            level = state[LEVEL + lane] + trend
            if multiplicative:
                # No trend may take the level to nothing, no quiet phase magnify an error much,
                # and no spike own a phase: each would make the ratios explode.
                level = max(level, half * state[LEVEL + lane])
                error = value - level * pattern[lane]
                innovation = error / max(pattern[lane], half)
                pattern[lane] *= one + state[GAMMA + lane] * min(
                    error / (level * pattern[lane]), one
                )
            else:
                innovation = error = value - level - pattern[lane]
                pattern[lane] += state[GAMMA + lane] * error
            state[LEVEL + lane] = level + state[ALPHA + lane] * innovation
            state[TREND + lane] = trend + state[BETA + lane] * innovation
            state[EVEN + lane] += by_even * abs(error)
            state[RELATIVE + lane] += by_relative * abs(error)


@vector_kernel
def _error_weights(series: FloatArray, season: int) -> tuple[FloatArray, FloatArray, float]:
    """Weights for errors of even size and for errors that grow with the level, and their sum."""
    count = len(series)
    even, relative = np.empty(count), np.empty(count)
    level = centred_average(series, max(season, 4))
    decay = np.exp(-1 / max(_MEMORY, 5 * season))
    weight, logs, mass, positive = 1.0, 0.0, 0.0, True
    for step in range(count - 1, -1, -1):
        even[step] = weight
        positive = positive and level[step] > 0 and series[step] > 0
        logs += weight * np.log(level[step]) if positive else 0.0
        mass += weight
        weight *= decay
    # Dividing by the geometric mean is the Jacobian that makes the two likelihoods comparable.
    typical = np.exp(logs / mass)
    for step in range(count):
        relative[step] = even[step] * typical / level[step] if positive else even[step]
    return even, relative, mass


@vector_kernel
def _start_states(adjusted: FloatArray) -> FloatArray:
    """Each lane's first level comes from smoothing backwards with its own alpha."""
    slope, alphas = slope_of(adjusted), len(_ALPHAS)
    flat, lag, mass = np.zeros(alphas), np.zeros(alphas), np.zeros(alphas)
    for step in range(min(len(adjusted), 80) - 1, -1, -1):
        for index in range(alphas):
            # Never from the first value alone, or high alphas would get their first step free.
            keep = max(1 - _ALPHAS[index], 0.4)
            flat[index] = keep * flat[index] + adjusted[step]
            lag[index] = keep * lag[index] + step + 1
            mass[index] = keep * mass[index] + 1
    state = np.zeros(8 * LANES, np.float32)
    for lane in range(LANES):
        index, trend = lane % alphas, _START[lane] * slope
        state[ALPHA + lane] = _ALPHA[lane]
        state[BETA + lane] = _ALPHA[lane] * _SHARE[lane]
        state[DAMPING + lane] = _PHI[lane]
        state[LEVEL + lane] = (flat[index] - trend * lag[index]) / mass[index]
        state[TREND + lane] = trend
    return state


@vector_kernel
def _with_season(
    start: FloatArray, pattern: FloatArray, multiplicative: bool, gamma: float
) -> tuple[FloatArray, FloatArray]:
    state, seasonal = start.copy(), np.empty((len(pattern), LANES), np.float32)
    for lane in range(LANES):
        state[GAMMA + lane] = gamma * (1 - 0.8 * _ALPHA[lane])
        if multiplicative:
            state[LEVEL + lane] = max(state[LEVEL + lane], 1e-4)
    for phase in range(len(pattern)):
        for lane in range(LANES):
            seasonal[phase, lane] = pattern[phase] + multiplicative
    return state, seasonal


@vector_kernel
def _scores(
    state: FloatArray, evidence: float, penalty: float, trend_kind: int, temperature: float
) -> tuple[FloatArray, float]:
    """The tempered, penalised negative log likelihood of Laplace errors, and the least of them."""
    scores, lowest = np.empty(LANES), np.inf
    for lane in range(LANES):
        error = min(state[EVEN + lane], state[RELATIVE + lane])
        scores[lane] = np.inf
        if trend_kind in (ANY, int(_KIND[lane])) and error + abs(state[LEVEL + lane]) < 1e30:
            cost = penalty + _PENALTY[lane] + _ALPHA_PENALTY * _ALPHA[lane]
            scores[lane] = (evidence * np.log(error + 1e-4) + cost) / temperature
            lowest = min(lowest, scores[lane])
    return scores, lowest


@vector_kernel
def _weighted_forecast(
    state: FloatArray,
    seasonal: FloatArray,
    count: int,
    multiplicative: bool,
    scores: FloatArray,
    best: float,
    evidence: float,
    horizon: int,
) -> tuple[FloatArray, float]:
    """The sum of the lanes' weighted forecasts, and the sum of their weights."""
    weights, mass = np.zeros(LANES, np.float32), 0.0
    for lane in range(LANES):
        if scores[lane] < best + 12:
            weights[lane] = np.exp(best - scores[lane])
            mass += weights[lane]
            # A trend is certain if the level hardly wanders, or it dwarfs the errors.
            noise = 5 * state[EVEN + lane] / evidence / (abs(state[TREND + lane]) + 1e-12)
            state[DAMPING + lane] *= 1 - _FADING * min(4 * _ALPHA[lane], 1.0) * min(noise, 1.0)
        else:
            # A lane that blew up must not turn the sum into NaN.
            state[LEVEL + lane] = state[TREND + lane] = 0
            for phase in range(len(seasonal)):
                seasonal[phase, lane] = 0
    ahead = np.empty(horizon)
    for step in range(horizon):
        pattern, weighted = seasonal[(count + step) % len(seasonal)], np.float32(0)
        for lane in range(LANES):
            state[TREND + lane] *= state[DAMPING + lane]
            state[LEVEL + lane] += state[TREND + lane]
            level = state[LEVEL + lane]
            value = level * pattern[lane] if multiplicative else level + pattern[lane]
            weighted += weights[lane] * value
        ahead[step] = weighted
    return ahead, mass

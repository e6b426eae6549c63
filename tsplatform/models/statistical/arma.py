"""Least-squares fit of one seasonal ARMA model, and its forecast.

`order` is (p, q, P, Q, constant), with P and Q at most 1. The coefficients come in that order,
and are unbounded: they are mapped into the stationary and invertible region.
"""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, vector_kernel

_MOST_ITERATIONS = 25
_NUDGE = 1e-5
_EDGE = 0.98


@kernel
def arma_forecast(
    series: FloatArray, order: IntArray, season: int, horizon: int
) -> tuple[FloatArray, float]:
    """The forecast of a series of about unit size, and the variance of its one-step errors."""
    coefficients = np.zeros(order[0] + order[1] + order[2] + order[3] + order[4])
    size, count = len(coefficients), len(series)
    work, slopes = np.empty((3, count + horizon)), np.empty((size + 1, count))
    errors, trial = slopes[size], np.empty(count)
    squares = _filter(series, order, season, coefficients, work, errors, count)
    damping = 0.1
    # Levenberg and Marquardt's method, with slopes by differences.
    for _ in range(_MOST_ITERATIONS if size else 0):
        for index in range(size):
            coefficients[index] += _NUDGE
            _filter(series, order, season, coefficients, work, trial, count)
            coefficients[index] -= _NUDGE
            for step in range(count):
                slopes[index, step] = (trial[step] - errors[step]) / _NUDGE
        before = squares
        while squares == before and damping < 1e3:
            moved = regress(slopes, damping * before)
            for index in range(size):
                moved[index] = coefficients[index] - max(-1.0, min(moved[index], 1.0))
            reached = _filter(series, order, season, moved, work, trial, count)
            if reached < squares:
                coefficients, squares, damping = moved, reached, damping / 5
                for step in range(count):
                    errors[step] = trial[step]
            else:
                damping *= 8
        if not before - squares > 0.005 * before / count:
            break
    _filter(series, order, season, coefficients, work, trial, count + horizon)
    return work[0, count:], squares / count


@vector_kernel
def regress(rows: FloatArray, ridge: float) -> FloatArray:
    """Coefficients of the last of `rows` on the others, with `ridge` added to the diagonal."""
    size = len(rows) - 1
    system = np.empty((size, size + 1))
    for first in range(size):
        for second in range(size + 1):
            total = ridge if first == second else 0.0
            for step in range(rows.shape[1]):
                total += rows[first, step] * rows[second, step]
            system[first, second] = total
    solution = np.empty(size)
    for pivot in range(size):
        for other in range(size):
            factor = system[other, pivot] / system[pivot, pivot] if other != pivot else 0.0
            for column in range(size + 1):
                system[other, column] -= factor * system[pivot, column]
    for index in range(size):
        solution[index] = system[index, size] / system[index, index]
    return solution


@kernel
def _filter(
    series: FloatArray,
    order: IntArray,
    season: int,
    coefficients: FloatArray,
    work: FloatArray,
    errors: FloatArray,
    stop: int,
) -> float:
    """Fill `errors`, carry the series on to `stop` in `work[0]`, and return the sum of squares.

    The seasonal factor starts exactly, by its innovations. Starting it from zero, as plain
    conditional least squares does, trusts the first cycle far too much in a short series.
    """
    p, q, count = order[0], order[1], len(series)
    ar, ma = _stable(coefficients[:p]), _stable(coefficients[p : p + q])
    seasonal_ar = _EDGE * np.tanh(coefficients[p + q]) if order[2] else 0.0
    seasonal_ma = _EDGE * np.tanh(coefficients[p + q + order[2]]) if order[3] else 0.0
    level = coefficients[len(coefficients) - 1] if order[4] else 0.0
    values, adjusted, shocks = work[0], work[1], work[2]
    variance = (1 + 2 * seasonal_ar * seasonal_ma + seasonal_ma**2) / (1 - seasonal_ar**2)
    cycle = season if order[2] + order[3] else stop
    gain, log_variances = 0.0, 0.0
    for first in range(0, stop, cycle):
        weight = 1 / np.sqrt(variance)
        log_variances += np.log(variance) * max(0, min(cycle, count - first))
        for step in range(first, min(first + cycle, stop)):
            seasonal, recent = level, 0.0
            if first:
                seasonal += seasonal_ar * (values[step - cycle] - level)
                seasonal += gain * adjusted[step - cycle]
            for lag in range(min(p, step)):
                recent += ar[lag] * adjusted[step - 1 - lag]
            for lag in range(min(q, step)):
                recent -= ma[lag] * shocks[step - 1 - lag]
            values[step] = series[step] if step < count else seasonal + recent
            adjusted[step] = values[step] - seasonal
            shocks[step] = adjusted[step] - recent
            if step < count:
                errors[step] = shocks[step] * weight
        gain = seasonal_ma / variance
        variance = 1 + seasonal_ma * (seasonal_ma - gain)
    if p:
        errors[0] *= np.sqrt(1 - np.tanh(coefficients[0]) ** 2)
    # With this factor, the least sum of squares is also the greatest likelihood.
    factor, squares = np.exp(log_variances / (2 * count)), 0.0
    for step in range(count):
        errors[step] *= factor
        squares += errors[step] * errors[step]
    return squares


@kernel
def _stable(unbounded: FloatArray) -> FloatArray:
    """A stationary lag polynomial, from partial autocorrelations (Durbin and Levinson)."""
    terms = np.empty(len(unbounded))
    for size in range(len(unbounded)):
        terms[size] = partial = _EDGE * np.tanh(unbounded[size])
        for lag in range((size + 1) // 2):
            near, far = terms[lag], terms[size - 1 - lag]
            terms[lag], terms[size - 1 - lag] = near - partial * far, far - partial * near
    return terms

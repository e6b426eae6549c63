"""Statistics of one series, for the models' tests and for the features."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel


@vector_kernel
def mean_of(series: FloatArray) -> float:
    total = 0.0
    for step in range(len(series)):
        total += series[step]
    return total / max(len(series), 1)


@vector_kernel
def centred(series: FloatArray) -> FloatArray:
    mean, departures = mean_of(series), np.empty(len(series))
    for step in range(len(series)):
        departures[step] = series[step] - mean
    return departures


@vector_kernel
def lagged_product(series: FloatArray, lag: int) -> float:
    """The sum of each value times the one `lag` steps later."""
    later, total = series[lag:], 0.0
    for step in range(len(later)):
        total += series[step] * later[step]
    return total


@vector_kernel
def differenced(series: FloatArray, lag: int) -> FloatArray:
    later = series[lag:]
    changes = np.empty(len(later))
    for step in range(len(later)):
        changes[step] = later[step] - series[step]
    return changes


@vector_kernel
def kpss(residuals: FloatArray, lags: int) -> float:
    """The KPSS statistic of residuals from a level or a line. A large one means a unit root."""
    running, squares, variance = 0.0, 0.0, 0.0
    for value in residuals:
        running += value
        squares += running * running
    for lag in range(lags + 1):
        variance += (2 - 2 * lag / (lags + 1) if lag else 1.0) * lagged_product(residuals, lag)
    return squares / (len(residuals) * variance) if variance > 0 else 0.0

"""The features of one standardised series, as kernels. `features.py` names the columns."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, vector_kernel
from tsplatform.models.statistical.arma import regress
from tsplatform.models.statistical.seasonality import seasonal_pattern, slope_of
from tsplatform.models.statistical.statistics import (
    centred,
    differenced,
    kpss,
    lagged_product,
    mean_of,
)
from tsplatform.models.statistical.stl import loess, stl

_BINS = 10
_ARCH_LAGS = 12
_FARTHEST_LAG = 1_000


@kernel
def describe(
    values: FloatArray,
    offsets: IntArray,
    seasons: IntArray,
    holt: FloatArray,
    winters: FloatArray,
    table: FloatArray,
) -> None:
    """Fill a row of `table`, which starts as zeros, for each series."""
    for row in range(len(seasons)):
        series, season, out = values[offsets[row] : offsets[row + 1]], seasons[row], table[row]
        _decomposition(series, season, out[0:5])
        _windows(series, season, out[5:9])
        _correlations(series, season, out[9:20])
        _memory(series, out[20:23])
        _shape(series, out[23:29])
        out[29] = _arch(series)
        _best_parameters(series, np.int64(1), holt, out[30:32])
        if season > 1:
            _best_parameters(series, season, winters, out[32:35])


@kernel
def _decomposition(series: FloatArray, season: int, out: FloatArray) -> None:
    """Trend and seasonal strength, spikiness, peak and trough."""
    count = len(series)
    if season > 1:
        trend, seasonal = stl(series, season, np.int64(13))
    else:
        trend, seasonal = loess(series, max(count // 3, 5) | 1), np.zeros(count)
    parts, peak, trough = np.empty((3, count)), 0, 0
    for step in range(count):
        parts[0, step] = series[step] - trend[step] - seasonal[step]
        parts[1, step] = series[step] - seasonal[step]
        parts[2, step] = series[step] - trend[step]
        peak = step if seasonal[step] > seasonal[peak] else peak
        trough = step if seasonal[step] < seasonal[trough] else trough
    noise, remainder = _variance(parts[0]), centred(parts[0])
    for index in range(2):
        whole = _variance(parts[index + 1])
        out[index] = max(1 - noise / whole, 0.0) if whole > 1e-10 else 0.0
    for step in range(count):
        remainder[step] = (noise * (count - 1) - remainder[step] ** 2) / (count - 2)
    out[2] = _variance(remainder)
    if season > 1:
        out[3], out[4] = peak % season + 1, trough % season + 1


@kernel
def _windows(series: FloatArray, season: int, out: FloatArray) -> None:
    """Lumpiness, stability, and the place and size of the largest shift in level."""
    width = season if season > 1 else 10
    tiles = len(series) // width
    if tiles < 2:
        return
    moments = np.empty((2, tiles))
    for tile in range(tiles):
        part = series[tile * width : (tile + 1) * width]
        moments[0, tile], moments[1, tile] = _variance(part), mean_of(part)
    out[0], out[1] = _variance(moments[0]), _variance(moments[1])
    changes, shift = differenced(series, width), 0.0
    for step in range(len(changes)):
        shift += (changes[step] - (changes[step - width] if step >= width else 0.0)) / width
        if step >= width - 1 and abs(shift) > out[3]:
            out[2], out[3] = step + 1, abs(shift)


@kernel
def _correlations(series: FloatArray, season: int, out: FloatArray) -> None:
    """For the series and two differences: ACF at 1, squared ACF and PACF to 5. Then seasonal."""
    changes = series
    for order in range(3):
        lags = max(season, 5) if order == 0 else 5
        departures, plain = centred(changes), np.empty(lags + 1)
        for lag in range(lags + 1):
            plain[lag] = lagged_product(departures, lag)
        if plain[0] > 1e-20 * len(series):
            partial = _partial_correlations(plain)
            out[3 * order] = plain[1] / plain[0]
            for lag in range(1, 6):
                out[3 * order + 1] += (plain[lag] / plain[0]) ** 2
                out[3 * order + 2] += partial[lag] ** 2
            if order == 0 and season > 1:
                out[9], out[10] = plain[season] / plain[0], partial[season]
        changes = differenced(changes, np.int64(1))


@kernel
def _memory(series: FloatArray, out: FloatArray) -> None:
    """The ACF's first minimum and first zero, and the Hurst exponent."""
    previous, last = np.inf, min(len(series) - 1, _FARTHEST_LAG)
    for lag in range(1, last + 1):
        product = lagged_product(series, lag)
        if out[0] == 0 and (product > previous or lag == last):
            out[0] = lag - 1 if product > previous else lag
        if out[1] == 0 and (product <= 0 or lag == last):
            out[1] = lag
        if out[0] > 0 and out[1] > 0:
            break
        previous = product
    # The spread of changes over a lag grows as the lag to the power of the exponent.
    lags = min(len(series) // 2, 20)
    logs = np.empty((2, lags))
    for index in range(lags):
        logs[0, index] = np.log(index + 1.0)
        logs[1, index] = np.log(_variance(differenced(series, index + 1)) + 1e-12) / 2
    scales, covariance = centred(logs[0]), 0.0
    for index in range(lags):
        covariance += scales[index] * logs[1, index]
    out[2] = covariance / lagged_product(scales, np.int64(0))


@kernel
def _shape(series: FloatArray, out: FloatArray) -> None:
    """Flat spots, histogram mode, share above the mean, spread of changes, linearity, KPSS."""
    count, low, high = len(series), 0.0, 0.0
    for value in series:
        low, high = min(low, value), max(high, value)
    width, slope = (high - low) / _BINS, slope_of(series)
    counts, residuals, run, previous, mode = np.zeros(_BINS), np.empty(count), 0, -1, 0
    for step in range(count):
        cell = min(max(int(np.ceil((series[step] - low) / width)) - 1, 0), _BINS - 1)
        run, previous = run + 1 if cell == previous else 1, cell
        counts[cell] += 1
        out[0] = max(out[0], run)
        out[2] += (series[step] > 0) / count
        residuals[step] = series[step] - slope * (step - (count - 1) / 2)
    for cell in range(_BINS):
        mode = cell if counts[cell] > counts[mode] else mode
    out[1] = low + (mode + 0.5) * width
    out[3] = np.sqrt(_variance(differenced(series, np.int64(1))))
    out[4] = 1 - _variance(residuals)
    out[5] = kpss(residuals, np.int64(1)) if out[4] < 1 - 1e-12 else 0.0


@kernel
def _arch(series: FloatArray) -> float:
    """Engle's statistic over the length: the R squared of each square on the 12 before it."""
    lags = min(_ARCH_LAGS, len(series) // 3)
    count = len(series) - lags
    rows = np.empty((lags + 1, count))
    for lag in range(lags + 1):
        for step in range(count):
            rows[lag, step] = series[lag + step] ** 2
        mean = mean_of(rows[lag])
        for step in range(count):
            rows[lag, step] -= mean
    coefficients, explained = regress(rows, 1e-9 * count), 0.0
    for lag in range(lags):
        for step in range(count):
            explained += coefficients[lag] * rows[lag, step] * rows[lags, step]
    return explained / (lagged_product(rows[lags], np.int64(0)) + 1e-9 * count)


@vector_kernel
def _best_parameters(series: FloatArray, season: int, grid: FloatArray, out: FloatArray) -> None:
    """The column of (alpha, beta, gamma) with the least squared error in additive Holt-Winters."""
    lanes, first = grid.shape[1], min(len(series), max(2 * season, 10))
    pattern: FloatArray = np.zeros(1)
    if season > 1:
        pattern = seasonal_pattern(series[: 4 * season], season, np.bool_(False), 1.0)[0]
    early, cycle = np.empty(first), np.empty((season, lanes))
    for step in range(first):
        early[step] = series[step] - pattern[step % season]
    for phase in range(season):
        for lane in range(lanes):
            cycle[phase, lane] = pattern[phase]
    slope, squares, best = slope_of(early), np.zeros(lanes), 0
    levels, slopes = np.full(lanes, mean_of(early) - slope * (first + 1) / 2), np.full(lanes, slope)
    alphas, betas, gammas = grid[0], grid[1], grid[2]
    for step in range(len(series)):
        departures, value = cycle[step % season], series[step]
        for lane in range(lanes):
            error = value - levels[lane] - slopes[lane] - departures[lane]
            levels[lane] += slopes[lane] + alphas[lane] * error
            slopes[lane] += alphas[lane] * betas[lane] * error
            departures[lane] += gammas[lane] * error
            squares[lane] += error * error
    for lane in range(lanes):
        best = lane if squares[lane] < squares[best] else best
    for index in range(len(out)):
        out[index] = grid[index, best]


@kernel
def _variance(series: FloatArray) -> float:
    return lagged_product(centred(series), np.int64(0)) / max(len(series) - 1, 1)


@kernel
def _partial_correlations(covariances: FloatArray) -> FloatArray:
    """By the recursion of Durbin and Levinson."""
    partial, terms, variance = (
        np.zeros(len(covariances)),
        np.zeros(len(covariances)),
        covariances[0],
    )
    for size in range(1, len(covariances)):
        rest = covariances[size]
        for lag in range(1, size):
            rest -= terms[lag] * covariances[size - lag]
        terms[size] = partial[size] = rest / variance
        for lag in range(1, size // 2 + 1):
            near, far = terms[lag], terms[size - lag]
            terms[lag], terms[size - lag] = near - terms[size] * far, far - terms[size] * near
        variance *= 1 - partial[size] ** 2
    return partial

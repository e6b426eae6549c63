"""Forecast what the terms leave, by a direct regression on averages over several time scales."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import inline_kernel, vector_kernel
from tsplatform.models.regression.dense import posterior

_SCALES = 5
_MOST_ORIGINS = 600
_PRIOR = np.array([0.05, 0.15, 0.3, 0.3, 0.1, 0.2, 0.1])
_PRIOR_VARIANCE = 0.04


@vector_kernel
def extend_level(
    series: FloatArray, weights: FloatArray, season: int, long_season: int, horizon: int
) -> FloatArray:
    """The next `horizon` values. A step of weight zero is a gap."""
    count = len(series)
    averages = _averages(series, weights, season)
    cycles, patterns = (season, long_season), np.zeros((2, count))
    for index in range(2):
        # How the season has lately differed from its fixed shape.
        for step in range(cycles[index], count if cycles[index] > 1 else 0):
            before = patterns[index, step - cycles[index]]
            departure = series[step] - averages[step, 2] - before
            patterns[index, step] = before + 0.2 * min(weights[step], 1.0) * departure
    sizes = _local_sizes(series, weights, averages, max(4 * season, 24))
    ahead, features = np.empty(horizon), np.empty(len(_PRIOR))
    earlier: FloatArray = np.zeros(len(_PRIOR))
    done, step = 0, 1
    while done < horizon:
        fitted = _fit_step(series, weights, averages, patterns, cycles, sizes, step)
        for between in range(done + 1, step + 1):
            share = (between - done) / (step - done)
            _describe(averages, patterns, cycles, count - 1, between, features)
            ahead[between - 1] = averages[count - 1, _SCALES]
            for term in range(len(features)):
                ahead[between - 1] += features[term] * (
                    _PRIOR[term] + share * fitted[term] + (1 - share) * earlier[term]
                )
        done, earlier, step = step, fitted, min(max(5 * step // 2, step + 1), horizon)
    return ahead


@vector_kernel
def _averages(series: FloatArray, weights: FloatArray, season: int) -> FloatArray:
    """(steps, scales + 1) of exponential averages, from the last value to the long run."""
    cycle = max(season, 4)
    widths = (1.01, np.sqrt(cycle), 1.0 * cycle, 3.5 * cycle, 12.0 * cycle, 60.0 * cycle)
    keep, totals, masses = np.zeros(_SCALES + 1), np.zeros(_SCALES + 1), np.zeros(_SCALES + 1)
    for scale in range(_SCALES + 1):
        keep[scale] = 1 - 1 / widths[scale]
    averages = np.zeros((len(series), _SCALES + 1))
    for step in range(len(series)):
        for scale in range(_SCALES + 1):
            # In a gap, an average fades into the next longer one.
            longer = averages[step - 1, min(scale + 1, _SCALES)] if step else 0.0
            pull = 0.02 * (masses[_SCALES] > 0) if weights[step] <= 0 else 0.0
            totals[scale] = keep[scale] * totals[scale] + weights[step] * series[step]
            totals[scale] += pull * longer
            masses[scale] = keep[scale] * masses[scale] + weights[step] + pull
            averages[step, scale] = totals[scale] / (masses[scale] + 1e-300)
    return averages


@vector_kernel
def _local_sizes(
    series: FloatArray, weights: FloatArray, averages: FloatArray, width: int
) -> FloatArray:
    sizes, total, mass, usual = np.empty(len(series)), 0.0, 1e-300, 0.0
    for step in range(len(series)):
        total = (1 - 1 / width) * total + weights[step] * abs(series[step] - averages[step, 3])
        mass = (1 - 1 / width) * mass + weights[step]
        sizes[step] = total / mass
        usual += sizes[step] / len(series)
    for step in range(len(series)):
        sizes[step] += 0.3 * usual + 1e-12
    return sizes


@inline_kernel
def _describe(
    averages: FloatArray,
    patterns: FloatArray,
    cycles: tuple[int, int],
    origin: int,
    step: int,
    features: FloatArray,
) -> None:
    for scale in range(_SCALES):
        features[scale] = averages[origin, scale] - averages[origin, _SCALES]
    for index in range(2):
        same_phase = origin - (-step) % cycles[index]
        features[_SCALES + index] = patterns[index, same_phase] if same_phase >= 0 else 0.0


@vector_kernel
def _fit_step(
    series: FloatArray,
    weights: FloatArray,
    averages: FloatArray,
    patterns: FloatArray,
    cycles: tuple[int, int],
    sizes: FloatArray,
    step: int,
) -> FloatArray:
    """How the coefficients for `step` steps ahead differ from the prior's."""
    width, origins = len(_PRIOR), len(series) - step
    precision, moments, features = np.zeros((width, width)), np.zeros(width), np.empty(width)
    # An odd stride that no usual season is a multiple of visits every phase.
    stride = 1 if origins <= _MOST_ORIGINS else 5 if origins > 12 * _MOST_ORIGINS else 3
    stride = 11 if stride > 1 and (cycles[0] % stride == 0) else stride
    squares, mass = 1e-9, 1e-9
    for origin in range(origins - 1, 2, -stride):
        if weights[origin + step] <= 0:
            continue
        _describe(averages, patterns, cycles, origin, step, features)
        error, reach = series[origin + step] - averages[origin, _SCALES], 0.0
        for term in range(width):
            error -= _PRIOR[term] * features[term]
            reach = max(reach, abs(features[term]))
        # A spike, as an input or as a target, counts for no more than a large usual value.
        size = max(sizes[origin], abs(error) / 3, reach / 4)
        weight = weights[origin + step] / (size * size)
        for row in range(width):
            moments[row] += weight * features[row] * error
            for column in range(width):
                precision[row, column] += weight * features[row] * features[column]
        squares += weight * error * error
        mass += 1
    # Errors this far ahead overlap.
    scale, variances = mass / squares / max(np.sqrt(step) / stride, 1.0), np.zeros(width)
    for term in range(width):
        variances[term] = scale * _PRIOR_VARIANCE * (1 if term else 4)
    return posterior(precision, moments, variances)[0]

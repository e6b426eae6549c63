"""Scales and smoothers for one series that outliers do not move. Gaps are NaN."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from tsplatform.core.arrays import FloatArray

LEAST_SCALE = 1e-6
"""Series are divided by their typical size first, so less than this is rounding error."""
_CLIPPED_DEVIATIONS = 3.5
# The median and the 80th percentile of the size of a standard normal value.
GAUSSIAN_MEDIAN, _GAUSSIAN_80 = 0.6745, 1.2816


def robust_scale(residuals: FloatArray) -> float:
    """The standard deviation, with the largest values clipped."""
    sizes = np.abs(residuals[~np.isnan(residuals)])
    if not len(sizes):
        return LEAST_SCALE
    place = int(0.8 * (len(sizes) - 1) + 0.5)
    limit = _CLIPPED_DEVIATIONS * np.partition(sizes, place)[place] / _GAUSSIAN_80
    if limit < LEAST_SCALE:
        # Most are zero, as in a series that seldom changes.
        return max(float(sizes.mean()), LEAST_SCALE)
    return float(np.sqrt(np.mean(np.minimum(sizes, limit) ** 2)))


def median_scale(statistics: FloatArray) -> float:
    """For values of which many may be outlying. Whole numbers can make a median alone zero."""
    if not len(statistics):
        return LEAST_SCALE
    middle = np.partition(np.abs(statistics), len(statistics) // 2)[len(statistics) // 2]
    return max(float(middle) / GAUSSIAN_MEDIAN, 0.8 * robust_scale(statistics))


def interpolated(values: FloatArray) -> FloatArray:
    """With lines across the gaps, or zeros if it has no value."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return np.nan_to_num(values)
    return np.interp(np.arange(len(values)), known, values[known])


def running_median(values: FloatArray, width: int) -> FloatArray:
    known = ~np.isnan(values)
    medians = np.full(len(values), np.nan)
    if count := int(known.sum()):
        medians[known] = median_filter(values[known], min(width, count) | 1, mode="reflect")
    return interpolated(medians)


def running_mean(values: FloatArray, width: int) -> FloatArray:
    """Along the first axis. NaN where the window holds no value."""
    known = ~np.isnan(values)
    totals, shares = (
        uniform_filter1d(part, width, axis=0, mode="constant")
        for part in (np.where(known, values, 0.0), known.astype(np.float64))
    )
    return totals / np.where(shares > 0.5 / width, shares, np.nan)


def by_cycle(values: FloatArray, period: int) -> FloatArray:
    """(cycles, period), with NaN after the last value."""
    padding = np.full(-len(values) % period, np.nan)
    return np.concatenate([values, padding]).reshape(-1, period)


def column_medians(matrix: FloatArray) -> FloatArray:
    """Zero for a column with no value."""
    ordered, counts = np.sort(matrix, axis=0), np.count_nonzero(~np.isnan(matrix), axis=0)
    columns = np.arange(matrix.shape[1])
    return np.nan_to_num(ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2

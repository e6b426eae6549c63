"""Seasonal-trend decomposition by loess (Cleveland and others, 1990), without robustness passes."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel

_PASSES = 2


@vector_kernel
def stl(series: FloatArray, season: int, window: int) -> tuple[FloatArray, FloatArray]:
    """The trend and the seasonal part. `window` is the odd number of cycles that shape each one.

    As in R, each phase is smoothed by a local constant, and the trend by a local line.
    """
    count = len(series)
    trend_window = _odd(1.5 * season / (1 - 1.5 / window))
    trend: FloatArray = np.zeros(count)
    seasonal, work = np.zeros(count), np.empty(count)
    for _ in range(_PASSES):
        for step in range(count):
            work[step] = series[step] - trend[step]
        cycles = _smooth_phases(work, season, window)
        averaged = _moving_average(
            _moving_average(_moving_average(cycles, season), season), np.int64(3)
        )
        slow = loess(averaged, _odd(season + 0.5))
        for step in range(count):
            seasonal[step] = cycles[season + step] - slow[step]
            work[step] = series[step] - seasonal[step]
        trend = loess(work, trend_window)
    return trend, seasonal


@vector_kernel
def loess(series: FloatArray, window: int) -> FloatArray:
    """A local line at every tenth of a window, joined by straight lines."""
    count, jump = len(series), (window + 9) // 10
    smooth = np.empty(count)
    smooth[0], done = _local_fit(series, np.int64(0), window, np.bool_(True)), 0
    while done < count - 1:
        step = min(done + jump, count - 1)
        smooth[step] = _local_fit(series, step, window, np.bool_(True))
        for between in range(done + 1, step):
            smooth[between] = smooth[done] + (smooth[step] - smooth[done]) * (between - done) / (
                step - done
            )
        done = step
    return smooth


@vector_kernel
def _smooth_phases(series: FloatArray, season: int, window: int) -> FloatArray:
    """Each phase smoothed across cycles, and carried one cycle past both ends."""
    cycles = np.empty(len(series) + 2 * season)
    buffer = np.empty(len(series) // season + 1)
    for phase in range(season):
        same_phase = buffer[: (len(series) - phase - 1) // season + 1]
        for cycle in range(len(same_phase)):
            same_phase[cycle] = series[phase + cycle * season]
        for cycle in range(-1, len(same_phase) + 1):
            cycles[phase + (cycle + 1) * season] = _local_fit(
                same_phase, cycle, window, np.bool_(False)
            )
    return cycles


@vector_kernel
def _local_fit(series: FloatArray, at: int, window: int, linear: bool) -> float:
    """The tricube-weighted constant or line through the `window` points nearest to `at`."""
    count = len(series)
    first = max(0, min(at - window // 2, count - window))
    stop = min(count, first + window)
    reach = max(at - first, stop - 1 - at) + max(window - count, 0) // 2
    mass, moment, inertia, total, cross = 0.0, 0.0, 0.0, 0.0, 0.0
    nearby = series[first:stop]
    for index in range(len(nearby)):
        distance = float(first + index - at)
        share = abs(distance) / reach
        weight = 1 - share * share * share
        weight = weight * weight * weight
        mass += weight
        moment += weight * distance
        inertia += weight * distance * distance
        total += weight * nearby[index]
        cross += weight * distance * nearby[index]
    centre = moment / mass
    variance = inertia / mass - centre * centre
    if not linear or variance < 1e-9:
        return total / mass
    return (total - centre * (cross - centre * total) / variance) / mass


@vector_kernel
def _moving_average(series: FloatArray, width: int) -> FloatArray:
    average, total = np.empty(len(series) - width + 1), 0.0
    for step in range(len(series)):
        total += series[step]
        if step >= width - 1:
            average[step - width + 1] = total / width
            total -= series[step - width + 1]
    return average


@vector_kernel
def _odd(least: float) -> int:
    return int(np.ceil(least)) | 1

"""Classical decomposition: whether a series repeats, and in what pattern."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.core.panel import Panel

# A week of hours holds the daily pattern too; a year of days would lose the weekly one.
_LONGEST_SECOND_SEASON = 200


@vector_kernel
def centred_average(series: FloatArray, width: int) -> FloatArray:
    """The moving average over one cycle of `width`. Near the ends it stays at its last value."""
    count, half = len(series), width // 2
    totals = np.zeros(count + 1)
    for step in range(count):
        totals[step + 1] = totals[step] + (series[step] - series[0])
    average = np.full(count, series[0] + totals[count] / count)
    if count <= 2 * half:
        return average
    for step in range(count):
        centre = min(max(step, half), count - 1 - half)
        total = totals[centre + half + 1] - totals[centre - half]
        if width % 2 == 0:
            total -= 0.5 * (series[centre - half] + series[centre + half]) - series[0]
        average[step] = series[0] + total / width
    return average


@vector_kernel
def seasonal_pattern(
    series: FloatArray, season: int, multiplicative: bool, decay: float
) -> tuple[FloatArray, float]:
    """Each phase's departure from the trend, and the F ratio of that pattern to the noise.

    A multiplicative departure is a share of the trend. Each older cycle counts `decay` times less.
    """
    trend = centred_average(series, season)
    pattern, weights = np.zeros(season), np.zeros(season)
    sums, counts, squares = np.zeros(season), np.zeros(season), 0.0
    for step in range(season // 2, len(series) - season // 2):
        departure = series[step] - trend[step]
        if multiplicative:
            departure = departure / trend[step] if trend[step] > 0 else 0.0
        phase = step % season
        pattern[phase] = decay * pattern[phase] + departure
        weights[phase] = decay * weights[phase] + 1
        sums[phase] += departure
        counts[phase] += 1
        squares += departure * departure
    explained, total, seen, centre = 0.0, 0.0, 0.0, 0.0
    for phase in range(season):
        pattern[phase] /= weights[phase]
        centre += pattern[phase] / season
        explained += sums[phase] ** 2 / counts[phase]
        total += sums[phase]
        seen += counts[phase]
    for phase in range(season):
        pattern[phase] -= centre
    noise = max(squares - explained, 1e-12 * squares) / max(seen - season, 1.0)
    ratio = (explained - total * total / seen) / (season - 1) / noise if noise > 0 else 0.0
    return pattern, ratio


@vector_kernel
def shrunk_pattern(
    series: FloatArray, season: int, multiplicative: bool, decay: float, shrinkage: float
) -> FloatArray:
    """The pattern, shrunk towards none by as much as noise could explain (James and Stein)."""
    pattern, ratio = seasonal_pattern(series, season, multiplicative, decay)
    kept = 1 - shrinkage / ratio if ratio > shrinkage else 0.0
    for phase in range(season):
        pattern[phase] *= kept
        if multiplicative:
            pattern[phase] = max(pattern[phase], -0.99)
    return pattern


@vector_kernel
def seasonally_adjusted(
    series: FloatArray, pattern: FloatArray, multiplicative: bool
) -> FloatArray:
    adjusted = np.empty(len(series))
    for step, value in enumerate(series):
        departure = pattern[step % len(pattern)]
        adjusted[step] = value / (1 + departure) if multiplicative else value - departure
    return adjusted


@vector_kernel
def can_multiply(series: FloatArray) -> bool:
    """Whether ratios make sense: all positive, and varied enough for float32 to see it."""
    low, high = series[0], series[0]
    for value in series:
        low, high = min(low, value), max(high, value)
    return bool(low > 1e-4 * high and low > 0 and high - low > 1e-3 * high)


@vector_kernel
def slope_of(series: FloatArray) -> float:
    """The least-squares slope for one step."""
    count = len(series)
    total = 0.0
    for step in range(count):
        total += (step - (count - 1) / 2) * (series[step] - series[0])
    return total * 12 / (count * (count * count - 1.0)) if count > 1 else 0.0


def usable_seasons(panel: Panel) -> IntArray:
    """For a model of one season: the longest that each series holds twice over, or else 1."""
    chosen = np.ones(len(panel), dtype=np.int64)
    for season in panel.seasons:
        if season <= _LONGEST_SECOND_SEASON or season == panel.seasons[0]:
            chosen[panel.lengths >= 2 * season] = season
    return chosen


def has_short_cycles(panel: Panel) -> bool:
    """Whether the first season is a day or a week within something longer, and not a year."""
    within_days = panel.calendar.unit in ("microsecond", "session")
    return len(panel.seasons) > 1 or (len(panel.seasons) == 1 and within_days)

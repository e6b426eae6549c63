"""Runs of unusual values and shifts of level in one series, by intervention analysis.

A shift is one jump of the level, and a run is two of opposite signs. Every candidate gets its
likelihood ratio, the strongest are removed, and the rest are tested again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import maximum_filter1d

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.models.anomalies.edges import LONGEST_ORDER, Edges
from tsplatform.models.anomalies.robust import (
    GAUSSIAN_MEDIAN,
    LEAST_SCALE,
    by_cycle,
    column_medians,
    interpolated,
    median_scale,
    running_median,
)

FEWEST_STEPS = 24
_LONGEST_SCANNED = LONGEST_ORDER
_MEASURED_LENGTHS = (0, 1, 2, 4, 8, 14)
_PASSES = 6
# A candidate flags several rows, and there are many lengths to try, so each is held to a smaller
# chance than a single value is.
_SHIFT_CHANCE, _RUN_CHANCE = 1 / 300, 1 / 2_000
_LOCAL_WINDOW, _FEWEST_CYCLES = 101, 6
# Scales differ by about this much through chance alone.
_CHANCE_RATIO, _LEAST_MISFIT = 1.15, 0.85
# Across a longer gap the level may have drifted, and a jump shows nothing.
_LONGEST_BRIDGED_GAP = 3
_LONGEST_RUN_SHARE, _LONGEST_OPEN_SHARE = 1 / 4, 1 / 10
_MOST_LEFT_OVER = 0.4


@dataclass(frozen=True)
class Episode:
    first: int
    stop: int
    error: float
    """The standard error of its size."""


@dataclass(frozen=True)
class Interventions:
    runs: list[Episode]
    """Of one value or more, after which the series returns to its level, or ends."""
    shifts: list[Episode]
    """Lasting changes of level. Each covers only its first step."""
    offsets: FloatArray
    """What the lasting changes have added to each step."""

    def in_runs(self, shortest: int = 1) -> BoolArray:
        inside = np.zeros(len(self.offsets), dtype=bool)
        for run in self.runs:
            inside[run.first : run.stop] |= run.stop - run.first >= shortest
        return inside


@dataclass(frozen=True)
class _Jump:
    step: int
    size: float
    error: float
    after_gap: bool


def find_interventions(
    adjusted: FloatArray, extra_variance: FloatArray, period: int, chance: float
) -> Interventions:
    """`adjusted` has no season. `chance` is that of a false alarm at one value.

    `extra_variance` is what each step has beyond the series' own noise.
    """
    values, gaps = adjusted.copy(), np.cumsum(np.isnan(adjusted))
    runs: list[Episode] = []
    jumps: dict[int, _Jump] = {}
    for _ in range(_PASSES):
        steps = np.flatnonzero(~np.isnan(values))
        if len(steps) < FEWEST_STEPS:
            break
        inside = slice(steps[0], steps[-1] + 1)
        found = _scan(values[inside], extra_variance[inside], period, chance)
        for first, length, size, error in found:
            step = int(steps[0] + first)
            if length:
                runs.append(Episode(step, step + length, error))
                values[step : step + length] = np.nan
                continue
            values[step:] -= size
            gap = gaps[step] - gaps[steps[np.searchsorted(steps, step) - 1]]
            size += jumps[step].size if step in jumps else 0
            jumps[step] = _Jump(step, size, error, gap > _LONGEST_BRIDGED_GAP)
        if not found:
            break
    return _paired(runs, [jumps[step] for step in sorted(jumps)], len(values))


def _scan(
    values: FloatArray, extra_variance: FloatArray, period: int, chance: float
) -> list[tuple[int, int, float, float]]:
    """The first step, length, size and standard error of each. A shift has the length zero."""
    count, known = len(values), ~np.isnan(values)
    typical = _is_typical(values)
    edges = Edges.of(values, typical)
    gradient, products = edges.gradient, edges.products
    scale = median_scale(gradient[typical]) / np.sqrt(products[0])
    extra = extra_variance * products[0]
    variances = (scale * _local_ratios(values, typical, period)) ** 2
    variances += np.maximum(extra, np.roll(extra, 1))
    # The wider the filter, the fewer independent values its scale is measured on.
    freedom = known.sum() / (2 + np.count_nonzero(products > 0.1 * products[0]) / 2)

    longest = min(_LONGEST_SCANNED, known.sum() // 6)
    # (lengths, first steps). A run has a value on either side: at an end it is found as a shift.
    stops = np.arange(longest + 1)[:, None] + np.arange(count)
    possible = known & (stops < count)
    stops = np.minimum(stops, count - 1)
    possible[1:] &= known[stops[1:] - 1]
    possible[:, 0] = False
    statistics = gradient - gradient[stops]
    roots = np.sqrt(2 * (products[0] - products[: longest + 1, None])).repeat(count, axis=1)
    statistics[0], roots[0] = gradient, np.sqrt(edges.information)
    statistics /= roots
    # What the autoregression misses, such as a slow wave, shows in the statistics' own scale.
    measured = [length for length in _MEASURED_LENGTHS if length < longest] + [longest]
    misfits = [median_scale(statistics[n, typical & possible[n]]) / scale for n in measured]
    misfits = np.maximum(np.interp(np.arange(longest + 1), measured, misfits), _LEAST_MISFIT)
    deviations = misfits[:, None] * np.sqrt(np.maximum(variances, variances[stops]))
    statistics /= deviations
    thresholds = special.stdtrit(freedom, np.array([_SHIFT_CHANCE, _RUN_CHANCE]) * chance / 2)
    gains = (statistics * possible) ** 2 - thresholds.repeat([2, longest - 1])[:, None] ** 2

    lengths, best = gains.argmax(axis=0), gains.max(axis=0)
    # The filter spreads a change over its neighbours, which wait for the next pass.
    peaks = np.flatnonzero((best > 0) & (best == maximum_filter1d(best, 4 * longest + 1)))
    peaks = peaks[np.diff(peaks, prepend=-count) > 2 * longest]
    cells = lengths[peaks], peaks
    errors = deviations[cells] / roots[cells]
    return list(
        zip(peaks, lengths[peaks].tolist(), statistics[cells] * errors, errors, strict=True)
    )


def _is_typical(values: FloatArray) -> BoolArray:
    """The known steps outside the flat parts, which say nothing of the noise. Unless most are."""
    known, changes = ~np.isnan(values), np.diff(interpolated(values), prepend=values[0])
    moving = known & (maximum_filter1d(np.abs(changes), 7) > LEAST_SCALE)
    return moving if moving.sum() > 0.3 * known.sum() else known


def _local_ratios(values: FloatArray, typical: BoolArray, period: int) -> FloatArray:
    """How much noisier than usual each step's surroundings are, or its phase of the season."""
    sizes = np.abs(np.diff(values, prepend=np.nan))
    sizes /= median_scale(sizes[typical & ~np.isnan(sizes)])
    ratios = running_median(sizes, _LOCAL_WINDOW)
    if period > 1 and len(values) >= _FEWEST_CYCLES * period:
        by_phase = column_medians(by_cycle(sizes, period))
        ratios = np.maximum(ratios, by_phase[np.arange(len(values)) % period])
    return np.maximum(ratios / GAUSSIAN_MEDIAN / _CHANCE_RATIO, 1)


def _paired(runs: list[Episode], jumps: list[_Jump], count: int) -> Interventions:
    """Jumps that cancel make a long run, and so does one shortly before the end."""
    runs, shifts, offsets = list(runs), [], np.zeros(count)
    while jumps:
        first, total, peak = jumps[0], 0.0, 0.0
        closing = None
        for place, jump in enumerate(jumps):
            total += jump.size
            peak = max(peak, abs(total))
            if jump.step - first.step > _LONGEST_RUN_SHARE * count:
                break
            if place and (abs(total) < _MOST_LEFT_OVER * peak or total * first.size < 0):
                closing = place
                break
        if closing is not None:
            runs.append(Episode(first.step, jumps[closing].step, first.error))
            jumps = jumps[closing + 1 :]
        elif count - first.step <= _LONGEST_OPEN_SHARE * count and not first.after_gap:
            runs.append(Episode(first.step, count, first.error))
            break
        elif (
            first.step <= min(_LONGEST_SCANNED, _LONGEST_OPEN_SHARE * count) and not first.after_gap
        ):
            runs.append(Episode(0, first.step, first.error))
            jumps = jumps[1:]
        else:
            offsets[first.step :] += first.size
            shifts += [] if first.after_gap else [Episode(first.step, first.step + 1, first.error)]
            jumps = jumps[1:]
    return Interventions(runs, shifts, offsets)

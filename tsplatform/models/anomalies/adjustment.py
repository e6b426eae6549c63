"""Take out of one series all that is known of it, so that what is left can be judged."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.models.anomalies.baseline import (
    OUTLYING_DEVIATIONS,
    Baseline,
    Transform,
    choose_transform,
    refined_baseline,
    robust_baseline,
)
from tsplatform.models.anomalies.robust import interpolated, robust_scale
from tsplatform.models.anomalies.runs import Episode, Interventions, find_interventions
from tsplatform.models.anomalies.special_steps import HolidaySteps, closed_steps, holiday_effects

_FEWEST_CYCLES, _LONG_SEASON = 3, 200
_FEWEST_VALUES_FOR_A_CURVE = 60
_MOST_SWITCHES = 0.2
_FEWEST_SHIFT_STEPS, _MOST_SHIFT_STEPS = 5, 24


@dataclass(frozen=True)
class Adjustment:
    """Each array has a value for each step, on the transformed scale."""

    transform: Transform
    remainder: FloatArray
    """The level and the noise. NaN in gaps, runs, closed steps and holidays."""
    explained: FloatArray
    """What to add to an estimate of the remainder to get the expected value."""
    extra_variance: FloatArray
    """That of the effects. Infinite at a step that cannot be judged."""
    closed: BoolArray
    episodes: list[Episode]
    """The runs, and the first steps of each shift."""


def adjust(
    values: FloatArray,
    seasons: tuple[int, ...],
    phases: IntArray,
    regressors: list[FloatArray],
    holidays: HolidaySteps | None,
    chance: float,
) -> Adjustment:
    """`phases` counts the steps on the wall clock. `chance` is that of a false alarm at a value."""
    if not (seasons and np.any(np.diff(phases) != 1)):
        return _adjust(values, seasons, regressors, holidays, chance)
    # Seasons keep to the wall clock, which skips an hour in spring and repeats one in autumn.
    slots = phases - phases.min()
    sources = np.minimum(
        np.searchsorted(np.maximum.accumulate(slots), np.arange(slots.max() + 1)), len(slots) - 1
    )
    on_the_clock = np.where(slots[sources] == np.arange(len(sources)), values[sources], np.nan)
    own = None if holidays is None else holidays.take(sources)
    made = _adjust(on_the_clock, seasons, [one[sources] for one in regressors], own, chance)
    explained, sources = made.explained[slots], np.append(sources, len(values))
    remainder = made.transform.forward(values) - explained
    return Adjustment(
        made.transform,
        np.where(np.isnan(made.remainder[slots]), np.nan, remainder),
        explained,
        made.extra_variance[slots],
        made.closed[slots],
        [Episode(sources[one.first], sources[one.stop], one.error) for one in made.episodes],
    )


def _adjust(
    values: FloatArray,
    seasons: tuple[int, ...],
    regressors: list[FloatArray],
    holidays: HolidaySteps | None,
    chance: float,
) -> Adjustment:
    count = int(np.count_nonzero(~np.isnan(values)))
    seasons = _usable_seasons(seasons, count)
    regressors = [interpolated(column) for column in regressors]
    design = _design(regressors, len(values))
    closed = closed_steps(values, seasons, [one for one in regressors if len(np.unique(one)) == 2])
    ordinary = np.where(closed, np.nan, values)
    transform, baseline = choose_transform(ordinary, seasons, design)
    series = transform.forward(ordinary)

    on_holiday = np.zeros(len(values), dtype=bool)
    if holidays is not None:
        on_holiday = ~np.isnan(holiday_effects(series - baseline.fitted, holidays)[0])
        on_holiday &= on_holiday.mean() < 0.9
        baseline = robust_baseline(np.where(on_holiday, np.nan, series), seasons, design)
    usual = np.where(on_holiday, np.nan, series)
    is_sparse = _is_sparse(ordinary)

    def search(baseline: Baseline) -> tuple[Interventions, FloatArray]:
        extra = _effect_variance(usual - baseline.fitted, baseline.effects)
        if is_sparse:
            return Interventions([], [], np.zeros(len(values))), extra
        adjusted = usual - baseline.season - baseline.effects
        return find_interventions(adjusted, extra, min(seasons, default=1), chance), extra

    found, extra = search(baseline)
    if seasons or regressors:
        residuals = usual - baseline.fitted
        limit = OUTLYING_DEVIATIONS * np.sqrt(robust_scale(residuals) ** 2 + extra)
        outlying = found.in_runs() | ((np.abs(residuals) > 2 * limit) & ~is_sparse)
        clean = np.where(outlying, np.nan, usual - found.offsets)
        baseline = refined_baseline(clean, seasons, design, baseline)
        found, extra = search(baseline)

    explained = baseline.season + baseline.effects + found.offsets
    # A single value is left in, because the other series may explain it.
    remainder = np.where(found.in_runs(2), np.nan, usual - explained)
    if holidays is not None and on_holiday.any():
        level = robust_baseline(remainder, (), design[:, :0]).level
        effects, variances = holiday_effects(series - explained - level, holidays)
        explained += np.where(on_holiday, np.nan_to_num(effects), 0)
        extra += np.where(on_holiday & ~np.isnan(variances), variances, 0)

    episodes = [run for run in found.runs if run.stop - run.first > 1]
    length = int(np.clip(min(seasons, default=0), _FEWEST_SHIFT_STEPS, _MOST_SHIFT_STEPS))
    for shift in found.shifts:
        # Until the new level is established, the old one is what was expected.
        cells = slice(shift.first, shift.first + length)
        explained[cells] -= found.offsets[shift.first] - found.offsets[shift.first - 1]
        remainder[cells] = np.nan
        episodes.append(Episode(shift.first, min(cells.stop, len(values)), shift.error))
    return Adjustment(transform, remainder, explained, extra, closed, episodes)


def _usable_seasons(seasons: tuple[int, ...], count: int) -> tuple[int, ...]:
    """A year of days is smooth, and is left to the level, as is a season that is seldom seen."""
    usable: list[int] = []
    for period in seasons:
        is_nested = not usable or period % usable[-1] == 0
        cycles = _FEWEST_CYCLES * (2 if period > _LONG_SEASON and not usable else 1)
        if is_nested and 1 < period <= count / cycles:
            usable.append(period)
    return tuple(usable)


def _design(regressors: list[FloatArray], steps: int) -> FloatArray:
    """Standardised columns. One with many values may bend at its quartiles."""
    columns = []
    for regressor in regressors:
        regressor = regressor / max(np.abs(regressor).max(), np.finfo(float).tiny)
        columns.append(regressor)
        if steps >= _FEWEST_VALUES_FOR_A_CURVE:
            knots = np.unique(np.quantile(regressor, [0.25, 0.5, 0.75], method="lower"))
            columns += [np.maximum(regressor - knot, 0) for knot in knots[knots > regressor.min()]]
    columns = [(one - one.mean()) / one.std() for one in columns if one.std() > 1e-12]
    return np.column_stack([np.empty((steps, 0)), *columns])


def _effect_variance(residuals: FloatArray, effects: FloatArray) -> FloatArray:
    """One promotion lifts more than another. That variance is taken to grow with the effect."""
    known, sizes = ~np.isnan(residuals), np.abs(effects)
    if not sizes[known].any():
        return np.zeros(len(effects))
    large = known & (sizes >= np.quantile(sizes[known], 0.995) / 2) & (sizes > 0)
    excess = robust_scale(residuals[large]) ** 2 - robust_scale(residuals[~large]) ** 2
    if not (known & ~large).any() or excess <= 0:
        return np.zeros(len(effects))
    return excess / np.mean(sizes[large] ** 2) * sizes**2


def _is_sparse(values: FloatArray) -> bool:
    """Whether zeros come and go as a matter of course, so that a run of them means little."""
    zero = values[~np.isnan(values)] == 0
    return bool(zero.mean() > 0.5 or np.count_nonzero(np.diff(zero)) > _MOST_SWITCHES * len(zero))

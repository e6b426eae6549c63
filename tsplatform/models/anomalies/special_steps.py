"""Steps that follow a rule of their own: those that are always closed, and holidays."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError
from tsplatform.models.anomalies.robust import column_medians, robust_scale
from tsplatform.preprocessing.holidays import holiday_dates

_CLOSED_SHARE, _FEWEST_CLOSED = 0.9, 4
_WINDOW_DAYS = 14
_DAYS_A_HOLIDAY = 2 * _WINDOW_DAYS + 2
_ON_THE_DAY_DEVIATIONS, _AROUND_DEVIATIONS = 2.0, 3.5
# A holiday's effect differs from year to year, as with the weekday that it falls on.
_EFFECT_VARIATION = 0.2


@dataclass(frozen=True)
class HolidaySteps:
    """For each step of a range of calendar positions."""

    labels: IntArray
    """The same for steps that lie as far from the same holiday. -1 far from any."""
    on_the_day: BoolArray
    days: IntArray

    @classmethod
    def of(cls, country: str, calendar: Calendar, first: int, stop: int) -> "HolidaySteps":
        if calendar.unit == "integer":
            raise InputError("holidays= needs dates, and this data's times are integers.")
        times = calendar.times(np.arange(first, stop + 1)).tz_localize(None)
        days = times.to_numpy().astype("datetime64[D]").astype(np.int64)
        days, width = days[:-1], max(int(np.median(np.diff(days))), 1)
        if width > 7:
            raise InputError("holidays= needs steps of a week or less. Leave it out.")
        # Of two on one day, a public holiday is found last, and counts.
        dated = sorted(
            (int(day), holiday.public, number, is_substitute)
            for number, holiday in enumerate(
                holiday_dates(country, times[0].year - 1, times[-1].year + 1)
            )
            for is_substitute, dates in enumerate((holiday.days, holiday.observed))
            for day in dates.astype(np.int64)
        )
        if not dated:
            return cls(np.full(len(days), -1), np.zeros(len(days), dtype=bool), days)
        dates, _, numbers, substitutes = np.array(dated).T
        before = np.maximum(np.searchsorted(dates, days, side="right") - 1, 0)
        following = dates[np.minimum(before + 1, len(dates) - 1)]
        after = np.searchsorted(dates, following, side="right") - 1
        nearest = np.where(
            np.abs(days - dates[before]) <= np.abs(dates[after] - days), before, after
        )
        distances = days - dates[nearest]
        slots = np.where(
            (distances == 0) & substitutes[nearest].astype(bool),
            _DAYS_A_HOLIDAY - 1,
            distances // width + _WINDOW_DAYS,
        )
        labels = np.where(
            np.abs(distances) <= _WINDOW_DAYS, numbers[nearest] * _DAYS_A_HOLIDAY + slots, -1
        )
        # A week may be dated by its first day or by its last.
        return cls(labels, np.abs(distances) < width, days)

    def take(self, steps: IntArray) -> "HolidaySteps":
        return HolidaySteps(self.labels[steps], self.on_the_day[steps], self.days[steps])


def closed_steps(
    values: FloatArray, seasons: tuple[int, ...], flags: list[FloatArray]
) -> BoolArray:
    """The phases, and the values of a flag, at which a series is zero that otherwise is not."""
    known, zero = ~np.isnan(values), values == 0
    closed = np.zeros(len(values), dtype=bool)
    if not zero.any():
        return closed
    groupings = [np.arange(len(values)) % period for period in seasons]
    groupings += [np.unique(flag, return_inverse=True)[1] for flag in flags]
    for groups in groupings:
        counts, zeros = np.bincount(groups, known), np.bincount(groups, zero)
        chosen = ((zeros >= _CLOSED_SHARE * counts) & (counts >= _FEWEST_CLOSED))[groups]
        others = known & ~chosen
        if others.any() and zero[others].mean() < 0.5:
            closed |= chosen
    return closed


def holiday_effects(residuals: FloatArray, holidays: HolidaySteps) -> tuple[FloatArray, FloatArray]:
    """What the other years say of each step that a holiday moves: the effect and its variance.

    The effect is NaN at the other steps. The variance is infinite where no other year has a value.
    """
    effects, variances = np.full((2, len(residuals)), np.nan)
    scale = robust_scale(residuals[~holidays.on_the_day])
    near = np.flatnonzero(holidays.labels >= 0)
    near = near[np.argsort(holidays.labels[near], kind="stable")]
    for steps in np.split(near, np.flatnonzero(np.diff(holidays.labels[near])) + 1):
        if np.isnan(residuals[steps]).all():
            continue
        _, opens, years = np.unique(holidays.days[steps], return_index=True, return_inverse=True)
        hours = np.arange(len(steps)) - opens[years]
        table = np.full((len(opens), hours.max() + 1), np.nan)
        table[years, hours] = residuals[steps]
        if not _is_moved(table / scale, bool(holidays.on_the_day[steps].any())):
            continue
        for year in range(len(table)):
            others, own = np.delete(table, year, axis=0), years == year
            counts = np.count_nonzero(~np.isnan(others), axis=0)[hours[own]]
            if not counts.any():
                effects[steps[own]], variances[steps[own]] = 0, np.inf
                continue
            usual = column_medians(others)
            spread = 1.5 * column_medians(np.abs(others - usual))
            variance = (_EFFECT_VARIATION * usual) ** 2 + spread**2 + scale**2 / len(others)
            effects[steps[own]] = usual[hours[own]]
            variances[steps[own]] = np.where(counts, variance[hours[own]], np.inf)
    return effects, variances


def _is_moved(table: FloatArray, on_the_day: bool) -> bool:
    """`table` is (years, steps of a day), in standard deviations."""
    table = table[~np.isnan(table).all(axis=1)]
    if on_the_day:
        return bool(np.nanmax(np.abs(table)) > _ON_THE_DAY_DEVIATIONS)
    # Beside a holiday, only what repeats is put down to it.
    means = np.nanmean(table, axis=1)
    agreeing = np.sum(means * np.sign(np.median(means)) > 1.5)
    is_large = abs(np.median(means)) * np.sqrt(len(means)) > _AROUND_DEVIATIONS
    return bool(is_large and agreeing >= max(2, 0.66 * len(means)))

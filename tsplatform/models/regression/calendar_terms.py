"""The regression's terms that depend on the time alone, as sparse 0/1 columns and yearly waves."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, offsets_from_lengths
from tsplatform.core.calendar import Calendar
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, TimeAxis, steps_per_day
from tsplatform.preprocessing.events import SpecialDays
from tsplatform.preprocessing.holidays import Holiday, days_off

CYCLE, CALENDAR, TREND, HOLIDAYS, EVENTS, COVARIATES = range(6)
"""The components. `CYCLE` is what a seasonal model finds by itself, and `CALENDAR` is the rest of
the season. Each covariate has its own component, from `COVARIATES` on."""

STEP, WHOLE_DAY, WEEK = range(3)
"""How long a column is on at a time, which says what noise its coefficient has."""

# The squared t statistic that a coefficient must pass. Many columns need a high bar.
_LIKELY, _PLAUSIBLE, _UNLIKELY = 1.5, 4.0, 10.0
_DAYS_AROUND, _WEEKS_BEFORE, _WEEKS_AFTER = 10, 5, 3
_HARMONICS = 10


class Columns(NamedTuple):
    """In compressed sparse form, as the kernel takes them."""

    pointers: IntArray
    rows: IntArray
    groups: IntArray
    """The levels of one season share a variance. -1 for a column that is tested on its own."""
    thresholds: FloatArray
    neighbours: IntArray
    """The column one step nearer the holiday, or -1. A window grows outwards from it."""
    parents: IntArray
    """The column whose coefficient this one has until it shows another, or -1."""
    spans: IntArray
    components: IntArray


@dataclass(frozen=True, eq=False)
class CalendarTerms:
    names: tuple[str, ...]
    columns: Columns
    phases: IntArray
    """Each step's place in the shortest season."""
    waves: FloatArray
    """(steps, 2 * harmonics) of the year. No columns where the year is a season of its own."""
    closures: tuple[int, ...]
    """The columns on which a business may be closed."""


@dataclass
class _Builder:
    names: list[str] = field(default_factory=list)
    rows: list[IntArray] = field(default_factory=list)
    traits: list[tuple[int, float, int, int, int, int]] = field(default_factory=list)
    group_count: int = 0
    closures: list[int] = field(default_factory=list)

    def add(
        self,
        name: str,
        on: Any,
        component: int,
        threshold: float,
        span: int,
        *,
        neighbour: int = -1,
        parent: int = -1,
    ) -> int:
        self.names.append(name)
        self.rows.append(np.flatnonzero(on))
        self.traits.append((-1, threshold, neighbour, parent, span, component))
        return len(self.names) - 1

    def add_season(self, name: str, levels: IntArray, component: int) -> None:
        order = np.argsort(levels, kind="stable")
        found, firsts = np.unique(levels[order], return_index=True)
        self.names += [f"{name} {level}" for level in found]
        self.rows += np.split(order, firsts[1:])
        self.traits += [(self.group_count, 1.0, -1, -1, STEP, component)] * len(found)
        self.group_count += 1

    def columns(self) -> Columns:
        traits = np.array(self.traits, dtype=float).reshape(-1, 6).T
        groups, neighbours, parents, spans, components = traits[[0, 2, 3, 4, 5]].astype(np.int64)
        return Columns(
            offsets_from_lengths(np.array([len(rows) for rows in self.rows], dtype=np.int64)),
            np.concatenate([np.empty(0, np.int64), *self.rows]),
            groups,
            traits[1].copy(),
            neighbours,
            parents,
            spans,
            components,
        )


def main_season(calendar: Calendar, seasons: tuple[int, ...]) -> int:
    """The day for steps within one, the week for days, and the year for months. Otherwise 1."""
    per_day = steps_per_day(calendar)
    if calendar.unit == "integer":
        return seasons[0] if seasons else 1
    natural = calendar.natural_seasons
    if per_day > 1.5:
        return next((season for season in natural if season >= per_day * 0.99), 1)
    return natural[0] if natural and not wave_count(calendar) * (per_day < 0.6) else 1


def wave_count(calendar: Calendar) -> int:
    """A year is no whole number of days or weeks, so theirs is a sum of waves."""
    steps = steps_per_day(calendar) * DAYS_IN_YEAR
    return 2 * _HARMONICS if steps > 25 else 0


def calendar_terms(axis: TimeAxis, seasons: tuple[int, ...], special: SpecialDays) -> CalendarTerms:
    # Chunks of a table mostly cover the same steps.
    return _cached_terms(axis.calendar, axis.positions.tobytes(), seasons, special)


@lru_cache(maxsize=4)
def _cached_terms(
    calendar: Calendar, positions: bytes, seasons: tuple[int, ...], special: SpecialDays
) -> CalendarTerms:
    axis = TimeAxis(calendar, np.frombuffer(positions, np.int64), np.zeros(1, np.int64))
    built, season = _Builder(), main_season(calendar, seasons)
    phases = axis.positions % season
    if calendar.unit == "microsecond" and calendar.timezone is not None and season > 1:
        # People keep to the wall clock when it changes.
        phases = (axis.time_of_day * season + 1e-6).astype(np.int64) % season
    if season > 1:
        built.add_season("phase", phases, CYCLE)
    for other in seasons:
        if other != season and other not in calendar.natural_seasons:
            built.add_season(f"phase of {other}:", axis.positions % other, CYCLE)
    waves = np.zeros((len(axis), 0))
    if axis.dated:
        _add_dates(built, axis)
        angles = 2 * np.pi * np.outer(axis.time_of_year, np.arange(wave_count(calendar) // 2) + 1)
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(axis), -1)
        _add_holidays(built, axis, special.holidays(axis.days))
    _add_events(built, axis, special)
    return CalendarTerms(tuple(built.names), built.columns(), phases, waves, tuple(built.closures))


def _add_dates(built: _Builder, axis: TimeAxis) -> None:
    per_day = steps_per_day(axis.calendar)
    if per_day > 1.5:
        hour = (axis.time_of_day * 24 + 1e-6).astype(np.int64)
        built.add_season("weekday", axis.weekday, CYCLE)
        built.add_season("hour of a weekend", np.maximum(axis.weekday - 4, 0) * 24 + hour, CYCLE)
        built.add_season("hour of the week", axis.weekday * 24 + hour, CYCLE)
    if per_day > 0.6:
        day, left, weekday = axis.day_of_month, axis.days_left_in_month, axis.weekday
        for number in range(1, 29):
            bar = _PLAUSIBLE if number in (1, 15) else _UNLIKELY
            built.add(f"day {number}", day == number, CALENDAR, bar, WHOLE_DAY)
        for number in range(3):
            bar = _UNLIKELY if number else _PLAUSIBLE
            built.add(
                f"{number} days before a month ends", left == number, CALENDAR, bar, WHOLE_DAY
            )
        # Pay is due on a date, and comes on the last working day up to it.
        paydays = {"the 15th": 15 - day, "the 25th": 25 - day, "the month's end": left}
        for name, ahead in paydays.items():
            paid = ((ahead == 0) & (weekday < 5)) | ((weekday == 4) & (ahead > 0) & (ahead <= 2))
            built.add(f"payday at {name}", paid, CALENDAR, _UNLIKELY, WHOLE_DAY)
        first = ((day == 1) & (weekday < 5)) | ((weekday == 0) & (day <= 3))
        built.add("first working day", first, CALENDAR, _UNLIKELY, WHOLE_DAY)
        built.add("end of a quarter", (left == 0) & (axis.month % 3 == 2), CALENDAR, _UNLIKELY, 1)
        built.add_season("part of the month", np.minimum((day - 1) // 3, 9), CALENDAR)
        dates = axis.month * 31 + day
        for date in np.unique(dates):
            built.add(f"date {date}", dates == date, CALENDAR, 1.5 * _UNLIKELY, WHOLE_DAY)
    elif wave_count(axis.calendar):
        built.add_season("part of the month", (axis.day_of_month - 1) // 4, CALENDAR)
        weeks = (axis.time_of_year * 52).astype(np.int64)
        built.add_season("week", weeks, CALENDAR)
    elif axis.calendar.unit == "month" and axis.calendar.step == 1:
        leap = (axis.next_days - axis.days).astype(np.int64) == 29
        built.add("leap day", leap, CALENDAR, _LIKELY, STEP)


def _add_holidays(built: _Builder, axis: TimeAxis, holidays: tuple[Holiday, ...]) -> None:
    per_day = steps_per_day(axis.calendar)
    by_day = per_day > 0.6
    if by_day and holidays:
        _add_days_off(built, axis, holidays)
    for holiday in holidays:
        name, days = holiday.name, holiday.days
        if not by_day and not wave_count(axis.calendar):
            on = axis.holds(days)
            # What falls in the same month each year is part of the season.
            if len(np.unique(axis.month[on])) > 1:
                built.add(name, on, HOLIDAYS, _PLAUSIBLE, STEP)
            continue
        bar, span = _LIKELY if holiday.public else _PLAUSIBLE, WHOLE_DAY if by_day else STEP
        firsts = days[np.diff(days, prepend=days[:1] - 9).astype(int) > 1]
        # A holiday of several days has a column for each, whichever of them a year gives off.
        length = round(len(days) / max(len(firsts), 1)) if by_day else 1
        on = axis.holds(firsts)
        weekend = on & (axis.weekday >= 5) & (by_day and holiday.public)
        own = closure = built.add(name, on & ~weekend, HOLIDAYS, bar, span)
        if weekend.any():
            # A day off changes less on a weekend, and would hide what it does on a weekday.
            built.add(f"{name} on a weekend", weekend, HOLIDAYS, _LIKELY, span, parent=own)
            closure = built.add(f"{name} on any day", on, HOLIDAYS, np.inf, span)
        built.closures += [closure] * by_day
        observed = axis.holds(holiday.observed) & (by_day and length <= 1)
        if observed.any():
            built.add(f"{name} observed", observed, HOLIDAYS, _LIKELY, span, parent=own)
        stride, reach = (1, _DAYS_AROUND) if by_day else (7, _WEEKS_AFTER)
        for side in (-1, 1):
            inner = own
            for away in range(1, reach + 1):
                on, label = axis.holds(firsts + side * away * stride), f"{name} {side * away:+d}"
                if side > 0 and away < length:
                    inner = built.add(label, on, HOLIDAYS, _PLAUSIBLE, span, parent=own)
                    built.closures.append(inner)
                    continue
                bar = _PLAUSIBLE if away == (length if side > 0 else 1) else _UNLIKELY
                inner = built.add(label, on & ~observed, HOLIDAYS, bar, span, neighbour=inner)
            inner = -1
            for week in range((_WEEKS_BEFORE if side < 0 else _WEEKS_AFTER) * by_day):
                block = np.sort((firsts[:, None] + side * (7 * week + np.arange(1, 8))).ravel())
                label = f"{name} week {side * (week + 1):+d}"
                inner = built.add(
                    label, axis.holds(block), HOLIDAYS, _UNLIKELY, WEEK, neighbour=inner
                )


def _add_days_off(built: _Builder, axis: TimeAxis, holidays: tuple[Holiday, ...]) -> None:
    """What public holidays have in common, which a short history shows of none alone."""
    days, weekday = days_off(holidays), axis.weekday
    off = axis.holds(days) & (weekday < 5)
    built.closures.append(built.add("a weekday off", off, HOLIDAYS, _LIKELY, WHOLE_DAY))
    # Without it, a holiday's own column would take up its weekends and count twice on weekdays.
    built.add("a holiday on a weekend", axis.holds(days) & ~off, HOLIDAYS, _PLAUSIBLE, WHOLE_DAY)
    bridge = (axis.holds(days + 1) & (weekday == 4)) | (axis.holds(days - 1) & (weekday == 0))
    built.add("a bridge day", bridge & ~off, HOLIDAYS, _PLAUSIBLE, WHOLE_DAY)
    if steps_per_day(axis.calendar) > 1.5:
        hour = (axis.time_of_day * 24 + 1e-6).astype(np.int64)
        for number in np.unique(hour):
            built.add(
                f"hour {number} of a day off", off & (hour == number), HOLIDAYS, _LIKELY, STEP
            )


def _add_events(built: _Builder, axis: TimeAxis, special: SpecialDays) -> None:
    spans: dict[str, list[tuple[int, int]]] = {}
    for event in special.events:
        spans.setdefault(event.name, []).append(event.positions(axis.calendar))
    per_day = steps_per_day(axis.calendar)
    stride = round(per_day) if per_day > 1.5 else 1
    for name, found in spans.items():
        firsts, stops = np.array(found).T

        def within(lows: IntArray, highs: IntArray) -> Any:
            begun = np.searchsorted(np.sort(lows), axis.positions, side="right")
            return begun > np.searchsorted(np.sort(highs), axis.positions, side="right")

        on = within(firsts, stops)
        own = built.add(f"event {name}", on, EVENTS, 1.0, WHOLE_DAY)
        built.closures.append(own)
        for side, edges in ((-1, firsts), (1, stops - stride)):
            inner = own
            for away in range(1, 8 if per_day > 0.6 else 3):
                lows = edges + side * away * stride
                near = within(lows, lows + stride) & ~on
                label = f"event {name} {side * away:+d}"
                inner = built.add(label, near, EVENTS, _UNLIKELY, WHOLE_DAY, neighbour=inner)

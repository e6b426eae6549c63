"""Where each step lies in the day, the week, the month and the year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.calendar import DAY, MONTH_END, Calendar

DAYS_IN_YEAR = 365.2425


def steps_per_day(calendar: Calendar) -> float:
    """NaN where the time is a plain count."""
    open_days = calendar.weekmask.count("1") / 7
    units = {
        "microsecond": DAY,
        "session": calendar.session_length * open_days,
        "day": 1.0,
        "weekday": open_days,
        "half_month": 24 / DAYS_IN_YEAR,
        "month": 12 / DAYS_IN_YEAR,
    }
    return units.get(calendar.unit, np.nan) / calendar.step


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The steps that some series cover, in order, without the stretches that none does."""

    calendar: Calendar
    positions: IntArray
    firsts: IntArray
    """Where each series begins on this axis."""

    @classmethod
    def covering(cls, calendar: Calendar, starts: IntArray, stops: IntArray) -> "TimeAxis":
        order = np.argsort(starts)
        begins, reach = starts[order], np.maximum.accumulate(stops[order])
        fresh = np.concatenate([[True], begins[1:] > reach[:-1]])
        ends = reach[np.concatenate([fresh[1:], [True]])]
        positions = concatenated_ranges(begins[fresh], ends - begins[fresh])
        return cls(calendar, positions, np.searchsorted(positions, starts))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dated(self) -> bool:
        return self.calendar.unit != "integer"

    @cached_property
    def days(self) -> Any:
        """The day that each step begins on."""
        return self._first_days(self._wall)

    @cached_property
    def next_days(self) -> Any:
        """The day after the last one that each step covers."""
        if steps_per_day(self.calendar) > 0.6:
            return self.days + 1
        return self._first_days(self._wall_clock(self.positions + 1))

    @property
    def time_of_day(self) -> FloatArray:
        """As a share of the day."""
        return (self._wall - self._wall.astype("datetime64[D]")) / np.timedelta64(1, "D")

    @property
    def weekday(self) -> IntArray:
        """Monday is 0."""
        return (self.days.astype(np.int64) + 3) % 7

    @property
    def day_of_month(self) -> IntArray:
        return (self.days - self.days.astype("datetime64[M]")).astype(np.int64) + 1

    @property
    def days_left_in_month(self) -> IntArray:
        following = (self.days.astype("datetime64[M]") + 1).astype("datetime64[D]")
        return (following - self.days).astype(np.int64) - 1

    @property
    def month(self) -> IntArray:
        """January is 0."""
        return self.days.astype("datetime64[M]").astype(np.int64) % 12

    @property
    def time_of_year(self) -> FloatArray:
        """As a share of the mean year, so that a leap day makes no jump."""
        return self.days.astype(np.int64) / DAYS_IN_YEAR % 1

    def holds(self, days: Any) -> Any:
        """Whether each step covers one of the sorted `days`."""
        return np.searchsorted(days, self.next_days) > np.searchsorted(days, self.days)

    @cached_property
    def _wall(self) -> Any:
        return self._wall_clock(self.positions)

    def _wall_clock(self, positions: IntArray) -> Any:
        return self.calendar.times(positions).tz_localize(None).to_numpy("datetime64[us]")

    def _first_days(self, stamps: Any) -> Any:
        if self.calendar.unit != "month":
            return stamps.astype("datetime64[D]")
        # A month's end stamps the months up to it; any other day stamps those from its own on.
        before = self.calendar.step - 1 if self.calendar.day_of_month == MONTH_END else 0
        return (stamps.astype("datetime64[M]") - before).astype("datetime64[D]")


def years_of_history(calendar: Calendar, steps: Any) -> Any:
    """NaN where the time is a plain count."""
    return steps / steps_per_day(calendar) / DAYS_IN_YEAR

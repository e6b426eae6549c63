"""The special days that all series share: a country's holidays, and the user's own events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError
from tsplatform.preprocessing.holidays import Holiday, check_country, holiday_dates

EVENT_PREFIX = "event: "
"""Begins the name of the covariate that stands for an event with keys."""


@dataclass(frozen=True)
class Event:
    name: str
    start: str
    """An ISO time on the wall clock, or a whole number where the time is a count."""
    end: str
    """Its last time. A date with no time of day includes that whole day."""
    keys: tuple[tuple[str, str], ...] = ()
    """Key columns and their values. With none, it holds for every series."""

    def positions(self, calendar: Calendar) -> tuple[int, int]:
        """The first step that it touches, and the one after its last."""
        times: list[Any] = [self.start, self.end]
        if calendar.unit == "integer":
            first, last = calendar.positions([int(time) for time in times])
        else:
            # The last microsecond of a day that is given as a date.
            end = np.datetime64(self.end)
            stop = (end + 1).astype("datetime64[us]") - 1 if "T" not in self.end else end
            first, last = calendar.positions(np.array([self.start, stop], dtype="datetime64[us]"))
        return int(first), int(last) + 1


@dataclass(frozen=True)
class SpecialDays:
    country: str | None = None
    events: tuple[Event, ...] = ()
    """Those with no keys."""

    def __bool__(self) -> bool:
        return self.country is not None or bool(self.events)

    def holidays(self, days: Any) -> tuple[Holiday, ...]:
        """Those from a year before `days` to a year after them."""
        if self.country is None:
            return ()
        years = np.array([days.min(), days.max()]).astype("datetime64[Y]").astype(int) + 1970
        return holiday_dates(self.country, int(years[0]) - 1, int(years[1]) + 1)

    def check(self, calendar: Calendar) -> None:
        if self.country is not None and calendar.unit == "integer":
            raise InputError(
                "holidays needs dates, and the time here is a plain count. Leave it out."
            )
        if self.country is not None:
            check_country(self.country)

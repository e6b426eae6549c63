"""Public holidays as columns along a calendar."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError


@dataclass(frozen=True, eq=False)
class HolidayTable:
    """A column for each holiday: how many of its days fall in each step from `first` on."""

    names: tuple[str, ...]
    first: int
    counts: FloatArray

    def between(self, first: int, stop: int) -> FloatArray:
        return self.counts[first - self.first : stop - self.first]


def holiday_table(
    country: str, calendar: Calendar, first: int, stop: int, names: tuple[str, ...] | None = None
) -> HolidayTable:
    """For positions `first` to `stop`. With `names`, exactly those columns."""
    if calendar.unit == "integer":
        raise InputError("holidays needs dates, and the time here is a plain count. Leave it out.")
    edges = calendar.times(np.arange(first, stop + 1)).tz_localize(None).to_numpy("datetime64[D]")
    if calendar.unit == "month":
        edges = _month_edges(edges, calendar)
    years = edges[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    days = _days_by_name(country, range(years[0] - 1, years[1] + 2))
    by_day = np.median(np.diff(edges).astype(int)) <= 1
    if by_day:
        # Trade moves to the days around a holiday, so each of those has its own column.
        for name, dates in list(days.items()):
            days[f"before {name}"], days[f"after {name}"] = dates - 1, dates + 1
    ends = edges[:-1] + 1 if by_day else edges[1:]
    columns = {
        name: np.searchsorted(dates, ends) - np.searchsorted(dates, edges[:-1])
        for name, dates in days.items()
    }
    if names is None:
        names = tuple(sorted(name for name, column in columns.items() if column.any()))
    counts = np.zeros((stop - first, len(names)), dtype=np.float32)
    for index, name in enumerate(names):
        counts[:, index] = columns.get(name, 0)
    return HolidayTable(names, first, counts)


def _month_edges(stamps: Any, calendar: Calendar) -> Any:
    """A month's end stamps the months up to it; any other day stamps those from its own on."""
    months = stamps.astype("datetime64[M]")
    at_end = calendar.day_of_month == 31
    return (months - (calendar.step - 1 if at_end else 0)).astype("datetime64[D]")


def _days_by_name(country: str, years: range) -> dict[str, Any]:
    import holidays

    code, _, region = country.strip().upper().partition("-")
    try:
        # One language, or the columns' names would follow the locale of the machine.
        known = holidays.country_holidays(
            code, subdiv=region or None, years=years, language="en_US"
        )
    except NotImplementedError:
        raise InputError(
            f"No holidays are known for {country!r}. Give an ISO country code such as 'US' or "
            "'DE', or a region such as 'DE-BY'."
        ) from None
    days = defaultdict(list)
    for day in sorted(known):
        for name in known.get_list(day):
            days[name].append(day)
    return {name: np.array(dates, dtype="datetime64[D]") for name, dates in days.items()}

"""A country's public holidays, and the days that move sales without being one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from tsplatform.core.errors import InputError

_QUALIFIER = re.compile(r"\s*\((?:[^()]*\b(?:estimated|observed|substituted)\b[^()]*)\)")


@dataclass(frozen=True, eq=False)
class Holiday:
    """Each array holds sorted `datetime64[D]` days."""

    name: str
    days: Any
    observed: Any
    """Days off that are given in its place, as when it falls on a Sunday."""
    public: bool


@lru_cache(maxsize=32)
def holiday_dates(country: str, first_year: int, last_year: int) -> tuple[Holiday, ...]:
    """By name. "Eid (estimated)" and "Eid (observed)" are both Eid."""
    years = range(first_year, last_year + 1)
    public = _calendar(country, years)
    days, observed = _by_name(public)
    public_names = {*days, *observed}
    if "unofficial" in public.supported_categories:
        for name, dates in _by_name(_calendar(country, years, "unofficial"))[0].items():
            days.setdefault(name, dates)
    if any("Christmas" in name for name in public_names):
        for name, dates in _shopping_days(years).items():
            if not any(name.split()[0] in other for other in public_names):
                days.setdefault(name, dates)
    return tuple(
        Holiday(
            name, _days(days.get(name, [])), _days(observed.get(name, [])), name in public_names
        )
        for name in sorted({*days, *observed})
    )


def days_off(holidays: Sequence[Holiday]) -> Any:
    """The public holidays and the days that are given in their place, sorted."""
    public = [days for one in holidays if one.public for days in (one.days, one.observed)]
    return np.unique(np.concatenate([_days([]), *public]))


def days_around(holidays: Sequence[Holiday]) -> Any:
    """The public holidays, the days beside them, and those between two that are a week apart."""
    days = days_off(holidays)
    between = [np.arange(one, other) for one, other in pairwise(days) if other - one <= 7]
    return np.unique(np.concatenate([days - 1, days, days + 1, *between]))


def check_country(country: str) -> None:
    _calendar(country, range(0))


def _calendar(country: str, years: range, category: str | None = None) -> Any:
    import holidays

    code, _, region = country.strip().partition("-")
    try:
        regions = holidays.country_holidays(code.upper()).subdivisions
        region = next((known for known in regions if known.lower() == region.lower()), region)
        # One language, or the names would follow the locale of the machine.
        return holidays.country_holidays(
            code.upper(), subdiv=region or None, years=years, language="en_US", categories=category
        )
    except NotImplementedError:
        raise InputError(
            f"No holidays are known for {country!r}. Give an ISO country code such as 'US' or "
            "'DE', or a region such as 'DE-BY'."
        ) from None


def _by_name(calendar: Any) -> tuple[dict[str, list[date]], dict[str, list[date]]]:
    days: dict[str, list[date]] = defaultdict(list)
    observed: dict[str, list[date]] = defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            (observed if "observed" in name else days)[_QUALIFIER.sub("", name)].append(day)
    return dict(days), dict(observed)


def _shopping_days(years: range) -> dict[str, list[date]]:
    from dateutil.easter import easter

    firsts = [date(year, 11, 1) for year in years]
    return {
        "Easter Sunday": [easter(year) for year in years],
        # The day after November's fourth Thursday.
        "Black Friday": [day + timedelta((3 - day.weekday()) % 7 + 22) for day in firsts],
    }


def _days(dates: list[date]) -> Any:
    return np.unique(np.array(dates, dtype="datetime64[D]"))

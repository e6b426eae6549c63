"""From times, or the name of a frequency, to a calendar."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.calendar import DAY, MONTH_END, Calendar
from tsplatform.core.errors import InputError


def parse_freq(freq: str | int) -> Calendar:
    """The calendar that a name such as `h`, `B`, `W-MON` or `QS` stands for."""
    if str(freq).isdigit():
        return Calendar(step=int(freq))
    try:
        return infer_calendar(pd.date_range("2001-01-01", periods=30, freq=freq))
    except ValueError:
        raise InputError(f"Unknown freq {freq!r}. Give one such as h, D, B, W or MS.") from None


def infer_calendar(times: Any, *, freq: str | None = None) -> Calendar:
    """The calendar of some integers or timestamps, which may repeat and come in any order."""
    index = pd.Index(times).dropna().unique().sort_values()
    if not isinstance(index, pd.DatetimeIndex):
        return _spaced(Calendar(), index.to_numpy(np.int64))
    zone = None if index.tz is None else str(index.tz)
    if freq:
        return replace(parse_freq(freq), timezone=zone)
    wall = index.tz_localize(None).as_unit("us")
    days, clock = np.divmod(wall.asi8, DAY)
    if (clock != clock[0]).any():
        return _spaced(Calendar("microsecond", timezone=zone), index.as_unit("us").asi8)
    daily = Calendar("day", time_of_day=int(clock[0]), timezone=zone)
    day = MONTH_END if wall.is_month_end.all() else int(wall.day.max())
    if len(wall) > 1 and (wall.day == np.minimum(day, wall.days_in_month)).all():
        months = wall.to_numpy().astype("datetime64[M]").astype(np.int64)
        return _spaced(replace(daily, unit="month", day_of_month=day), months)
    daily = _spaced(daily, days)
    if daily.step == 1 and len(days) > 6 and wall.dayofweek.max() < 5:
        return replace(daily, unit="weekday")
    return daily


def _spaced(calendar: Calendar, units: Any) -> Calendar:
    step = max(1, int(np.gcd.reduce(np.diff(units))))
    return replace(calendar, step=step, phase=int(units[0] % step))

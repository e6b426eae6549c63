"""The calendar that a set of distinct, rising times lies on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import DAY, HOUR, MONTH_END, SECOND, Calendar

_ROUND_STEPS = np.array(
    [
        *(count * 10**power for power in (3, 4, 5) for count in (1, 2, 5)),
        *(count * unit for unit in (SECOND, 60 * SECOND) for count in (1, 2, 3, 5, 10, 15, 20, 30)),
        *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
    ]
)
_WEEKDAYS = "1111100"


def find_calendar(times: pd.Index, *, business: bool) -> Calendar | None:
    """None if the times are irregular. A few may lie a little off the calendar that is found."""
    if not isinstance(times, pd.DatetimeIndex):
        return spaced(Calendar(), times.to_numpy(np.int64))
    zone = zone_name(times)
    days, clock = np.divmod(times.tz_localize(None).as_unit("us").asi8, DAY)
    if (np.diff(days) > 0).all():
        time_of_day = most_common(clock)
        constant = (clock == time_of_day).mean() >= 0.9
        daily = Calendar("day", time_of_day=time_of_day if constant else 0, timezone=zone)
        # Times that are a day apart in UTC shift on the wall clock, and are exact only there.
        if constant or zone is None or (np.diff(times.as_unit("us").asi8) % DAY).any():
            return _daily_or_longer(daily, days, business, least_share=0.2 if constant else 0.5)
    instants = times.as_unit("us").asi8
    calendar = _evenly_spaced(Calendar("microsecond", timezone=zone), instants)
    return (_sessions(days, clock, calendar, zone) if business else None) or calendar


def zone_name(times: pd.DatetimeIndex) -> str | None:
    if times.tz is None:
        return None
    # pytz, zoneinfo and dateutil each keep the name in another place.
    name = getattr(times.tz, "zone", None) or getattr(times.tz, "key", None)
    name = name or getattr(times.tz, "_filename", "").rpartition("zoneinfo/")[2]
    if name:
        return str(name)
    offset = times[0].strftime("%z")
    return "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"


def spaced(calendar: Calendar, units: IntArray) -> Calendar:
    """With the longest step that every one of `units` lies on."""
    gaps = np.diff(units)
    step = max(1, int(np.gcd.reduce(np.append(gaps[:1], gaps[gaps != gaps[:1]]))))
    return replace(calendar, step=step, phase=int(units[0] % step))


def round_step(microseconds: float) -> int:
    """The nearest of the steps that loggers are set to."""
    return int(_ROUND_STEPS[np.abs(_ROUND_STEPS / microseconds - 1).argmin()])


def most_common(values: Any) -> int:
    distinct, counts = np.unique(values[:: max(1, len(values) // 100_000)], return_counts=True)
    return int(distinct[counts.argmax()])


def _share_adjacent(units: IntArray, step: int) -> float:
    return float(np.mean(np.diff(units) == step)) if len(units) > 1 else 1.0


def _daily_or_longer(
    daily: Calendar, days: IntArray, business: bool, least_share: float
) -> Calendar | None:
    if len(days) == 1:
        return daily
    exact = spaced(daily, days)
    by_month = _monthly(daily, days, business) if np.median(np.diff(days)) > 12 else None
    # Every 28 days is not monthly, but February and March, or two years running, are.
    if by_month and (exact.step % 7 or _lies_on(by_month, days)):
        return by_month
    if _share_adjacent(days, exact.step) < 0.5 and (step := most_common(np.diff(days))) % 7 == 0:
        phase = most_common(days % step)
        off = np.abs((days - phase + step // 2) % step - step // 2)
        if (off == 0).mean() >= 0.6 and (off <= 3).all():
            return replace(daily, step=step, phase=phase)
    if exact.step == 1 and (mask := _weekmask(days)):
        return replace(daily, unit="weekday", weekmask=mask)
    if exact.step % 7 == 0 or _share_adjacent(days, exact.step) >= least_share or len(days) < 5:
        return exact
    return None


def _lies_on(calendar: Calendar, days: IntArray) -> bool:
    plain = replace(calendar, timezone=None, time_of_day=0)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    return bool((plain.times(plain.positions(dates)) == dates).all())


def _monthly(daily: Calendar, days: IntArray, business: bool) -> Calendar | None:
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    if not np.diff(months).all():
        halves = (replace(daily, unit="half_month", day_of_month=d) for d in (15, 16, MONTH_END))
        return next((half for half in halves if business and _lies_on(half, days)), None)
    monthly = spaced(replace(daily, unit="month"), months)
    choices = [replace(monthly, day_of_month=day) for day in (MONTH_END, int(dates.day.max()))]
    trading = business and dates.day_of_week.max() < 5
    if trading:
        choices += [replace(monthly, day_of_month=day, on_weekday=True) for day in (1, MONTH_END)]
    if exact := next((choice for choice in choices if _lies_on(choice, days)), None):
        return exact
    if len(days) < 4 or _share_adjacent(months, monthly.step) < 0.7:
        return None
    if _share_adjacent(days, most_common(np.diff(days))) == 1:
        return None
    day = MONTH_END if np.median(dates.day) >= 27 else most_common(dates.day.to_numpy())
    return replace(monthly, day_of_month=day, on_weekday=trading and day in (1, MONTH_END))


def _weekmask(days: IntArray) -> str | None:
    """The days of the week that occur, when the absence of the others is no accident."""
    seen = np.bincount((days + 3) % 7, minlength=7) > 0
    if seen.all():
        return None
    mask = "".join(str(int(day)) for day in seen)
    first, stop = np.array([days[0], days[-1] + 1]).astype("datetime64[D]")
    span = days[-1] + 1 - days[0]
    dense = len(days) >= 0.8 * np.busday_count(first, stop, weekmask=mask)
    if (dense and span >= 21) or (seen.sum() / 7) ** len(days) < 1e-4:
        return mask
    weekdays = np.busday_count(first, stop)
    skips_weekend = not seen[5:].any() and weekdays < span and len(days) >= max(4, 0.7 * weekdays)
    return _WEEKDAYS if skips_weekend else None


def _evenly_spaced(calendar: Calendar, instants: IntArray) -> Calendar | None:
    exact = spaced(calendar, instants)
    share = _share_adjacent(instants, exact.step)
    if share >= 0.5:
        return exact
    step = round_step(float(np.median(np.diff(instants))))
    # Loggers stamp a little early or late. Prefer the round times, then the usual ones.
    for phase, tolerance in ((0, 0.15), (most_common(instants % step), 0.25)):
        slots, off = np.divmod(instants - phase + step // 2, step)
        close = np.abs(off - step // 2) <= tolerance * step
        if close.mean() >= 0.9 and _share_adjacent(slots, 1) >= 0.7:
            return replace(calendar, step=step, phase=phase)
    return exact if share >= 0.2 else None


def _sessions(
    days: IntArray, clock: IntArray, continuous: Calendar | None, zone: str | None
) -> Calendar | None:
    """Opening hours or working days, or steps of several hours that follow the wall clock."""
    if continuous and continuous.step >= DAY:
        return None
    opening, open_days = int(clock.min()), days[np.append(True, np.diff(days) > 0)]
    step = int(np.gcd.reduce(pd.unique(clock) - opening))
    if len(open_days) < 3 or step == 0 or (continuous and step < continuous.step):
        return None
    length = int(clock.max()) - opening + step
    mask = _weekmask(open_days)
    full_day = length + step > DAY or (length > 0.9 * DAY and len(open_days) < 10)
    if full_day and mask is None and continuous and continuous.step == step:
        return None
    if len(days) < 0.6 * len(open_days) * length / step:
        return None
    return Calendar(
        "session",
        step,
        time_of_day=opening,
        weekmask=mask or "1111111",
        timezone=zone,
        session_length=length,
    )

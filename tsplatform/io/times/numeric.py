"""Times written as numbers: steps, years, 20240131, Unix epochs and Excel's day counts."""

from typing import Any

import numpy as np
import pandas as pd

from tsplatform.io import names
from tsplatform.io.options import Reading

_EXCEL_DAY_OF_1970 = 25_569
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


def numbers_as_times(numbers: Any, name: str, reading: Reading) -> pd.Index | None:
    """Times for distinct finite numbers, judged by their range and the column's name."""
    if not len(numbers) or np.abs(numbers).max() >= 2**62:
        return None
    whole = numbers.dtype.kind in "iu" or bool((numbers == np.rint(numbers)).all())
    steps = pd.Index(numbers.astype(np.int64)) if whole else None
    if (reading.options.freq or "").isdigit():
        return steps
    low, high = np.sort(numbers)[[len(numbers) // 50, -1 - len(numbers) // 50]]
    counts_steps = names.is_step_name(name)
    if steps is not None and (dates := _packed_digits(steps.to_numpy(), name)) is not None:
        return dates
    for unit, size in _EPOCH_UNITS.items():
        if 10**8 * size <= high < 5 * 10**9 * size and (low >= 10**8 * size or not counts_steps):
            reading.note(f"{name!r} was read as {unit} since 1970, in UTC.")
            scaled = numbers // 1000 if size > 10**6 else numbers * (10**6 // size)
            times = _microseconds(np.rint(scaled) if scaled.dtype.kind == "f" else scaled)
            return times.tz_localize("UTC") if reading.options.timezone else times
    if not whole and (dates := _dotted_months(numbers)) is not None:
        return dates
    part = names.time_part(name)
    is_year = part == "year" and numbers.min() >= 1000 and numbers.max() <= 9999
    if is_year or (part is None and not counts_steps and low >= 1700 and high <= 2200):
        return _years(numbers)
    dated = names.is_date_name(name) or (not counts_steps and low >= 20_000)
    if dated and low >= 10_000 and high <= 80_000 and np.abs(numbers).max() < 2_900_000:
        reading.note(f"{name!r} was read as Excel's day numbers. For plain steps, give freq=1.")
        return _microseconds(np.rint((numbers - _EXCEL_DAY_OF_1970) * 86_400.0) * 10**6)
    return steps


def from_parts(year: Any, month: Any = 1, day: Any = 1) -> Any:
    """Dates from arrays of numbers: NaT where there is no such day."""
    year, month, day = np.broadcast_arrays(year, month, day)
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year == np.floor(year)) & (month == np.floor(month)) & (day == np.floor(day))
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid &= days.astype("datetime64[M]") == months
    return np.where(valid, days, np.datetime64("NaT")).astype("datetime64[us]")


def from_weeks(year: Any, week: Any) -> Any:
    """The Monday of each ISO week: NaT where the year has no such week."""
    valid = (week >= 1) & (week <= 53)
    fourth = from_parts(year, 1, 4).astype("datetime64[D]")
    mondays = (
        fourth - (fourth.astype(np.int64) + 3) % 7 + 7 * (np.where(valid, week, 1).astype(int) - 1)
    )
    valid &= (mondays + 3).astype("datetime64[Y]") == fourth.astype("datetime64[Y]")
    return np.where(valid, mondays, np.datetime64("NaT")).astype("datetime64[us]")


def _microseconds(counts: Any) -> pd.DatetimeIndex:
    inside = np.abs(counts) < 2 * 10**17
    moments = np.where(inside, counts, 0).astype(np.int64).astype("datetime64[us]")
    return pd.DatetimeIndex(np.where(inside, moments, np.datetime64("NaT")))


def _years(numbers: Any) -> pd.DatetimeIndex | None:
    """Whole years, or R's fractions of one: 1949.083 is February, and 1958.208 is mid-March."""
    for middle in (0.0, 0.5):
        months = numbers * 12.0 - middle
        if np.abs(months - np.rint(months)).max() < 0.1:
            year, month = np.divmod(np.rint(months), 12)
            return pd.DatetimeIndex(from_parts(year, month + 1))
    return None


def _dotted_months(numbers: Any) -> pd.DatetimeIndex | None:
    """1998.03 and 03.1998 for March, and 1998.1 to 1998.4 for quarters."""
    before, after = np.divmod(np.round(numbers.astype(float) * 1e4, 3), 1e4)
    for year, month in ((before, after * 0.003 - 2), (before, after / 100), (after, before)):
        dates = from_parts(year, np.round(month, 3))
        if not np.isnat(dates).any() and year.min() >= 1700 and year.max() <= 2200:
            return pd.DatetimeIndex(dates)
    return None


def _packed_digits(numbers: Any, name: str) -> pd.DatetimeIndex | None:
    """202401, 20240131, and the same with an hour, minute and second on the end."""
    digits = len(str(int(np.median(numbers))))
    if digits not in (6, 8, 10, 12, 14):
        return None
    padded = np.where(numbers < 10**digits, numbers, 0) * 10 ** (14 - digits)
    year, month, day, hour, minute, second = (
        padded // 10**10,
        *(padded // 10**place % 100 for place in (8, 6, 4, 2, 0)),
    )
    if digits == 6:
        if names.is_step_name(name) and year.min() == year.max():
            return None
        weekly = "week" in name.lower() or (month > 12).mean() > 0.5
        days = from_weeks(year, month) if weekly else from_parts(year, month)
    else:
        days = from_parts(year, month, day)
    valid = ~np.isnat(days) & (year >= 1800) & (year <= 2200)
    valid &= (hour <= 24) & (minute < 60) & (second < 60)
    # A few bad dates are mistakes to be named, and no reason to read the rest as something else.
    if valid.mean() < 0.9:
        return None
    clock = (hour * 3600 + minute * 60 + second).astype("timedelta64[s]")
    return pd.DatetimeIndex(
        np.where(np.isnat(days) | (hour > 24), np.datetime64("NaT"), days + clock)
    )

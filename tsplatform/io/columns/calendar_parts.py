"""Columns of numbers that only repeat a part of the time, such as a month beside the date.

A name is not enough to tell: `kw` may be kilowatts, `Q` a river's flow, and `hr` a heart rate.
"""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.io import names
from tsplatform.io.groups import Groups
from tsplatform.io.times.axis import TimeAxis

_PARTS = {
    # Each part's attribute in pandas, its length in days, and the number after which it repeats.
    "year": ("year", 365.25, 100),
    "quarter": ("quarter", 91.3, 4),
    "month": ("month", 30.44, 12),
    "week": ("week", 7, 52),
    "day": ("day", 1, 31),
    "day_of_year": ("day_of_year", 1, 366),
    "weekday": ("day_of_week", 1, 7),
    "hour": ("hour", 1 / 24, 24),
    "minute": ("minute", 1 / 1440, 60),
    "second": ("second", 1 / 86_400, 60),
}
_MOST_TIMES = 20_000


def restates_time(column: pd.Series, axis: TimeAxis) -> bool:
    """A year, month or weekday beside the date, or the date again as a number."""
    name = str(column.name)
    if not isinstance(axis.distinct, pd.DatetimeIndex):
        return False
    part = names.time_part(name)
    if part is None and not names.is_date_name(name):
        return _is_decimal_year(column, axis)
    if not Groups(axis.codes, len(axis.distinct)).agree_on(column):
        return False
    numbers = np.empty(len(axis.distinct))
    numbers[axis.codes] = column.to_numpy(np.float64)
    known = np.flatnonzero(np.isfinite(numbers))[:_MOST_TIMES]
    numbers, times = numbers[known], axis.distinct[known]
    if len(np.unique(numbers)) < 2:
        return True
    if part is None:
        return bool(np.mean(np.diff(numbers) >= 0) > 0.9)
    if (numbers != np.rint(numbers)).any():
        return _is_decimal_year(column, axis)
    parts = ("day", "weekday", "day_of_year") if part == "day" else (part,)
    return any(_follows_part(numbers, times, p) for p in parts) or _counts_up(numbers, times, part)


def _follows_part(numbers: FloatArray, times: pd.DatetimeIndex, part: str) -> bool:
    """Whether it is the part itself, which a fiscal year or a week from Sunday may shift."""
    attribute, _, cycle = _PARTS[part]
    actual = times.isocalendar()["week"] if part == "week" else getattr(times, attribute)
    if part == "hour" and numbers.max() >= 100:
        numbers = numbers // 100
    if numbers.min() < 0 or (part != "year" and numbers.max() > cycle + 1):
        return False
    shifts = pd.Series((numbers - np.asarray(actual, dtype=np.float64)) % cycle)
    return bool(shifts.value_counts(normalize=True).iloc[:2].sum() >= 0.9)


def _counts_up(numbers: FloatArray, times: pd.DatetimeIndex, part: str) -> bool:
    """Whether it rises by one as each month, say, goes by."""
    elapsed = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1)) / _PARTS[part][1]
    rises = np.diff(numbers)
    changed = rises != 0
    in_step = (rises > 0) & (np.abs(rises - elapsed) <= 1)
    return bool(changed.sum() <= 1.1 * elapsed.sum() + 2 and in_step[changed].mean() >= 0.6)


def _is_decimal_year(column: pd.Series, axis: TimeAxis) -> bool:
    if column.dtype.kind != "f" or not 1000 < column.iloc[0] < 3000:
        return False
    times = axis.distinct[axis.codes[:1000]]
    years = times.year + times.day_of_year / 366
    return bool(len(set(times.year)) > 1 and (np.abs(column.iloc[:1000] - years) < 0.1).all())

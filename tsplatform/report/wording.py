"""Numbers, spans and times as a reader would say them."""

import math

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import DAY, HOUR, SECOND, Calendar
from tsplatform.core.errors import counted

_UNITS = {
    "integer": (),
    "microsecond": ((DAY, "day"), (HOUR, "hour"), (60 * SECOND, "minute"), (SECOND, "second")),
    "session": ((HOUR, "hour"), (60 * SECOND, "minute"), (SECOND, "second")),
    "day": ((7, "week"), (1, "day")),
    "weekday": ((1, "working day"),),
    "half_month": ((1, "half month"),),
    "month": ((12, "year"), (3, "quarter"), (1, "month")),
}
# static/format.js has the same names.
_TIME_FORMATS = {
    "year": "{0.year}",
    "month": "{0:%b} {0.year}",
    "day": "{0.day} {0:%b} {0.year}",
    "minute": "{0.day} {0:%b} {0.year}, {0:%H:%M}",
    "second": "{0.day} {0:%b} {0.year}, {0:%H:%M:%S}",
    "fraction": "{0.day} {0:%b} {0.year}, {0:%H:%M:%S.%f}",
}


def number(value: float) -> str:
    """Three significant digits, or every digit before the point."""
    if not math.isfinite(value):
        return "n/a"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def span(calendar: Calendar, steps: int) -> str:
    """`18 months`, in the largest unit that one step is a whole number of."""
    whole = [(size, name) for size, name in _UNITS[calendar.unit] if calendar.step % size == 0]
    size, name = whole[0] if whole else (calendar.step, "step")
    return counted(steps * calendar.step // size, name)


def time_precision(calendar: Calendar) -> str:
    """The coarsest way to write a time that still tells the steps apart."""
    if calendar.unit == "integer":
        return "integer"
    if calendar.unit == "month":
        return "month" if calendar.step % 12 else "year"
    if calendar.unit not in ("microsecond", "session"):
        return "day"
    if calendar.step % SECOND:
        return "fraction"
    return "second" if calendar.step % (60 * SECOND) else "minute"


def moment(calendar: Calendar, position: int) -> str:
    time = calendar.times(np.array([position]))[0]
    if calendar.unit == "integer":
        return f"step {time}"
    return _TIME_FORMATS[time_precision(calendar)].format(time)


def wall_clock(calendar: Calendar, positions: IntArray) -> np.ndarray:
    """Milliseconds on the data's own clock, so that the reader's time zone changes nothing."""
    times = calendar.times(positions)
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy(dtype=np.float64)
    return times.tz_localize(None).as_unit("us").asi8 / 1000

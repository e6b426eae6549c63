"""Times as a reader would say them."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import SECOND, Calendar

# static/format.js has the same names.
_TIME_FORMATS = {
    "year": "{0.year}",
    "month": "{0:%b} {0.year}",
    "day": "{0.day} {0:%b} {0.year}",
    "minute": "{0.day} {0:%b} {0.year}, {0:%H:%M}",
    "second": "{0.day} {0:%b} {0.year}, {0:%H:%M:%S}",
    "fraction": "{0.day} {0:%b} {0.year}, {0:%H:%M:%S.%f}",
}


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


def clock_time(time: datetime) -> str:
    """When something was issued. A time with no zone is shown as it is."""
    shown = _TIME_FORMATS["minute"]
    return f"{shown.format(time.astimezone(UTC))} UTC" if time.tzinfo else shown.format(time)


def wall_clock(calendar: Calendar, positions: IntArray) -> np.ndarray:
    """Milliseconds on the data's own clock, so that the reader's time zone changes nothing."""
    times = calendar.times(positions)
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy(dtype=np.float64)
    return times.tz_localize(None).as_unit("us").asi8 / 1000

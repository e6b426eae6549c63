"""Numbers and spans of time as a reader would say them."""

import math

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

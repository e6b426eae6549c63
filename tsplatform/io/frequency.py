"""From times, or the name of a frequency, to a calendar."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import DAY, HOUR, MONTH_END, Calendar
from tsplatform.core.errors import InputError
from tsplatform.io.times.inference import find_calendar, zone_name

_WORDS = {
    "s": "second seconds secondly sec S",
    "min": "minute minutes minutely mins T",
    "h": "hour hours hourly hr H",
    "D": "day days daily d",
    "B": "business weekday weekdays b",
    "W": "week weeks weekly w",
    "M": "month months monthly mo m",
    "Q": "quarter quarters quarterly q",
    "Y": "year years yearly annual annually y A",
}
_ALIASES = {word: name for name, words in _WORDS.items() for word in words.split()}
_UNANCHORED = ("W", "M", "Q", "Y")
_MONTHS_IN = {"Month": 1, "Quarter": 3, "Year": 12}
_LONGEST_STEP = 1_000_000


class CombineRowsError(InputError):
    """The rows do not fall one to a step. The reader can replace the cure with exact options."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(f"{cause} {cure}".strip())
        self.cause = cause


def parse_freq(freq: str | int) -> Calendar:
    """The calendar that a name such as `h`, `B`, `W-MON`, `QS` or `monthly` stands for."""
    count, name = _split(str(freq))
    if count and not name and 0 < int(count) < 2**62:
        return Calendar(step=int(count))
    if shifted := re.fullmatch(r"(.*[MQY]S.*)\+([12]?\d)D", name):
        return replace(parse_freq(count + shifted[1]), day_of_month=int(shifted[2]) + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            offset = pd.tseries.frequencies.to_offset(count + _anchored(name, str(freq)))
            calendar = _from_offset(offset) if 0 < offset.n <= _LONGEST_STEP else None
    except (ValueError, OverflowError):
        calendar = None
    if calendar is None:
        raise InputError(
            f"Unknown freq {freq!r}. Give one such as 15min, h, D, B, W-MON, MS, ME, QS or YS."
        )
    return calendar


def infer_calendar(times: Any, *, freq: str | None = None, business: bool = False) -> Calendar:
    """The calendar of some integers or timestamps, which may repeat and come in any order.

    `freq` settles the step. `business` also allows opening hours, half months, and months that
    are stamped on their first or last weekday.
    """
    index = pd.Index(times)
    if index.hasnans or not (index.is_monotonic_increasing and index.is_unique):
        index = index.dropna().unique().sort_values()
    if not len(index):
        raise InputError("There are no times to find a frequency in. Check the time column.")
    found = find_calendar(index, business=business)
    if freq is not None:
        return found if found and _agrees(found, freq, index) else _fitted(freq, index)
    if found is None:
        middle = max(0, len(index) // 2 - 2)
        examples = ", ".join(index[middle : middle + 4].astype(str))
        raise CombineRowsError(
            f"The times are not evenly spaced ({examples}).",
            "Give freq= and agg= to put them in buckets, such as freq='D' and agg='sum'.",
        )
    return found


def regularity(times: pd.Index) -> float:
    """The share of their calendar's steps that the times fill: 1 if they have no gaps."""
    times = times.unique().sort_values()
    calendar = find_calendar(times, business=True) if len(times) else None
    if calendar is None:
        return 0.0
    positions = calendar.positions(times)
    return float(np.sum(calendar.times(positions) == times) / (np.ptp(positions) + 1))


def nearest_positions(calendar: Calendar, times: Any) -> IntArray:
    """The step that each time is meant to be on, when it is stamped a little early or late."""
    if calendar.unit == "month":
        return replace(calendar, phase=0).positions(times)
    if calendar.unit in ("microsecond", "day"):
        return replace(calendar, phase=calendar.phase - calendar.step // 2).positions(times)
    return calendar.positions(times)


def bucket_positions(calendar: Calendar, times: Any) -> IntArray:
    """The bucket that each time falls in. As in pandas, weeks and `ME` are dated by their end."""
    if is_dated_by_end(calendar):
        return replace(calendar, phase=calendar.phase - calendar.step + 1).positions(times)
    return calendar.positions(times)


def is_dated_by_end(calendar: Calendar) -> bool:
    if calendar.unit == "day":
        return calendar.step % 7 == 0
    return calendar.unit == "month" and calendar.day_of_month == MONTH_END


def _split(freq: str) -> tuple[str, str]:
    name = freq.strip().lstrip("0123456789")
    count, name = freq.strip().removesuffix(name)[:20], name.strip()
    return count, _ALIASES.get(name) or _ALIASES.get(name.lower() if len(name) > 2 else "", name)


def _anchored(name: str, typed: str) -> str:
    """`M` ends the month, as in pandas. `monthly` begins it."""
    if name in _UNANCHORED[1:]:
        return name + ("S" if len(typed.strip("0123456789 ")) > 1 else "E")
    return name.upper() if "-" in name else name


def _from_offset(offset: Any) -> Calendar | None:
    if isinstance(offset, offsets.Day):
        return Calendar("day", offset.n)
    if isinstance(offset, offsets.Tick):
        return None if offset.nanos % 1000 else Calendar("microsecond", offset.nanos // 1000)
    if isinstance(offset, offsets.Week):
        return Calendar("day", 7 * offset.n, phase=(offset.weekday - 3) % 7)
    if isinstance(offset, offsets.BusinessDay):
        return Calendar("weekday", offset.n)
    if isinstance(offset, offsets.SemiMonthBegin | offsets.SemiMonthEnd):
        day = offset.day_of_month if isinstance(offset, offsets.SemiMonthBegin) else MONTH_END
        return Calendar("half_month", day_of_month=day) if offset.n == 1 else None
    kind = re.fullmatch(r"(B|Business)?(Month|Quarter|Year)(Begin|End)", type(offset).__name__)
    if kind is None:
        return None
    months, ends = _MONTHS_IN[kind[2]], kind[3] == "End"
    anchor = getattr(offset, "startingMonth", None) or getattr(offset, "month", 1)
    return Calendar(
        "month",
        months * offset.n,
        phase=(anchor - 1) % months,
        day_of_month=MONTH_END if ends else 1,
        on_weekday=bool(kind[1]),
    )


def _agrees(found: Calendar, freq: str, times: pd.Index) -> bool:
    """Whether the times already have this frequency, so that their own convention is kept."""
    wanted = parse_freq(freq)
    same_step = (found.unit, found.step) == (wanted.unit, wanted.step)
    unanchored = _split(freq)[1] in _UNANCHORED or wanted.unit not in ("month", "day")
    named = found.freq in (freq, wanted.freq)
    return len(times) > 1 and (named or (same_step and unanchored))


def _fitted(freq: str, times: pd.Index) -> Calendar:
    """The named calendar, in the times' zone. A multiple such as `2W` counts from the first."""
    calendar = parse_freq(freq)
    if (calendar.unit == "integer") == isinstance(times, pd.DatetimeIndex):
        raise InputError(
            f"freq={freq!r} does not suit times such as {times[0]}. Plain steps take a number "
            "(with seasons= for their cycle), and dates take a name such as D or MS."
        )
    if calendar.unit == "integer":
        return replace(calendar, phase=int(times[0] % calendar.step))
    calendar = replace(calendar, timezone=zone_name(times))
    if calendar.unit == "microsecond":
        if times.tz is None:
            return calendar
        if calendar.step > HOUR and DAY % calendar.step == 0:
            return replace(calendar, unit="session", weekmask="1111111")
        ahead = times[0].utcoffset() // pd.Timedelta(1, "us")
        return replace(calendar, phase=-ahead % calendar.step)
    count = int(_split(freq)[0] or 1)
    single = replace(calendar, step=max(1, calendar.step // count))
    first = int(bucket_positions(single, times[:1])[0]) * single.step + single.phase
    return replace(calendar, phase=first % calendar.step)

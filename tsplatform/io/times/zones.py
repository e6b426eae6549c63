"""Time zones, and the hour that an unzoned clock repeats each autumn."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.io.formats.frames import name_row
from tsplatform.io.options import Reading
from tsplatform.io.times.axis import TimeAxis, sorted_axis

# One zone for each widespread rule for turning the clocks back.
_CLOCK_RULES = (
    "America/New_York",
    "America/Mexico_City",
    "America/Santiago",
    "America/Sao_Paulo",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Asia/Jerusalem",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def in_timezone(
    axis: TimeAxis, groups: IntArray, frame: pd.DataFrame, reading: Reading
) -> TimeAxis:
    """Convert zoned times to the zone asked for, or take unzoned ones as its wall clock."""
    zone, times = reading.options.timezone, axis.distinct
    if zone is None:
        return axis
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("The times are plain steps, so they have no zone. Leave out timezone=.")
    if times.tz is not None:
        return TimeAxis(axis.columns, axis.codes, times.tz_convert(zone))
    if times.is_normalized:
        # Where clocks change at midnight, a day still exists although its first hour does not.
        first = np.ones(len(times), dtype=bool)
        days = times.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
        return TimeAxis(axis.columns, axis.codes, days)
    # Meters often stamp an hour at its end, so that 02:00 repeats where a clock repeats 01:00.
    by_start, by_end = (_Passes.of(axis, groups, zone, early) for early in (0, 1))
    passes = max(by_start, by_end, key=lambda p: (not p.first.hasnans, len(p.again)))
    if passes.first.hasnans:
        row = int(passes.first.isna()[axis.codes].argmax())
        raise InputError(
            f"The time in {name_row(frame, row)} is {times[axis.codes[row]]}, which the clocks "
            f"in {zone} skipped. Remove the row, or leave out timezone= if these are not its times."
        )
    codes = axis.codes.astype(np.int64)
    codes[passes.again] += len(times)
    if len(passes.again):
        reading.note("The hour that repeats when the clocks go back was told apart by row order.")
    return sorted_axis(axis.columns, codes, passes.first.append(passes.second))


class _Passes(NamedTuple):
    """Each wall-clock time at its first and its second pass, and the rows of a second pass."""

    first: pd.DatetimeIndex
    second: pd.DatetimeIndex
    again: IntArray

    @classmethod
    def of(cls, axis: TimeAxis, groups: IntArray, zone: str, seconds_early: int) -> "_Passes":
        shift = pd.Timedelta(seconds_early, "s")
        moments = axis.distinct - shift
        first, second = (
            moments.tz_localize(zone, np.full(len(moments), summer), nonexistent="NaT") + shift
            for summer in (True, False)
        )
        rows = np.flatnonzero((first < second)[axis.codes])
        if np.mean(np.diff(axis.codes[:1000].astype(np.int64)) < 0) > 0.5:
            rows = rows[::-1]
        pairs = pd.DataFrame({"series": groups[rows], "time": axis.codes[rows]})
        return cls(first, second, rows[pairs.duplicated().to_numpy()])


def in_repeated_hour(times: Any) -> BoolArray:
    """Whether unzoned times fall in an hour that a clock showed twice, stamped at either end."""
    repeated = np.zeros(len(times), dtype=bool)
    for zone in _CLOCK_RULES:
        for moments in (times, times - pd.Timedelta(1, "s")):
            repeated |= moments.tz_localize(
                zone, ambiguous="NaT", nonexistent="shift_forward"
            ).isna()
    return repeated

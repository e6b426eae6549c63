"""Putting each row on a step of one calendar."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.calendar import DAY, Calendar
from tsplatform.io.frequency import (
    bucket_positions,
    infer_calendar,
    is_dated_by_end,
    nearest_positions,
    regularity,
)
from tsplatform.io.options import Reading
from tsplatform.io.times.axis import TimeAxis
from tsplatform.io.times.inference import find_calendar

_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def place(axis: TimeAxis, groups: IntArray, reading: Reading) -> tuple[Calendar, IntArray]:
    """The calendar, and the position on it of each distinct time."""
    options, times = reading.options, axis.distinct
    if options.freq:
        calendar, positions = bucket(times, reading)
    else:
        calendar = _staggered_calendar(axis, groups) or infer_calendar(times, business=True)
        positions = nearest_positions(calendar, times)
    moved = _off_calendar(calendar, positions, times)
    if moved.any():
        first = int(moved.argmax())
        example = f"{_show(times[first])} is in {_show(calendar.times(positions[[first]])[0])}"
        edge = ", dated by their last day" if options.freq and is_dated_by_end(calendar) else ""
        reading.note(
            f"{moved.sum():,} times were put in steps of {calendar.freq}{edge}: {example}."
        )
    _describe(calendar, times, reading)
    return calendar, positions


def shared_step(axis: TimeAxis, groups: IntArray) -> int | None:
    """The microseconds of the step that `place` would find, if it is shorter than a day."""
    calendar = _staggered_calendar(axis, groups) or find_calendar(axis.distinct, business=True)
    return calendar.step if calendar and calendar.unit in ("microsecond", "session") else None


def _off_calendar(calendar: Calendar, positions: IntArray, times: pd.Index) -> BoolArray:
    if calendar.unit == "microsecond":
        # There may be millions of these, and whole numbers compare faster than timestamps.
        return positions * calendar.step + calendar.phase != times.as_unit("us").asi8
    return calendar.times(positions) != times


def bucket(times: pd.Index, reading: Reading) -> tuple[Calendar, IntArray]:
    """The calendar that `freq=` names, and each time's bucket."""
    options = reading.options
    # Hours in which nothing was sold count as zero, and do not mean that the shop was shut.
    calendar = infer_calendar(times, freq=options.freq, business=options.agg != "sum")
    if calendar.time_of_day and calendar.unit != "session" and options.agg:
        on_time = calendar.times(calendar.positions(times)) == times
        calendar = calendar if on_time.all() else replace(calendar, time_of_day=0)
    if options.agg is None and calendar == find_calendar(times, business=True):
        return calendar, nearest_positions(calendar, times)
    return calendar, bucket_positions(calendar, times)


def _staggered_calendar(axis: TimeAxis, groups: IntArray) -> Calendar | None:
    """One series' own calendar, when all have its step but some are stamped on another day."""
    times = axis.distinct
    if not isinstance(times, pd.DatetimeIndex) or not groups.any():
        return None
    sample = groups[:: max(1, len(groups) // 50_000)]
    own = np.unique(axis.codes[groups == np.bincount(sample).argmax()])
    if len(own) < 3 or own[-1] - own[0] + 1 == len(own) == len(times):
        return None
    calendar = find_calendar(times[own], business=True)
    if calendar is None or calendar.unit not in ("month", "day", "microsecond"):
        return None
    positions = nearest_positions(calendar, times)
    if (calendar.times(positions) == times).all() or regularity(times[own]) < 0.8:
        return None
    rows = pd.DataFrame({"series": groups, "time": axis.codes}).drop_duplicates()
    steps = rows.assign(time=positions[rows["time"]])
    return None if steps.duplicated().any() else calendar


def _describe(calendar: Calendar, times: pd.Index, reading: Reading) -> None:
    if len(times) == 1 and not reading.options.freq:
        reading.note(
            f"There is only one time, so steps of {calendar.freq} are a guess; give freq=."
        )
    if calendar.unit in ("weekday", "session") and "0" in calendar.weekmask:
        shut = [day for day, on in zip(_DAY_NAMES, calendar.weekmask, strict=True) if on == "0"]
        if not reading.options.freq and calendar.freq != "B":
            reading.note(f"No row falls on {', '.join(shut)}, so those days are skipped.")
    if calendar.unit == "session" and calendar.session_length < DAY:
        first, last = calendar.times(np.array([0, calendar.session_length // calendar.step - 1]))
        reading.note(f"Each day runs from {first:%H:%M} to {last:%H:%M}; other hours are skipped.")


def _show(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")

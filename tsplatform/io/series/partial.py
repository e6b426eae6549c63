"""Partial buckets: a sum over part of a week looks like a slump, which a forecast would follow."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.io.frequency import bucket_positions, nearest_positions
from tsplatform.io.options import Reading
from tsplatform.io.series.steps import Rows
from tsplatform.io.times.inference import find_calendar

_REGULAR = 0.9
"""Rows that fill this share of their own steps are regular."""
_BY_CHANCE = 0.05
_MOST_STEPS_CHECKED = 64
_FEWEST_BUCKETS = 3


@dataclass(frozen=True)
class _Resolution:
    """The steps that rows arrive at, and the share of those steps that have a row."""

    calendar: Calendar
    times: pd.Index
    """The table's distinct times, as `calendar` takes them."""
    buckets: Calendar
    density: float

    @property
    def is_subdaily(self) -> bool:
        return self.calendar.unit in ("microsecond", "session")

    def uncovered(self, codes: IntArray, direction: int) -> IntArray:
        """How many more steps the bucket of each of these times has, before it or after it."""
        distinct, where = np.unique(codes, return_inverse=True)
        times = self.times[distinct]
        reach = direction * np.arange(1, _MOST_STEPS_CHECKED + 1)
        steps = nearest_positions(self.calendar, times)[:, None] + reach
        buckets = bucket_positions(self.buckets, self.calendar.times(steps.ravel()))
        same = buckets.reshape(steps.shape) == bucket_positions(self.buckets, times)[:, None]
        return same.sum(axis=1)[where]


def handle_partial_buckets(
    panel: Panel, rows: Rows, given: FloatArray, runs_to_end: BoolArray, reading: Reading
) -> Panel:
    """Drop a first or last bucket that the rows cover only in part, or note that it was kept.

    `given` is (value columns, rows). `runs_to_end` marks the series that continue to the table's
    last bucket, whether or not they have a row in it.
    """
    firsts, lasts, counts = _observed_spans(rows, given)
    observed, buckets = counts > 0, rows.distinct_positions
    begin, end = firsts[observed].min(), lasts[observed].max()
    resolutions = _resolutions(rows.axis.distinct[: end + 1], rows.calendar)
    # A series with a row at nearly every time has edges of its own. A sparse one has the table's.
    regular = (counts >= _REGULAR * (lasts - firsts + 1)) & observed
    regular &= buckets[lasts] - buckets[firsts] >= _FEWEST_BUCKETS - 1
    firsts = np.where(regular, firsts, begin)
    lasts = np.where(regular & ~runs_to_end, lasts, end)
    first_buckets, last_buckets = buckets[firsts], buckets[lasts]
    late = _is_cut(resolutions, firsts, -1) & (first_buckets >= panel.starts) & observed
    early = _is_cut(resolutions, lasts, 1) & (last_buckets < panel.ends) & observed
    if not late.any() and not early.any():
        return panel
    whole = last_buckets - first_buckets + 1 - late - early
    if reading.options.partial == "keep" or whole[observed].max() < 1:
        for edge, cut in (("first", late), ("last", early)):
            if cut.any():
                reading.note(f"The rows cover only part of the {edge} step, so its sum may be low.")
        return panel
    if late.any():
        which = _describe(panel, late, first_buckets, "first")
        reading.note(f"Left out {which}: the rows cover only part of it. partial='keep' keeps it.")
    if early.any():
        which = _describe(panel, early, last_buckets, "last")
        reading.note(
            f"Left out {which}: the rows cover only part of it, so the forecast starts there. "
            "partial='keep' keeps it."
        )
    return _without_buckets(panel, late, early, first_buckets, last_buckets)


def _observed_spans(rows: Rows, given: FloatArray) -> tuple[IntArray, IntArray, IntArray]:
    """For each series, the codes of its first and last time with a value, and how many it has."""
    width, size = len(given), len(given) * rows.groups.count
    columns, places = np.nonzero(~np.isnan(given))
    series = rows.groups.codes[places].astype(np.int64) * width + columns
    codes = rows.axis.codes[places].astype(np.int64)
    firsts, lasts = np.full(size, codes.max()), np.full(size, codes.min())
    np.minimum.at(firsts, series, codes)
    np.maximum.at(lasts, series, codes)
    return firsts, lasts, np.bincount(series, minlength=size)


def _resolutions(times: pd.Index, buckets: Calendar) -> list[_Resolution]:
    """The rows' own steps if they are regular, and days for rows that are finer than that."""
    found = []
    own = find_calendar(times, business=True) if len(times) > 3 else None
    if own is not None:
        resolution = _Resolution(own, times, buckets, _density(own, times))
        if not resolution.is_subdaily:
            return [resolution]
        if resolution.density >= _REGULAR:
            found.append(resolution)
    is_daily = buckets.unit == "weekday" and buckets.step == 1
    if isinstance(times, pd.DatetimeIndex) and buckets.unit != "session" and not is_daily:
        days = times.tz_localize(None).normalize()
        distinct = days.unique().sort_values()
        daily = find_calendar(distinct, business=True) if len(distinct) > 3 else None
        daily = daily or Calendar("day")
        found.append(
            _Resolution(daily, days, replace(buckets, timezone=None), _density(daily, distinct))
        )
    return found


def _density(calendar: Calendar, times: pd.Index) -> float:
    positions = nearest_positions(calendar, times)
    return float((np.count_nonzero(np.diff(positions)) + 1) / (np.ptp(positions) + 1))


def _is_cut(resolutions: list[_Resolution], codes: IntArray, direction: int) -> BoolArray:
    cut = np.zeros(len(codes), dtype=bool)
    for resolution in resolutions:
        uncovered = resolution.uncovered(codes, direction)
        if direction > 0 and not resolution.is_subdaily:
            # However sparse the rows are, more may come on the days that are left.
            cut |= uncovered > 0
        else:
            cut |= (1 - resolution.density) ** uncovered < _BY_CHANCE
    return cut


def _describe(panel: Panel, cut: BoolArray, buckets: IntArray, edge: str) -> str:
    if np.ptp(buckets[cut]) == 0 and 2 * cut.sum() > len(cut):
        time = str(panel.calendar.times(buckets[cut][:1])[0]).removesuffix(" 00:00:00")
        return f"the {edge} step, {time}"
    return f"the {edge} step of {name_some(panel.ids[cut], 3)}"


def _without_buckets(
    panel: Panel, late: BoolArray, early: BoolArray, firsts: IntArray, lasts: IntArray
) -> Panel:
    values, unfinished = panel.values.copy(), np.full(len(panel), np.nan)
    to_cell = panel.offsets[:-1] - panel.starts
    unfinished[early] = values[(to_cell + lasts)[early]]
    values[(to_cell + lasts)[early]] = np.nan
    values[(to_cell + firsts)[late]] = np.nan
    # Steps with regressors stay, with no value: the forecast needs what is known of them.
    cut_end = early & (lasts == panel.ends - 1) & (not panel.known)
    first = (late & (firsts == panel.starts)).astype(np.int64)
    stop = panel.lengths - cut_end
    # A series with nothing else keeps one empty step, just before the bucket that is forecast.
    nothing = stop <= first
    kept = panel.with_values(values).take(
        slice(None), first=np.where(nothing, 0, first), stop=np.where(nothing, 1, stop)
    )
    starts = kept.starts - (nothing & (stop == 0))
    return replace(kept, starts=starts, unfinished=unfinished if early.any() else None)

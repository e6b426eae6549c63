"""What a chart marks along its top: holidays, events, and regressors such as promotions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tsplatform.analysis.drivers import event_steps, holiday_steps
from tsplatform.core.arrays import BoolArray, FloatArray, IntArray, concatenated_ranges
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.preprocessing.calendar_features import TimeAxis, steps_per_day
from tsplatform.preprocessing.covariates import series_medians
from tsplatform.preprocessing.events import EVENT_PREFIX

_EVERY_SERIES = -1
_FEWEST_STEPS_A_DAY = 1 / 7.5
"""Nearly every longer step holds a holiday."""

_Runs = tuple[IntArray, IntArray, IntArray]
"""The row, the first step and the length of each."""


def packed_marks(
    history: Panel, future: Future, positions: IntArray, detailed: int
) -> dict[str, Any]:
    """Runs of marked steps, which count along `positions`.

    Only the first `detailed` series get the marks that differ between series.
    """
    names, runs = [], []
    days, calendar = future.special_days, history.calendar
    shared = {"Events": event_steps(calendar, positions, days)}
    if steps_per_day(calendar) > _FEWEST_STEPS_A_DAY:
        shared["Holidays"] = holiday_steps(calendar, positions, days)
    for group, by_name in shared.items():
        for name, marked in by_name.items():
            firsts, lengths = _runs(marked, np.zeros(1, np.int64))
            names.append([group, name])
            runs.append((np.full(len(firsts), _EVERY_SERIES), firsts, lengths))
    if detailed > 0:
        some = slice(detailed)
        for group, name, found in _regressor_runs(history.take(some), future.take(some)):
            names.append([group, name])
            runs.append((found[0], np.searchsorted(positions, found[1]), found[2]))
    table = [np.stack([*one, np.full(len(one[0]), n)], axis=1) for n, one in enumerate(runs)]
    return {
        "markNames": names,
        "minorMarks": _minor_holidays(history, future, positions),
        "marks": np.vstack([np.empty((0, 4)), *table]).astype(np.int32),
    }


def _minor_holidays(history: Panel, future: Future, positions: IntArray) -> list[str]:
    """Those that are no day off, whose names give way where there is little room."""
    if future.special_days.country is None:
        return []
    days = TimeAxis(history.calendar, positions, np.zeros(1, np.int64)).days
    return [one.name for one in future.special_days.holidays(days) if not one.public]


def _regressor_runs(history: Panel, future: Future) -> Iterator[tuple[str, str, _Runs]]:
    """A regressor that mostly has one value is marked where it has another."""
    lengths = history.lengths + future.horizon
    offsets, series_index = (
        np.cumsum(lengths) - lengths,
        np.repeat(np.arange(len(history)), lengths),
    )
    for name, column in history.known.items():
        values = np.full(len(series_index), np.nan)
        values[concatenated_ranges(offsets, history.lengths)] = column
        if name in future.covariates:
            ahead = concatenated_ranges(offsets + history.lengths, lengths - history.lengths)
            values[ahead] = future.covariates[name].ravel()
        usual = series_medians(history, column)
        times = history.reduce(np.add, column == usual[history.series_index], empty=0)
        usual = np.where(2 * times >= history.lengths, usual, np.nan)[series_index]
        for label, marked in _departures(name, values, usual).items():
            if marked.any():
                firsts, spans = _runs(marked, offsets)
                rows = series_index[firsts]
                group = "Events" if name.startswith(EVENT_PREFIX) else label
                yield group, label, (rows, history.starts[rows] + firsts - offsets[rows], spans)


def _departures(name: str, values: FloatArray, usual: FloatArray) -> dict[str, BoolArray]:
    if name.startswith(EVENT_PREFIX):
        return {name.removeprefix(EVENT_PREFIX): values > 0}
    flag = (usual == 1) & ~((values < 0) | (values > 1)).any()
    if "=" in name:
        # The usual text's absence is marked as the presence of another.
        return {name: (usual == 0) & (values > 0)}
    return {
        name: (usual == 0) & (values > 0),
        f"not {name}": flag & (values < 1),
        f"high {name}": (usual != 0) & (values > usual),
        f"low {name}": ~flag & (values < usual),
    }


def _runs(marked: BoolArray, offsets: IntArray) -> tuple[IntArray, IntArray]:
    """The first cell and the length of each run. A series begins at each of `offsets`."""
    begins = marked & ~np.roll(marked, 1)
    inside = offsets[offsets < len(marked)]
    begins[inside] = marked[inside]
    return np.flatnonzero(begins), np.bincount(np.cumsum(begins)[marked] - 1)

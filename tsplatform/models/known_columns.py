"""The known covariates and the special days as plain columns, for models from outside."""

import numpy as np

from tsplatform.core.arrays import FloatArray, concatenated_ranges
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.preprocessing.calendar_features import TimeAxis, steps_per_day
from tsplatform.preprocessing.covariates import extended
from tsplatform.preprocessing.events import EVENT_PREFIX

HOLIDAY = "public_holiday"


def known_columns(panel: Panel, future: Future) -> dict[str, FloatArray]:
    """Each runs through a series' history and on over the horizon, one series after another."""
    horizon, special = future.horizon, future.special_days
    columns = {
        name: extended(panel, column, future.covariates.get(name), horizon)
        for name, column in panel.known.items()
    }
    if not special or not len(panel):
        return columns
    axis = TimeAxis.covering(panel.calendar, panel.starts, panel.ends + horizon)
    cells = concatenated_ranges(axis.firsts, panel.lengths + horizon)
    # Every month holds the same holidays each year, so there they say nothing.
    if special.country is not None and steps_per_day(panel.calendar) > 0.1:
        public = [one for one in special.holidays(axis.days) if one.public]
        days = [axis.days[:0], *(days for one in public for days in (one.days, one.observed))]
        columns.setdefault(HOLIDAY, axis.holds(np.unique(np.concatenate(days)))[cells] * 1.0)
    for event in special.events:
        first, stop = event.positions(panel.calendar)
        during = ((axis.positions >= first) & (axis.positions < stop))[cells]
        name = EVENT_PREFIX + event.name
        columns[name] = np.fmax(columns.get(name, 0.0), during)
    return columns

"""From a source to a panel."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.io.advice import combining_advice, note_likely_covariates
from tsplatform.io.columns.roles import assign_roles
from tsplatform.io.formats.load import load_table
from tsplatform.io.frequency import CombineRowsError
from tsplatform.io.options import Reading, ReadOptions
from tsplatform.io.seasons import check_seasons
from tsplatform.io.series.assemble import assemble
from tsplatform.io.times.axis import TimeAxis, extract_time, no_time_error
from tsplatform.io.times.fill_down import with_keys_filled_down
from tsplatform.io.times.placing import bucket, shared_step
from tsplatform.io.times.staggered import align_columns, align_series
from tsplatform.io.times.zones import in_timezone
from tsplatform.io.values import NumberReader

_STAGGERED = "Each series has its own moment within a step, and was dated by its start."


@dataclass(frozen=True)
class Understood:
    """A panel, and the columns that it came from."""

    panel: Panel
    time: tuple[str, ...]
    values: tuple[str, ...]
    absent: str | None
    """`zero` or `gap`, if the table has absent rows and they were all read in one way."""


def read_panel(source: Any, options: ReadOptions) -> Panel:
    return understand(source, options).panel


def understand(source: Any, options: ReadOptions) -> Understood:
    reading = Reading(options)
    frame = load_table(source, reading)
    if frame.empty:
        raise InputError("The table is empty. It needs a header, and rows with a time and a value.")
    frame, axis = extract_time(frame, reading)
    if axis is None:
        raise no_time_error(frame)
    frame = with_keys_filled_down(frame, axis.codes, reading)
    numbers = NumberReader(frame, reading)
    aligned, step = align_series(frame, axis, reading) or (axis, None)
    roles = assign_roles(frame, axis, _step_ranks(aligned, reading), numbers, reading)
    if step and roles.groups.count > 1 and shared_step(axis, roles.groups.codes) != step:
        axis = aligned
        reading.note(_STAGGERED)
    elif roles.groups.count == 1 and (wide := align_columns(axis, roles.values, numbers, reading)):
        axis = wide
        reading.note(_STAGGERED)
    axis = in_timezone(axis, roles.groups.codes, frame, reading)
    try:
        panel = assemble(frame, axis, roles, numbers, reading)
    except CombineRowsError as error:
        advice = combining_advice(source, options, frame, axis, roles)
        raise InputError(f"{error.cause} {advice}") from None
    note_likely_covariates(roles, numbers, reading)
    seasons = check_seasons(panel) if reading.options.seasons is None else reading.options.seasons
    panel = replace(panel, seasons=seasons, notes=tuple(reading.notes))
    return Understood(panel, axis.columns, tuple(roles.values), reading.absent)


def _step_ranks(axis: TimeAxis, reading: Reading) -> IntArray:
    """Each row's place among the steps that have rows. Rows that share one collide."""
    if reading.options.freq is None:
        return axis.codes
    return np.unique(bucket(axis.distinct, reading)[1], return_inverse=True)[1][axis.codes]

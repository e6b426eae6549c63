"""Work out a model's calendar, its series and its segments from its table."""

from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from tsplatform.core.calendar import DAY, Calendar
from tsplatform.core.errors import InputError
from tsplatform.io.limits import FREE_CELLS
from tsplatform.models.mssa.layout import Layout
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.changes import Changes
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.reading import span_of
from tsplatform.sql.record import ModelRecord
from tsplatform.sql.source import Key, Source
from tsplatform.sql.times import interval_calendar, positions_of, sampled_calendar

_SAMPLED_ROWS, _ENOUGH_TIMES = 2_000, 100
# Opening hours, and the days that have none, take some weeks to show.
_ENOUGH_DAYS, _MOST_SAMPLED_ROWS = 30, 200_000
# So few times may suggest the wrong calendar, and cost nothing to plan again.
_FEW_STEPS = 32
_MOST_GROWTH = 2
_MOST_CELLS_PER_VALUE = 100


@dataclass(frozen=True)
class Plan:
    model: ModelRecord
    """As it is to become."""
    keys: list[Key]
    known_keys: int
    """How many of the keys are stored already."""
    changes: Changes
    from_scratch: bool
    """Whether nothing that is stored can be kept."""


def choose_calendar(
    backend: Backend,
    connection: sa.Connection,
    source: Source,
    interval: str | None,
    timezone: str | None,
) -> Calendar | None:
    """None if the table has no values."""
    if interval is not None:
        calendar = interval_calendar(interval, source.time_type, timezone)
        return calendar if len(backend.edge_ticks(connection, source, 1)) else None
    count = _SAMPLED_ROWS
    while len(ticks := backend.edge_ticks(connection, source, count)):
        whole, count = len(ticks) < 2 * count, count * 10
        # In a long table, many rows share each time.
        if whole or len(np.unique(ticks)) >= _ENOUGH_TIMES:
            calendar = sampled_calendar(ticks, source, timezone)
            unsure = calendar.unit == "session" and len(np.unique(ticks // DAY)) < _ENOUGH_DAYS
            if whole or not unsure or count > _MOST_SAMPLED_ROWS:
                return calendar
    return None


def extent(backend: Backend, connection: sa.Connection, model: ModelRecord) -> tuple[int, int]:
    """The first step that has a value, and the one after the last."""
    positions = positions_of(model.calendar, backend.edge_ticks(connection, model.source, 1))
    if not len(positions):
        return model.layout.anchor, model.layout.anchor
    return int(positions.min()), int(positions.max()) + 1


def plan_update(store: ModelStore, changes: Changes, *, from_scratch: bool) -> Plan:
    backend, connection, model = store.backend, store.connection, store.model
    old, source = model.layout, model.source
    if not model.has_steps or from_scratch:
        return _plan_from_scratch(store, changes)
    first, stop = extent(backend, connection, model)
    moved = (first, stop) != (old.first, old.stop)
    if first == stop or (old.stop - old.first < _FEW_STEPS and (moved or len(changes.entries))):
        return _plan_from_scratch(store, changes)
    # The ends are compared too, in case the log has missed a write.
    for before, now in ((old.first, first), (old.stop, stop)):
        if before != now:
            changes = changes.including(min(before, now) - (now < before), max(before, now))
    keys = store.keys()
    known = len(keys)
    if (earliest := changes.earliest_in(first, stop)) is not None:
        found = backend.distinct_keys(connection, source, span_of(model.calendar, earliest, stop))
        keys += _sorted(set(found) - set(keys))
    series = len(keys) * len(source.values)
    if Layout.plan(series, first, stop).half * _MOST_GROWTH < old.half:
        return _plan_from_scratch(store, changes)
    model = replace(model, layout=replace(old, first=first, stop=stop))
    _check_density(store, model, series, stop - first - (old.stop - old.first))
    return Plan(model, keys, known, changes, from_scratch=False)


def _plan_from_scratch(store: ModelStore, changes: Changes) -> Plan:
    backend, connection, model = store.backend, store.connection, store.model
    source, everything = model.source, Changes(changes.entries, None)
    calendar = choose_calendar(backend, connection, source, model.interval, model.calendar.timezone)
    model = replace(model, calendar=calendar or model.calendar)
    first, stop = extent(backend, connection, model)
    keys: list[Key] = []
    if stop > first:
        keys = _sorted(
            backend.distinct_keys(connection, source, span_of(model.calendar, first, stop))
        )
    series = max(len(keys), 1) * len(source.values)
    model = replace(model, layout=Layout.plan(series, first, stop))
    _check_density(store, model, series, stop - first)
    return Plan(model, keys, 0, everything, from_scratch=True)


def _sorted(keys: set[Key] | list[Key]) -> list[Key]:
    return sorted(keys, key=lambda key: [(part is None, part or "") for part in key])


def _check_density(store: ModelStore, model: ModelRecord, series: int, new_steps: int) -> None:
    if series * new_steps <= FREE_CELLS:
        return
    layout, source = model.layout, model.source
    rows = store.backend.count_rows(store.connection, source, without_time=False)
    if series * new_steps > _MOST_CELLS_PER_VALUE * rows * len(source.values):
        first, last = model.calendar.times(np.array([layout.first, layout.stop - 1]))
        raise InputError(
            f"Column {source.time!r} runs from {first} to {last}: {layout.stop - layout.first:,} "
            f"steps of {series:,} series, too many for {rows:,} rows. Correct a stray time, or "
            "give a longer AGGREGATION_INTERVAL."
        )

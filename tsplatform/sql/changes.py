"""The change log: which steps of a table have been written to since its model was updated."""

from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.record import ModelRecord
from tsplatform.sql.times import first_tick_of, positions_of


@dataclass(frozen=True)
class Changes:
    entries: IntArray
    """The ids of the entries that were read."""
    ranges: IntArray | None
    """(entries, 2): the first and the last step touched. None if any step may have been."""

    def earliest_in(self, first: int, stop: int) -> int | None:
        """The first of these steps that may have changed."""
        if self.ranges is None:
            return first
        firsts, lasts = self.ranges.T
        touching = firsts[(firsts < stop) & (lasts >= first)]
        return max(first, int(touching.min())) if len(touching) else None

    def including(self, first: int, last: int) -> "Changes":
        if self.ranges is None:
            return self
        return Changes(self.entries, np.vstack([self.ranges, [first, last]]))


def read_changes(backend: Backend, connection: sa.Connection, model: ModelRecord) -> Changes:
    log = backend.tables.changes
    raw = [sa.type_coerce(column, sa.types.NullType()) for column in log.c["first", "last"]]
    rows = connection.execute(sa.select(log.c.id, *raw).where(log.c.model == model.id)).all()
    entries = np.array([row[0] for row in rows], dtype=np.int64)
    ranges = list({row[1:] for row in rows})
    if any(first is None for first, _ in ranges):
        return Changes(entries, None)
    times = [time for first, last in ranges for time in (first, first if last is None else last)]
    try:
        ticks = backend.logged_ticks(times, model.source)
    except InputError:
        # A row with a malformed time has been written, and perhaps mended since.
        return Changes(entries, None)
    steps = positions_of(model.calendar, ticks).reshape(-1, 2)
    # An entry with no last time stands for every time from its first on.
    steps[np.array([last is None for _, last in ranges], dtype=bool), 1] = np.iinfo(np.int64).max
    return Changes(entries, steps)


def clear_changes(backend: Backend, connection: sa.Connection, changes: Changes) -> None:
    """Delete exactly the entries that were read: one with a lower id may have committed since."""
    log, entries = backend.tables.changes, np.sort(changes.entries)
    if len(entries):
        runs = np.split(entries, np.flatnonzero(np.diff(entries) > 1) + 1)
        statement = log.delete().where(log.c.id.between(sa.bindparam("low"), sa.bindparam("high")))
        connection.execute(statement, [{"low": int(run[0]), "high": int(run[-1])} for run in runs])


def ensure_watched(backend: Backend, model: ModelRecord) -> bool:
    """Make the model's triggers if they are missing. False if the table cannot have them."""
    with backend.reading() as connection:
        if backend.is_watched(connection, model.id, model.source.table):
            return True
    # In a transaction of its own, because making a trigger holds up the table's writers.
    with backend.writing() as connection:
        watched = backend.watch(connection, model.id, model.source, entry_width(model))
        if watched:
            # Whatever was written before now went unlogged.
            request_rescan(backend, connection, model.id)
    return watched


def request_rescan(backend: Backend, connection: sa.Connection, model_id: int) -> None:
    connection.execute(backend.tables.changes.insert().values(model=model_id))


def entry_width(model: ModelRecord) -> int:
    """The ticks that one entry of the log may span: half a segment."""
    calendar, layout = model.calendar, model.layout
    step = first_tick_of(calendar, layout.anchor + 1) - first_tick_of(calendar, layout.anchor)
    return min(step * layout.half, 2**62)

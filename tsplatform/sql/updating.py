"""Bring a model in line with its table, in one transaction."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace

from tsplatform.core.errors import InputError
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.changes import Changes, clear_changes, ensure_watched, read_changes
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.planning import Plan, plan_update
from tsplatform.sql.reading import SegmentReader
from tsplatform.sql.record import ModelRecord, model_rows, read_record
from tsplatform.sql.rewriting import Rewrite, rewrite_segments
from tsplatform.sql.summary import summarise


def update_model(backend: Backend, model_id: int, *, from_scratch: bool = False) -> str:
    """Returns what was done."""
    tried = None
    while True:
        with backend.reading() as connection:
            rows = model_rows(backend, connection, backend.tables.models.c.id == model_id)
            if not rows:
                raise InputError("The model was dropped while it was being updated.")
            model = read_record(backend, connection, rows[0])
            backend.check_readable(connection, model.source.table)
        if model.revision == tried:
            raise InputError("This role may not update models. Use the one that made them.")
        if (done := _try_update(backend, model, from_scratch)) is not None:
            return done
        tried = model.revision


def _try_update(backend: Backend, model: ModelRecord, from_scratch: bool) -> str | None:
    """None if another update got there first."""
    was_watched, watched = model.watched, ensure_watched(backend, model)
    model = replace(model, watched=watched)
    with backend.reading() as connection:
        # The log is read before the table, so a write that this update misses stays logged.
        changes = read_changes(backend, connection, model)
        if not (watched and was_watched):
            changes = Changes(changes.entries, None)
        plan = plan_update(
            ModelStore(backend, connection, model), changes, from_scratch=from_scratch
        )
        untouched = plan.changes.ranges is not None and not len(plan.changes.ranges)
        if untouched:
            return "Up to date."
        with (
            closing(SegmentReader(backend, plan.model, plan.keys)) as reader,
            closing(
                rewrite_segments(ModelStore(backend, connection, model), plan, reader)
            ) as rewrites,
        ):
            # Elsewhere our write would hold up the user's, so all the training comes before it.
            done = _commit(backend, plan, rewrites if backend.in_postgres else list(rewrites))
        if done is None:
            return None
        return " ".join([summarise(backend, connection, plan, done), *reader.notes])


def _commit(backend: Backend, plan: Plan, rewrites: Iterable[Rewrite]) -> Counter[str] | None:
    models, model = backend.tables.models, plan.model
    row = models.update().where(models.c.id == model.id)
    with backend.writing() as connection:
        claim = row.where(models.c.revision == model.revision).values(revision=model.revision + 1)
        if not connection.execute(claim).rowcount:
            return None
        store = ModelStore(backend, connection, model)
        if plan.from_scratch:
            store.clear()
        else:
            store.trim()
        done, known_keys, ending = Counter[str](), plan.known_keys, None
        for rewrite in rewrites:
            done[rewrite.action] += 1
            store.write_segment(rewrite.number, rewrite.segment, rewrite.coefficients)
            store.write_answers(rewrite.chunks, rewrite.answers)
            if rewrite.number == model.layout.numbers[-1]:
                known_keys = 0
            if rewrite.segment is not None and rewrite.forecaster is not None:
                model = replace(model, coefficients=rewrite.forecaster[0])
                ending = rewrite.segment, rewrite.forecaster[1]
        store.write_series(plan.keys, known_keys, ending)
        columns = replace(model, revision=model.revision + 1).columns()
        connection.execute(row.values(columns))
        clear_changes(backend, connection, plan.changes)
    if plan.from_scratch:
        backend.analyse()
    return done

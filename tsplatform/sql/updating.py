"""Bring a model in line with its table, in one transaction."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.progress import progress
from tsplatform.models.mssa.gaps import Effort
from tsplatform.models.mssa.outlook import Outlook
from tsplatform.models.mssa.recurrence import AVERAGED_SEGMENTS, average, fit_recurrence
from tsplatform.models.mssa.segment import Pages, Segment
from tsplatform.models.mssa.training import Revision, revise
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.changes import Changes, clear_changes, ensure_watched, read_changes
from tsplatform.sql.planning import Plan, plan_update
from tsplatform.sql.reading import SegmentReader
from tsplatform.sql.record import ModelRecord, model_rows, read_record
from tsplatform.sql.store import Store

_USUAL_HORIZON = 24
_MOST_SERIES = 2_000
# For a large table, fills are refined once fewer: a third less time for about the same error.
_MOST_VALUES_FOR_TWO_ROUNDS = 1_000_000


@dataclass(frozen=True)
class _Rewrite:
    """What one segment becomes. One with no values left has only its number."""

    number: int
    action: str = "removed"
    segment: Segment | None = None
    pages: Pages | None = None
    coefficients: FloatArray | None = None
    forecaster: tuple[FloatArray, Outlook] | None = None
    """For the last segment: the averaged coefficients, and what they forecast."""


def update_model(backend: Backend, model_id: int, *, afresh: bool = False) -> str:
    """Returns what was done."""
    while True:
        with backend.looking() as connection:
            rows = model_rows(backend, connection, backend.tables.models.c.id == model_id)
            if not rows:
                raise InputError("The model was dropped while it was being updated.")
            model = read_record(backend, connection, rows[0])
            backend.check_readable(connection, model.source.table)
        if (done := _try_update(backend, model, afresh, rows[0].watched)) is not None:
            return done


def _try_update(
    backend: Backend, model: ModelRecord, afresh: bool, was_watched: bool
) -> str | None:
    """None if another update got there first."""
    watched = ensure_watched(backend, model)
    with backend.looking() as connection:
        # The log is read before the table, so a write that this update misses stays logged.
        changes = read_changes(backend, connection, model)
        changes = changes if watched else Changes(changes.entries, None)
        plan = plan_update(Store(backend, connection, model), changes, afresh=afresh)
        untouched = plan.changes.stretches is not None and not len(plan.changes.stretches)
        if untouched and was_watched:
            return "Up to date."
        with closing(SegmentReader(backend, plan.model, plan.keys)) as reader:
            rewrites: Iterable[_Rewrite] = _rewrites(
                Store(backend, connection, model), plan, reader
            )
            if not backend.in_postgres:
                # Our write would hold up the user's, so all the training comes before it.
                rewrites = list(rewrites)
            done = _commit(backend, plan, rewrites, watched)
    return None if done is None else " ".join([_summary(plan, done, watched), *reader.notes])


def _rewrites(store: Store, plan: Plan, reader: SegmentReader) -> Iterator[_Rewrite]:
    layout = plan.model.layout
    if not plan.model.has_steps:
        return
    latest = layout.numbers[-AVERAGED_SEGMENTS:]
    recurrences = {} if plan.afresh else store.recurrences(latest)
    earliest = {number: plan.changes.earliest_in(*layout.span(number)) for number in layout.numbers}
    touched = [number for number in layout.numbers if earliest[number] is not None]
    values = len(plan.keys) * len(plan.model.source.values) * (layout.stop - layout.first)
    effort = Effort() if values <= _MOST_VALUES_FOR_TWO_ROUNDS else Effort(rounds=1)
    with progress("Training", len(touched)) as advance:
        for number in touched:
            old = None if plan.afresh else store.segment(number)
            if number == latest[-1] and number not in store.model.layout.numbers[-1:]:
                # It has become the last, and forecasts must start from it.
                old = None
            if plan.changes.stretches is None:
                for expected in layout.numbers[number - layout.numbers.start :][:2]:
                    reader.expect(*layout.span(expected))
            result = revise(old, layout, number, reader.read, effort, changed_from=earliest[number])
            if result is None:
                recurrences.pop(number, None)
                yield _Rewrite(number)
            elif isinstance(result, Revision):
                if (
                    number in latest
                    and result.filled.shape[1] == result.segment.stop - result.segment.first
                    and (result.retrained or result.rotation is not None)
                ):
                    recurrences[number] = _fit_recurrence(result)
                yield _rewrite(store, number, result, recurrences, is_last=number == latest[-1])
            advance()


def _rewrite(
    store: Store,
    number: int,
    revision: Revision,
    recurrences: dict[int, FloatArray | None],
    *,
    is_last: bool,
) -> _Rewrite:
    segment, pages, forecaster = revision.segment, revision.pages, None
    if revision.rotation is not None and pages.first > segment.first:
        earlier = store.pages(number, segment.window, segment.series, segment.first, pages.first)
        pages = earlier.rotated(revision.rotation).followed_by(pages, segment.window)
    if is_last:
        fitted = [one for one in recurrences.values() if one is not None]
        # Rounded as it will be stored, so that a later recursion continues this one.
        coefficients = average(fitted).astype(np.float32).astype(np.float64)
        forecaster = coefficients, Outlook.fit(coefficients, revision.recent, revision.filled)
    action = "trained" if revision.retrained else "extended"
    return _Rewrite(number, action, segment, pages, recurrences.get(number), forecaster)


def _fit_recurrence(revision: Revision) -> FloatArray:
    if not revision.segment.rank:
        return np.zeros(0)
    sample = slice(None, None, -(-len(revision.filled) // _MOST_SERIES))
    matrix = revision.filled[sample]
    starts = np.isnan(revision.recent[sample]).argmin(axis=1)
    if starts.any():
        matrix = np.where(np.arange(matrix.shape[1]) < starts[:, None], 0, matrix)
    return fit_recurrence(matrix, matrix.shape[1] - starts, _USUAL_HORIZON)


def _commit(
    backend: Backend, plan: Plan, rewrites: Iterable[_Rewrite], watched: bool
) -> Counter[str] | None:
    models, model = backend.tables.models, plan.model
    row = models.update().where(models.c.id == model.id)
    with backend.writing() as connection:
        claim = row.where(models.c.revision == model.revision).values(revision=model.revision + 1)
        if not connection.execute(claim).rowcount:
            return None
        store = Store(backend, connection, model)
        store.clear(outside=None if plan.afresh else model.layout.numbers)
        done, ending = Counter[str](), None
        for rewrite in rewrites:
            done[rewrite.action] += 1
            if rewrite.segment is None or rewrite.pages is None:
                store.remove_segment(rewrite.number)
                continue
            store.write_segment(
                rewrite.number, rewrite.segment, rewrite.pages, rewrite.coefficients
            )
            if rewrite.forecaster is not None:
                model = replace(model, coefficients=rewrite.forecaster[0])
                ending = rewrite.segment, rewrite.forecaster[1]
        store.write_series(plan.keys, plan.known_keys, ending)
        columns = replace(model, revision=model.revision + 1).columns()
        connection.execute(row.values({**columns, "watched": watched}))
        clear_changes(backend, connection, plan.changes)
    return done


def _summary(plan: Plan, done: Counter[str], watched: bool) -> str:
    layout = plan.model.layout
    if not plan.model.has_steps:
        return "The table has no values, so the model is empty."
    series = len(plan.keys) * len(plan.model.source.values)
    work = ", ".join(f"{count:,} {action}" for action, count in done.items()) or "none changed"
    summary = (
        f"{series:,} series of {layout.stop - layout.first:,} steps. "
        f"Segments: {work} of {len(layout.numbers):,}."
    )
    return summary if watched else f"{summary} The table has no trigger, so REFRESH rescans it."

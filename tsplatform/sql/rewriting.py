"""What each segment that a change has touched becomes. Nothing here writes."""

from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tsplatform.core.arrays import FloatArray
from tsplatform.core.parallel import thread_count
from tsplatform.core.progress import progress
from tsplatform.models.mssa.block import Block
from tsplatform.models.mssa.forecast_state import ForecastState
from tsplatform.models.mssa.imputation import FillOptions
from tsplatform.models.mssa.layout import Layout
from tsplatform.models.mssa.recurrence import AVERAGED_SEGMENTS, average, fit_recurrence
from tsplatform.models.mssa.segment import Segment
from tsplatform.models.mssa.training import Revision, revise, train
from tsplatform.sql.answers import CHUNK_STEPS, encode_answers, owned_chunks
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.planning import Plan
from tsplatform.sql.reading import SegmentReader

_USUAL_HORIZON = 24
# More than these add time to the fit of a recurrence, and no accuracy.
_ENOUGH_VALUES, _ENOUGH_SERIES = 800_000, 100
# In a larger table, fills are refined less, for about the same error.
_MOST_VALUES_FOR_TWO_ROUNDS = 1_000_000
_LARGE_TABLE = FillOptions(rounds=1, quick=True)
# Each holds a segment in memory.
_MOST_THREADS = 2
_Outcome = tuple[int, Revision | Segment | None, FloatArray | None]
"""A segment's number, what it has become, and any new recurrence."""


@dataclass(frozen=True)
class Rewrite:
    """A segment with no values left has only its number and its chunks."""

    number: int
    chunks: range
    action: str = "removed"
    segment: Segment | None = None
    answers: dict[str, Any] | None = None
    coefficients: FloatArray | None = None
    forecaster: tuple[FloatArray, ForecastState] | None = None
    """For the last segment: the averaged coefficients, and what they forecast."""


def rewrite_segments(
    store: ModelStore, plan: Plan, reader: SegmentReader
) -> Generator[Rewrite, None, None]:
    """`store` holds the model as it was."""
    layout = plan.model.layout
    latest = layout.numbers[-AVERAGED_SEGMENTS:]
    recurrences = {} if plan.from_scratch else store.recurrences(latest)
    for number, result, coefficients in _revisions(store, plan, reader):
        if result is None:
            recurrences.pop(number, None)
            yield Rewrite(number, owned_chunks(layout, number))
        elif isinstance(result, Revision):
            if coefficients is not None:
                recurrences[number] = coefficients
            rewrite = _answered(layout, number, result, recurrences.get(number))
            if number == latest[-1]:
                rewrite = replace(rewrite, forecaster=_forecaster(result, recurrences))
            yield rewrite


def _revisions(store: ModelStore, plan: Plan, reader: SegmentReader) -> Iterator[_Outcome]:
    layout = plan.model.layout
    if not plan.model.has_steps:
        return
    values = len(plan.keys) * len(plan.model.source.values) * (layout.stop - layout.first)
    options = FillOptions() if values <= _MOST_VALUES_FOR_TWO_ROUNDS else _LARGE_TABLE
    if plan.from_scratch and len(layout.numbers) > 1:
        yield from _trained_ahead(layout, reader, options)
        return
    renewed = set(layout.numbers) if plan.from_scratch else _new_ends(store.model.layout, layout)
    earliest = {number: plan.changes.earliest_in(*layout.span(number)) for number in layout.numbers}
    touched = [n for n in layout.numbers if earliest[n] is not None or n in renewed]
    with progress("Training", len(touched)) as advance:
        for number in touched:
            if plan.changes.ranges is None:
                _read_ahead(layout, number, reader)
            old = None if number in renewed else store.segment(number)
            new = revise(old, layout, number, reader.read, options, changed_from=earliest[number])
            yield _outcome(layout, number, new)
            advance()


def _trained_ahead(
    layout: Layout, reader: SegmentReader, options: FillOptions
) -> Iterator[_Outcome]:
    """Train the next segments while the one before is written and the one after is read."""
    threads, numbers = min(thread_count(), _MOST_THREADS), layout.numbers
    coming: dict[int, Future[_Outcome]] = {}

    def trained(number: int, block: Block) -> _Outcome:
        return _outcome(layout, number, train(block, options, complete=layout.is_complete(number)))

    # The other threads and the server need the cores more than these small matrices do.
    with (
        threadpool_limits(1),
        ThreadPoolExecutor(threads) as pool,
        progress("Training", len(numbers)) as advance,
    ):
        for number in range(numbers.start, numbers.stop + threads):
            if number in numbers:
                _read_ahead(layout, number, reader)
                block = reader.read(*layout.span(number))
                coming[number] = pool.submit(trained, number, block)
            if number - threads in coming:
                yield coming.pop(number - threads).result()
                advance()


def _outcome(layout: Layout, number: int, result: Revision | Segment | None) -> _Outcome:
    is_latest = number in layout.numbers[-AVERAGED_SEGMENTS:]
    if is_latest and isinstance(result, Revision) and _shows_more(result):
        return number, result, _fit_recurrence(result)
    return number, result, None


def _read_ahead(layout: Layout, number: int, reader: SegmentReader) -> None:
    for coming in range(number, min(number + 3, layout.numbers.stop)):
        reader.expect(*layout.span(coming))


def _new_ends(old: Layout, new: Layout) -> set[int]:
    """The segments that have become the first or the last, and so answer for more steps."""
    return {new.numbers[end] for end in (0, -1) if new.numbers[end] != old.numbers[end]}


def _shows_more(revision: Revision) -> bool:
    """Whether all of the segment was read, and it has a new page to learn from."""
    segment = revision.segment
    whole = revision.filled.shape[1] == segment.stop - segment.first
    return whole and (revision.retrained or revision.rotation is not None)


def _answered(
    layout: Layout, number: int, revision: Revision, coefficients: FloatArray | None
) -> Rewrite:
    segment, pages = revision.segment, revision.pages
    chunks = owned_chunks(layout, number)
    if pages.first > segment.first:
        chunks = range(max(chunks.start, -(-pages.first // CHUNK_STEPS)), chunks.stop)
    answers = encode_answers(segment, pages, chunks) if chunks else None
    action = "trained" if revision.retrained else "extended"
    return Rewrite(number, chunks, action, segment, answers, coefficients)


def _forecaster(
    revision: Revision, recurrences: dict[int, FloatArray | None]
) -> tuple[FloatArray, ForecastState]:
    fitted = [one for one in recurrences.values() if one is not None]
    # Rounded as they will be stored, so that a later recursion continues this one.
    coefficients = average(fitted).astype(np.float32).astype(np.float64)
    steps = revision.segment.stop - revision.segment.first
    return coefficients, ForecastState.fit(coefficients, revision.recent, revision.filled, steps)


def _fit_recurrence(revision: Revision) -> FloatArray:
    if not revision.segment.rank:
        return np.zeros(0)
    filled = revision.filled
    stride = min(-(-filled.size // _ENOUGH_VALUES), -(-len(filled) // _ENOUGH_SERIES))
    matrix = filled[::stride].astype(np.float64)
    starts = np.isnan(revision.recent[::stride]).argmin(axis=1)
    matrix[np.arange(matrix.shape[1]) < starts[:, None]] = 0
    return fit_recurrence(matrix, matrix.shape[1] - starts, _USUAL_HORIZON)

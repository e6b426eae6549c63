"""A table's rows as blocks of aligned series. Series `k * columns + c` is column c of key k."""

from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import counted
from tsplatform.models.mssa.block import Block
from tsplatform.sql.backends.base import Backend, Span
from tsplatform.sql.record import ModelRecord
from tsplatform.sql.source import Key, Rows
from tsplatform.sql.times import first_tick_of, positions_of, ticks_of

# PostgreSQL's avg squares its values, and refuses to overflow.
_LARGEST_VALUE = 1e150
_COMBINERS = {"min": np.fmin, "max": np.fmax}
_REPAIRS = {
    "unreadable": ("value", "Took {} as missing: not a number, or beyond 1e150."),
    "misplaced": (
        "row",
        "Counted {} between two steps in the earlier. If the step has changed, run REFRESH FULL.",
    ),
    "repeated": (
        "row",
        "Averaged {} into a step that already had one. KEY_COLUMNS tells series apart, and "
        "AGGREGATION_INTERVAL sets the step.",
    ),
}


class SegmentReader:
    """Reads each half segment once, and the next one while the caller works on this one."""

    def __init__(self, backend: Backend, model: ModelRecord, keys: Sequence[Key]) -> None:
        self._backend, self._model, self._keys = backend, model, keys
        self._chunks: dict[tuple[int, int], Future[FloatArray]] = {}
        # PostgreSQL gives a query one core, and sending the values is what takes it longest.
        self._pool = ThreadPoolExecutor(2 if backend.in_postgres else 1)
        self._repairs: list[Counter[str]] = []

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    @property
    def notes(self) -> list[str]:
        repairs = sum(self._repairs, Counter[str]())
        return [
            sentence.format(counted(repairs[kind], noun))
            for kind, (noun, sentence) in _REPAIRS.items()
            if repairs[kind]
        ]

    def expect(self, first: int, stop: int) -> list[Future[FloatArray]]:
        """Start reading steps that will be asked for."""
        layout = self._model.layout
        edge = first + layout.half - (first - layout.anchor) % layout.half
        spans = list(pairwise([first, *range(edge, stop, layout.half), stop]))
        for span in spans:
            if span not in self._chunks:
                self._chunks[span] = self._pool.submit(self._fetch, *span)
        return [self._chunks[span] for span in spans]

    def read(self, first: int, stop: int) -> Block:
        self._chunks = {span: chunk for span, chunk in self._chunks.items() if span[1] > first}
        values = np.hstack([chunk.result() for chunk in self.expect(first, stop)])
        return Block(np.arange(len(values)), first, values)

    def _fetch(self, first: int, stop: int) -> FloatArray:
        source, calendar = self._model.source, self._model.calendar
        self._repairs.append(repairs := Counter[str]())
        with self._backend.reading() as connection:
            span = span_of(calendar, first, stop)
            batches = self._backend.read_rows(connection, source, calendar, span)
            return gather(batches, self._model, self._keys, (first, stop), repairs)


def span_of(calendar: Calendar, first: int, stop: int) -> Span:
    return first_tick_of(calendar, first), first_tick_of(calendar, stop)


def gather(
    batches: Iterable[Rows],
    model: ModelRecord,
    keys: Sequence[Key],
    steps: tuple[int, int],
    repairs: Counter[str],
) -> FloatArray:
    """(series, steps), with the rows of one step combined. Rows of other keys are left out."""
    source, width = model.source, steps[1] - steps[0]
    numbers = {key: number for number, key in enumerate(keys)}
    totals = np.full((len(keys) * width, len(source.values)), np.nan)
    occupied, counts = np.zeros(len(totals), dtype=bool), None
    for rows in batches:
        slots, values, misplaced = _place(rows, model.calendar, numbers, steps)
        too_large = (values > _LARGEST_VALUE) | (values < -_LARGEST_VALUE)
        values = np.where(too_large, np.nan, values) if too_large.any() else values
        repairs["unreadable"] += rows.unreadable + int(np.count_nonzero(too_large))
        before = np.count_nonzero(occupied)
        occupied[slots] = True
        repeated = len(slots) - int(np.count_nonzero(occupied) - before)
        if not source.aggregation:
            repairs.update(repeated=repeated, misplaced=misplaced)
        if not repeated and counts is None:
            totals[slots] = values
        elif source.aggregation in _COMBINERS:
            _COMBINERS[source.aggregation].at(totals, slots, values)
        else:
            counts = (~np.isnan(totals)).astype(np.int32) if counts is None else counts
            np.add.at(np.nan_to_num(totals, copy=False), slots, np.nan_to_num(values))
            np.add.at(counts, slots, ~np.isnan(values))
    if counts is not None:
        totals[counts == 0] = np.nan
        totals /= 1 if source.aggregation == "sum" else np.maximum(counts, 1)
    by_series = totals.reshape(len(keys), width, -1).transpose(0, 2, 1)
    return np.ascontiguousarray(by_series).reshape(-1, width)


def _place(
    rows: Rows, calendar: Calendar, numbers: dict[Key, int], steps: tuple[int, int]
) -> tuple[IntArray, FloatArray, int]:
    """The slot (key, then step) and the values of the rows in `steps`, and how many are off one."""
    first, stop = steps
    positions = positions_of(calendar, rows.ticks)
    key_numbers = np.array([numbers.get(key, -1) for key in zip(*rows.keys, strict=True)] or [0])
    used = (positions >= first) & (positions < stop) & (key_numbers >= 0)
    slots, values = key_numbers * (stop - first) + positions - first, rows.values
    misplaced = int(np.count_nonzero(used & (ticks_of(calendar, positions) != rows.ticks)))
    return (slots, values, misplaced) if used.all() else (slots[used], values[used], misplaced)

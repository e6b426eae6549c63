"""A stored model's mean and deviation at any steps. `postgres/estimates.sql` is its twin."""

from collections import Counter
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.checks import LONGEST_HORIZON
from tsplatform.core.errors import InputError
from tsplatform.models.mssa.forecast_state import variance_ahead
from tsplatform.models.mssa.recurrence import LARGEST
from tsplatform.models.mssa.scaling import REAL, Scaling, within_limits
from tsplatform.sql.answers import CHUNK_STEPS, decode_answers
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.reading import gather, span_of
from tsplatform.sql.record import is_stale


def estimate(
    store: ModelStore, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The mean, deviation and kind of data, each (series, steps). NaN where a series is absent."""
    end = store.model.layout.stop
    parts = []
    if first < end:
        parts.append(_past(store, series, first, min(stop, end)))
    if stop > end:
        parts.append(_future(store, series, max(first, end), stop))
    mean, deviation, kinds = (np.hstack(one) for one in zip(*parts, strict=True))
    return mean, deviation, kinds


def _past(
    store: ModelStore, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    lowest = first // CHUNK_STEPS
    shape = len(series), (stop - 1) // CHUNK_STEPS - lowest + 1, CHUNK_STEPS
    mean, deviation = np.full((2, *shape), np.nan)
    kinds = np.full(shape, REAL, dtype=np.int8)
    if rows := store.answers(series, first, stop):
        numbers, chunks, their_kinds = np.array([(r.series, r.chunk, r.kind) for r in rows]).T
        cells = np.searchsorted(series, numbers), chunks - lowest
        mean[cells], deviation[cells] = decode_answers(rows)
        kinds[cells] = their_kinds[:, None]
    wanted = np.s_[:, first % CHUNK_STEPS : stop - lowest * CHUNK_STEPS]
    mean, deviation = (one.reshape(len(series), -1)[wanted] for one in (mean, deviation))
    limits = kinds.reshape(len(series), -1)[wanted]
    mean[:, : max(store.model.layout.first - first, 0)] = np.nan
    return within_limits(mean, limits), deviation, limits


def _future(
    store: ModelStore, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    end = store.model.layout.stop
    if stop - end > LONGEST_HORIZON:
        raise InputError(
            f"That is {stop - end:,} steps past the model's last, and the limit is "
            f"{LONGEST_HORIZON:,}. Ask for a nearer time, or REFRESH if the table has grown."
        )
    mean, deviation = np.full((2, len(series), stop - first), np.nan)
    kinds = np.full(mean.shape, REAL)
    stored = store.series(series)
    live = [index for index, row in enumerate(stored) if row.means is not None]
    if live:
        rows = [stored[index] for index in live]
        centres, scales = np.array([(row.centre, row.scale) for row in rows]).T
        scaling = Scaling(centres, scales, np.array([row.kind for row in rows]))
        observed = None
        if is_stale(store.backend, store.connection, store.model):
            observed = scaling.standardise(_read_since_tail(store, rows, stop))
        path, variances = _recurse(store, rows, observed, stop - end)
        mean[live], deviation[live] = scaling.restore(
            path[:, first - end :], variances[:, first - end :]
        )
        kinds[live] = scaling.kinds[:, None]
    return mean, deviation, kinds


def _read_since_tail(store: ModelStore, rows: list[Any], stop: int) -> FloatArray:
    """What the table now holds for the series of `rows`, from their stored tails on."""
    model, source = store.model, store.model.source
    wanted = [(tuple(row.keys[name] for name in source.keys), row.column_name) for row in rows]
    keys, columns = (list(dict.fromkeys(part)) for part in zip(*wanted, strict=True))
    model = replace(model, source=replace(source, values=tuple(columns)))
    steps = model.layout.stop - len(model.coefficients), stop
    span, only = span_of(model.calendar, *steps), keys[0] if len(keys) == 1 else None
    batches = store.backend.read_rows(store.connection, model.source, model.calendar, span, only)
    places = {pair: place for place, pair in enumerate(product(keys, columns))}
    return gather(batches, model, keys, steps, Counter())[[places[pair] for pair in wanted]]


def _recurse(
    store: ModelStore, rows: list[Any], observed: FloatArray | None, steps: int
) -> tuple[FloatArray, FloatArray]:
    """Standardised estimates for the steps after the model's last, each from the values before."""
    coefficients = store.model.coefficients.astype(np.float64)
    lags = len(coefficients)
    path = np.full((len(rows), lags + steps), np.nan)
    path[:, :lags] = [row.tail for row in rows]
    # The step after each series' last observed value, counted from the model's end.
    seen = np.array([[row.seen - store.model.layout.stop] for row in rows])
    if observed is not None:
        path = np.where(np.isnan(observed), path, np.clip(observed, -LARGEST, LARGEST))
        marks = np.where(np.isnan(observed), seen, np.arange(1 - lags, steps + 1))
        seen = np.maximum.accumulate(np.hstack([seen, marks]), axis=1)[:, lags:-1]
    means = np.empty((len(rows), steps))
    for step in range(steps):
        means[:, step] = np.clip(path[:, step : step + lags] @ coefficients, -LARGEST, LARGEST)
        np.copyto(path[:, lags + step], means[:, step], where=np.isnan(path[:, lags + step]))
    ratios, variances = np.array([(row.ratios, row.variances) for row in rows]).swapaxes(0, 1)
    return means, variance_ahead(ratios, variances, np.arange(steps) - seen)

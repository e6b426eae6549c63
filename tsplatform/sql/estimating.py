"""A stored model's mean and variance at any steps. `postgres/estimates.sql` is its twin."""

from collections import Counter
from dataclasses import replace

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.checks import LONGEST_HORIZON
from tsplatform.core.errors import InputError
from tsplatform.models.mssa.outlook import variance_ahead
from tsplatform.models.mssa.recurrence import LARGEST
from tsplatform.models.mssa.scaling import REAL, Scaling
from tsplatform.sql.reading import gather, span_of
from tsplatform.sql.record import is_stale
from tsplatform.sql.store import Store


def estimate(
    store: Store, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The mean, variance and kind of data, each (series, steps). NaN where a series is absent."""
    end = store.model.layout.stop
    parts = []
    if first < end:
        parts.append(_past(store, series, first, min(stop, end)))
    if stop > end:
        parts.append(_future(store, series, max(first, end), stop))
    mean, variance, kinds = (np.hstack(one) for one in zip(*parts, strict=True))
    return mean, variance, kinds


def _past(
    store: Store, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    shape = len(series), stop - first
    mean, variance, counts = np.zeros((3, *shape))
    kinds = np.full(shape, np.iinfo(np.int8).max, dtype=np.int8)
    for number in store.model.layout.covering(first, stop - 1):
        segment = store.segment(number)
        if segment is None or segment.first >= stop or segment.stop <= first:
            continue
        shared, rows, members = np.intersect1d(series, segment.series, return_indices=True)
        if len(shared):
            low, high = max(first, segment.first), min(stop, segment.stop)
            pages = store.pages(number, segment.window, shared, low, high)
            cells = np.s_[rows, low - first : high - first]
            for total, one in zip((mean, variance), segment.estimates(pages), strict=True):
                total[cells] += one[:, low - pages.first : high - pages.first]
            counts[cells] += 1
            kinds[cells] = np.minimum(kinds[cells], segment.scaling.kinds[members, None])
    kinds[counts == 0] = REAL
    counts[counts == 0] = np.nan
    return mean / counts, variance / counts, kinds


def _future(
    store: Store, series: IntArray, first: int, stop: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    end = store.model.layout.stop
    if stop - end > LONGEST_HORIZON:
        raise InputError(
            f"That is {stop - end:,} steps past the model's last, and the limit is "
            f"{LONGEST_HORIZON:,}. Ask for a nearer time, or REFRESH if the table has grown."
        )
    mean, variance = np.full((2, len(series), stop - first), np.nan)
    kinds = np.full(mean.shape, REAL)
    stored = store.series(series)
    live = [index for index, row in enumerate(stored) if row.means is not None]
    if live:
        rows = [stored[index] for index in live]
        scaling = Scaling(
            *np.array([(row.centre, row.scale) for row in rows]).T,
            np.array([row.kind for row in rows]),
        )
        observed = None
        if is_stale(store.backend, store.connection, store.model):
            observed = scaling.standardise(_read_since_tail(store, rows, stop))
        path, variances = _go_on(store, rows, observed, stop - end)
        mean[live], variance[live] = scaling.restore(
            path[:, first - end :], variances[:, first - end :]
        )
        kinds[live] = scaling.kinds[:, None]
    return mean, variance, kinds


def _read_since_tail(store: Store, rows: list, stop: int) -> FloatArray:
    """What the table now holds for the series of `rows`, from their stored tails on."""
    model, source = store.model, store.model.source
    wanted = [(tuple(row.keys[name] for name in source.keys), row.column_name) for row in rows]
    keys, columns = ({one: None for one in part} for part in zip(*wanted, strict=True))
    model = replace(model, source=replace(source, values=tuple(columns)))
    steps = model.layout.stop - len(model.coefficients), stop
    only = wanted[0][0] if len(keys) == 1 else None
    span = span_of(model.calendar, *steps)
    batches = store.backend.read_rows(store.connection, model.source, model.calendar, span, only)
    matrix = gather(batches, model, list(keys), steps, Counter())
    places = {
        (key, column): len(columns) * i + j
        for i, key in enumerate(keys)
        for j, column in enumerate(columns)
    }
    return matrix[[places[one] for one in wanted]]


def _go_on(
    store: Store, rows: list, observed: FloatArray | None, steps: int
) -> tuple[FloatArray, FloatArray]:
    """Standardised estimates for the steps after the model's last, each from the values before."""
    coefficients = store.model.coefficients.astype(np.float64)
    lags = len(coefficients)
    path = np.full((len(rows), lags + steps), np.nan)
    path[:, :lags] = [row.tail for row in rows]
    # The step after each series' last observed value, counted from the model's end.
    seen = np.array([[row.seen - store.model.layout.stop] * steps for row in rows])
    if observed is not None:
        path = np.where(np.isnan(observed), path, np.clip(observed, -LARGEST, LARGEST))
        marks = np.where(np.isnan(observed), seen[:, :1], np.arange(1 - lags, steps + 1))
        seen = np.maximum.accumulate(np.hstack([seen[:, :1], marks]), axis=1)[:, lags:-1]
    means = np.empty((len(rows), steps))
    for step in range(steps):
        means[:, step] = np.clip(path[:, step : step + lags] @ coefficients, -LARGEST, LARGEST)
        np.copyto(path[:, lags + step], means[:, step], where=np.isnan(path[:, lags + step]))
    ahead = np.arange(steps)
    variances = [
        variance_ahead(row.ratios, row.variances, ahead, ahead - since)
        for row, since in zip(rows, seen, strict=True)
    ]
    return means, np.array(variances)

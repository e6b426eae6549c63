"""Forecasts that were made earlier, to draw over what happened."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from tsplatform.analysis.backtest_scores import BacktestWindow
from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.ensemble.validation import Validation

_VALIDATION_WINDOWS, _BACKTEST_WINDOWS = 4, 60
"""The most that are drawn for one series."""


@dataclass(frozen=True, eq=False)
class PastForecasts:
    """A row for each forecast that is drawn."""

    source: Literal["published", "validation", "backtest"]
    series: IntArray
    """Its row of the history."""
    starts: IntArray
    lines: FloatArray
    """(forecasts, lines, steps): the mean, then the bounds of `level` if that is given."""
    errors: FloatArray
    """For each series of the history, WAPE as a share. It counts those not drawn too."""
    level: float | None = None


def from_publications(forecasts: Sequence[Forecast], actual: Panel) -> PastForecasts | None:
    """`forecasts` come newest first. Of two from one cutoff, the newer replaced the other."""
    comparable = [one for one in forecasts if one.calendar == actual.calendar]
    if not comparable:
        return None
    steps, names = max(one.horizon for one in comparable), pd.Index(actual.ids)
    series = np.concatenate([names.get_indexer(one.ids) for one in comparable])
    starts = np.concatenate([one.starts for one in comparable])
    padding = [((0, 0), (0, steps - one.horizon)) for one in comparable]
    mean = np.concatenate(
        [
            np.pad(f.mean, p, constant_values=np.nan)
            for f, p in zip(comparable, padding, strict=True)
        ]
    )
    kept = (series >= 0) & ~pd.MultiIndex.from_arrays([series, starts]).duplicated()
    if not kept.any():
        return None
    series, starts, mean = series[kept], starts[kept], mean[kept]
    errors = _wape(series, mean, _values_from(actual, series, starts, steps), len(actual))
    return PastForecasts("published", series, starts, mean[:, None], errors)


def from_validation(validation: Validation, training: Panel, actual: Panel) -> PastForecasts | None:
    """The windows of the fit whose values `actual` has too. Other data may reuse the names."""
    folds = validation.folds
    if not folds or training.calendar != actual.calendar:
        return None
    rows = pd.Index(actual.ids).get_indexer(training.ids)
    series = rows[np.concatenate([fold.data.series for fold in folds])]
    starts = np.concatenate([fold.data.ends for fold in folds])
    offsets = np.concatenate([fold.data.offsets for fold in folds])
    then = np.concatenate([fold.data.actual for fold in folds])
    mean, steps = np.concatenate([fold.mean() for fold in folds]), then.shape[1]
    mean[np.arange(steps) >= offsets[:, None]] = np.nan
    now = _values_from(actual, np.maximum(series, 0), starts, steps)
    kept = (series >= 0) & (np.isclose(now, then) | np.isnan(then)).all(axis=1)
    if not kept.any():
        return None
    series, starts, mean = series[kept], starts[kept], mean[kept]
    errors = _wape(series, mean, then[kept], len(actual))
    drawn = _latest_without_overlap(series, starts, steps, actual.ends)
    return PastForecasts("validation", series[drawn], starts[drawn], mean[drawn, None], errors)


def from_backtest(windows: Sequence[BacktestWindow], history: Panel) -> PastForecasts:
    made, names = [window.forecast for window in windows], pd.Index(history.ids)
    level = min(made[0].bounds, default=None)
    lines = np.concatenate(
        [np.stack([one.mean, *(one.bounds[level] if level else ())], axis=1) for one in made]
    )
    series = np.concatenate([names.get_indexer(one.ids) for one in made])
    starts = np.concatenate([one.starts for one in made])
    errors = _wape(series, lines[:, 0], np.concatenate([w.actual for w in windows]), len(history))
    drawn = slice(sum(len(one.ids) for one in made[:-_BACKTEST_WINDOWS]), None)
    return PastForecasts("backtest", series[drawn], starts[drawn], lines[drawn], errors, level)


def _values_from(panel: Panel, series: IntArray, starts: IntArray, steps: int) -> FloatArray:
    first = starts - panel.starts[series]
    return panel.take(series, first=first, stop=first + steps).window(starts, steps)


def _wape(series: IntArray, mean: FloatArray, actual: FloatArray, count: int) -> FloatArray:
    misses, volume = (
        np.bincount(series, np.nansum(np.abs(part), axis=1), count)
        for part in (mean - actual, actual + 0 * mean)
    )
    return misses / np.where(volume > 0, volume, np.nan)


def _latest_without_overlap(
    series: IntArray, starts: IntArray, steps: int, ends: IntArray
) -> BoolArray:
    extremes = np.iinfo(np.int64)
    earliest, drawn = np.full(len(ends), extremes.max), np.zeros(len(series), dtype=bool)
    np.minimum.at(earliest, series, starts)
    limits = np.maximum(ends - steps, earliest)[series]
    for _ in range(_VALIDATION_WINDOWS):
        fits, latest = starts <= limits, np.full(len(ends), extremes.min + steps)
        np.maximum.at(latest, series[fits], starts[fits])
        drawn |= starts == latest[series]
        limits = latest[series] - steps
    return drawn

"""Sums of a forecast over weeks, months or a lead time, with bounds from its sample paths."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import Day, Tick
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.calendar import Calendar
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names, quantile_name
from tsplatform.preprocessing.calendar_features import steps_per_day
from tsplatform.preprocessing.gaps import bridge_gaps

DrawPaths = Callable[[int, int], FloatArray]
"""(count, seed) to (count, series, horizon)."""

_FEWEST_PATHS, _MOST_PATHS = 200, 2_000
_USUAL_CELLS, _BATCH_CELLS = 20_000_000, 5_000_000
_WORDS = {"day": "D", "week": "W", "month": "MS", "quarter": "QS", "year": "YS"}


@dataclass(frozen=True, eq=False)
class _Periods:
    """A row for each series and period. Steps count from the forecast's first."""

    series: IntArray
    firsts: IntArray
    """Negative for a period that has begun."""
    stops: IntArray
    labels: pd.Index

    def sums(self, values: FloatArray) -> FloatArray:
        """(..., series, horizon) to (..., rows)."""
        running = np.cumsum(values, axis=-1)
        before = running[..., self.series, np.maximum(self.firsts - 1, 0)] * (self.firsts > 0)
        return running[..., self.series, self.stops - 1] - before


def period_totals(
    history: Panel, forecast: Forecast, period: Any, draw: DrawPaths, seed: int, *, rescale: bool
) -> pd.DataFrame:
    """With `rescale`, each series' paths are brought to the width of its own bounds."""
    if isinstance(period, str | pd.DateOffset):
        periods = _calendar_periods(forecast, period)
    else:
        periods = _lead_time(forecast, period)
    actual, filled = _actual_sums(history, periods)
    mean = periods.sums(forecast.mean)
    columns = {"yhat": mean}
    if forecast.bounds or forecast.quantiles:
        sums = _path_sums(forecast, periods, draw, seed, rescale)
        for level in forecast.bounds:
            lower, upper = np.quantile(sums, [0.5 - level / 200, 0.5 + level / 200], axis=0)
            pair = np.minimum(lower, mean), np.maximum(upper, mean)
            columns.update(zip(bound_names(level), pair, strict=True))
        for probability in forecast.quantiles:
            columns[quantile_name(probability)] = np.quantile(sums, probability, axis=0)
    table = forecast.keys.iloc[periods.series].reset_index(drop=True)
    table.insert(0, "unique_id", forecast.ids[periods.series])
    table = table.assign(ds=periods.labels, **{n: actual + sums for n, sums in columns.items()})
    return table.assign(filled=filled) if filled.any() else table


def _lead_time(forecast: Forecast, steps: Any) -> _Periods:
    steps, count = check_count("The number of steps to add up", steps), len(forecast.ids)
    if steps > forecast.horizon:
        raise InputError(
            f"The forecast has {forecast.horizon} steps, too few for a total of {steps}. "
            f"Forecast with horizon={steps}."
        )
    labels = forecast.calendar.times(forecast.starts)
    return _Periods(np.arange(count), np.zeros(count, np.int64), np.full(count, steps), labels)


def _calendar_periods(forecast: Forecast, period: Any) -> _Periods:
    calendar, horizon = forecast.calendar, forecast.horizon
    offset, steps = _offset(calendar, period)
    starts, groups = np.unique(forecast.starts, return_inverse=True)
    firsts, stops, labels = [], [], []
    for start in starts:
        ahead = np.arange(-steps, horizon + 1)
        spans = _spans(pd.Series(ahead, calendar.times(start + ahead)), offset)
        spans = spans[(spans["max"] >= 0) & (spans["max"] < horizon)]
        firsts.append(spans["min"].to_numpy(np.int64))
        stops.append(spans["max"].to_numpy(np.int64) + 1)
        labels.append(spans.index)
    counts = np.array([len(one) for one in firsts])
    if not counts.any():
        raise InputError(
            f"No period of {offset.freqstr} ends within the forecast's {horizon} steps. Forecast "
            f"further ahead, or give a number of steps, as in totals({horizon})."
        )
    rows = concatenated_ranges((np.cumsum(counts) - counts)[groups], counts[groups])
    return _Periods(
        np.repeat(np.arange(len(groups)), counts[groups]),
        np.concatenate(firsts)[rows],
        np.concatenate(stops)[rows],
        labels[0].append(labels[1:])[rows],
    )


def _offset(calendar: Calendar, period: Any) -> tuple[Any, int]:
    """The period as pandas knows it, and more steps than one of them holds."""
    if calendar.unit == "integer":
        raise InputError(
            f"Totals by {period!r} need dates, and the time here is a plain count. Give a number "
            "of steps, as in totals(14)."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            offset = to_offset(_WORDS.get(str(period).lower().removesuffix("s"), period))
    except ValueError:
        raise InputError(
            f"{period!r} is no period. Give a pandas frequency such as 'W' or 'MS', or a number of "
            "steps, as in totals(14)."
        ) from None
    edges = pd.date_range("2001-01-01", periods=2, freq=offset) if offset.n > 0 else None
    days = 0 if edges is None else (edges[1] - edges[0]) / pd.Timedelta(days=1)
    per_day = steps_per_day(calendar)
    if days * per_day < 0.7:
        raise InputError(
            f"A period of {offset.freqstr} is shorter than the data's steps of {calendar.freq}. "
            "Give a longer one."
        )
    return offset, int((1.2 * days + 3) * per_day * 1.5) + 2


def _spans(steps: pd.Series, offset: Any) -> pd.DataFrame:
    """The `min` and `max` of `steps` in each period, labelled as `resample` labels them."""
    if isinstance(offset, Tick):
        origin = steps.index[steps.to_numpy() == 0][0].normalize()
        return steps.resample(offset, origin=origin).agg(["min", "max"]).dropna()
    spans = steps.resample(offset.base).agg(["min", "max"]).dropna()
    if offset.n == 1:
        return spans
    # Several weeks or months count from the one in which the forecast begins.
    spans = spans[spans["max"] >= 0].rename_axis("label").reset_index()
    # From pandas 3, a day is no Tick.
    at_end = not isinstance(offset, Day) and (
        spans["label"].iloc[0]
        >= steps.index[steps.to_numpy() == spans["max"].iloc[0]][0].normalize()
    )
    how = {"min": "min", "max": "max", "label": "last" if at_end else "first"}
    return spans.groupby(spans.index // offset.n).agg(how).set_index("label")


def _actual_sums(history: Panel, periods: _Periods) -> tuple[FloatArray, IntArray]:
    """What has been seen of each period, and how many of those steps were gaps."""
    sums, gaps = np.zeros(len(periods.series)), np.zeros(len(periods.series), np.int64)
    begun = periods.firsts < 0
    if begun.any():
        panel = history.take(periods.series[begun])
        missing = panel.keep_last(-periods.firsts[begun])
        gaps[begun] = missing.reduce(np.add, np.isnan(missing.values), empty=0)
        seen = bridge_gaps(panel).keep_last(-periods.firsts[begun]) if gaps.any() else missing
        sums[begun] = seen.reduce(np.add, empty=0)
    return sums, gaps


def _path_sums(
    forecast: Forecast, periods: _Periods, draw: DrawPaths, seed: int, rescale: bool
) -> FloatArray:
    """(paths, rows). The paths are drawn in batches, which bounds the memory."""
    cells = forecast.mean.size
    count = int(np.clip(_USUAL_CELLS // cells, _FEWEST_PATHS, _MOST_PATHS))
    batches = np.array_split(np.arange(count), min(-(-count * cells // _BATCH_CELLS), count))
    sums, deviation = np.empty((count, len(periods.series))), np.zeros(forecast.mean.shape)
    negative = np.zeros(len(forecast.ids), dtype=bool)
    for number, batch in enumerate(batches):
        paths = draw(len(batch), seed + number)
        sums[batch] = periods.sums(paths)
        if rescale:
            deviation += np.abs(paths - forecast.mean).sum(axis=0) / count
            negative |= (paths < 0).any(axis=(0, 2))
    if not (rescale and forecast.bounds):
        return sums
    # Reconciled paths understate how far an aggregate's parts err together. Its bounds do not.
    level = min(forecast.bounds, key=lambda one: abs(one - 80))
    lower, upper = forecast.bounds[level]
    drawn = 2 * ndtri(0.5 + level / 200) * np.sqrt(np.pi / 2) * deviation.sum(axis=1)
    ratio = np.maximum((upper - lower).sum(axis=1) / np.where(drawn > 0, drawn, np.inf), 1.0)
    sums = periods.sums(forecast.mean) + ratio[periods.series] * (sums - sums.mean(axis=0))
    return np.where(negative[periods.series], sums, np.maximum(sums, 0.0))

"""The series that a person should look at, and why.

A quick model rules most series out. The forecaster itself then judges the others, by forecasting
their last steps again. The bars are high, because a list of false alarms is never read.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tsplatform.analysis.recent_errors import (
    WINDOWS,
    RecentErrors,
    ensemble_forecast,
    quick_forecast,
    window_length,
)
from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import counted
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.wording import number, span
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.metrics import row_mean
from tsplatform.metalearning.patterns import learnable
from tsplatform.models.registry import nominal_seconds
from tsplatform.pipeline.forecasting import Forecasting
from tsplatform.preprocessing.cleaning import unusual_zeros

COLUMNS = ["unique_id", "reason", "detail", "at_stake"]

_SURPRISE, _CHANGE, _BIAS, _ERRATIC = 4.2, 1.9, 1.1, 1.8
"""In standard deviations of one step's error: of the last step, of the last window's mean, of
the mean of all windows, and of their median size."""
_LEAST_CHANGE, _LEAST_BIAS, _LEAST_ERROR = 0.2, 0.1, 0.25
"""As shares of the volume."""
_TIMES_THE_PEERS, _PEERS = 3.0, 41
_SCREEN = 0.6
"""The share of each bar that a series must reach under the quick model."""
_FREE_SECONDS, _MOST_SECONDS = 0.5, 30.0
"""Nominal. Within the first, series are judged whatever the quick model says."""


@dataclass(frozen=True, eq=False)
class _Finding:
    reason: str
    strength: FloatArray
    """For each series, as a multiple of the bar. NaN counts as none."""
    at_stake: FloatArray
    """In the series' units, for one step."""
    detail: Callable[[int], str]


def attention_table(stages: Forecasting, forecast: Forecast) -> pd.DataFrame:
    """A row for each series, with its first reason and the details of all, the worst first."""
    history, ensemble = stages.prepared.history, stages.ensemble
    steps, volume = window_length(history), row_mean(np.abs(forecast.mean))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quick = RecentErrors.of(history, steps, quick_forecast)
        peers = _error_of_peers(quick)
        zeros = unusual_zeros(history)[:, 1]
        rows = _candidates(history, ensemble, list(_from_errors(history, quick, peers)), zeros)
        predict = partial(ensemble_forecast, ensemble, stages.options.special_days)
        some = history.take(rows)
        recent = RecentErrors.of(some, steps, predict)
        every = np.arange(len(history))
        found = [
            (rows, _stock_out(some, recent, zeros[rows], volume[rows])),
            (every, _new_product(stages.prepared.launches, volume)),
            (every, _short_history(history, forecast.horizon, volume)),
            *((rows, one) for one in _from_errors(some, recent, peers[rows])),
            (every, _unlike_the_past(history, forecast)),
            (every, _fallback(history, forecast, ensemble, volume)),
        ]
    listed = [
        (series[row], one.reason, one.detail(row), one.at_stake[row] * forecast.horizon)
        for series, one in found
        for row in np.flatnonzero(one.strength >= 1).tolist()
    ]
    table = pd.DataFrame(listed, columns=COLUMNS).astype({"unique_id": int, "at_stake": float})
    # That is all that there is to say of such a series.
    final = table["reason"].isin(["likely stock-out", "new product"])
    table = table[final | ~table["unique_id"].isin(table["unique_id"][final])]
    how = {"reason": "first", "detail": " ".join, "at_stake": "max"}
    table = table.groupby("unique_id", as_index=False).agg(how)
    table["unique_id"] = history.ids[table["unique_id"].to_numpy()]
    return table.sort_values("at_stake", ascending=False, kind="stable", ignore_index=True)


def _candidates(
    history: Panel, ensemble: Ensemble, findings: list[_Finding], zeros: IntArray
) -> IntArray:
    strength = np.nan_to_num(np.fmax.reduce([one.strength for one in findings]))
    strength[zeros > 0] = np.inf
    each = (1 + WINDOWS) * sum(nominal_seconds(m.model, history) for m in ensemble.members.values())
    count = max(int((strength >= _SCREEN).sum()), int(_FREE_SECONDS / max(each, 2e-3)))
    chosen = np.argsort(-strength, kind="stable")[:count]
    if count * each > _MOST_SECONDS:
        size = np.nan_to_num(history.reduce(np.add, np.nan_to_num(np.abs(history.values))))
        worth = (np.minimum(strength, 2) * size / history.lengths)[chosen]
        chosen = chosen[np.argsort(-worth)[: max(int(_MOST_SECONDS / each), 5)]]
    return np.sort(chosen)


def _from_errors(history: Panel, recent: RecentErrors, peers: FloatArray) -> Iterator[_Finding]:
    count, _, steps = recent.actual.shape
    level = row_mean(np.fmax(np.abs(recent.actual), np.abs(recent.expected)).reshape(count, -1))
    whole = history.reduce(np.add, history.values % 1 > 0, empty=0) == 0
    sparse = history.reduce(np.add, history.values == 0, empty=0) >= 0.15 * history.lengths
    # Counts are never surer than a Poisson variable, and nothing is surer than 1% of its level.
    floor = np.sqrt(np.abs(recent.expected) + 0.5) * (whole & sparse)[:, None, None]
    deviation = np.fmax(np.fmax(recent.deviation, floor), 0.01 * level[:, None, None])
    scores = recent.errors / deviation

    def stretch(windows: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        actual, expected = (
            a[:, windows].reshape(count, -1) for a in (recent.actual, recent.expected)
        )
        return row_mean(actual), row_mean(expected), scores[:, windows].reshape(count, -1)

    def compared(period: str, actual: FloatArray, expected: FloatArray) -> Callable[[int], str]:
        return lambda row: (
            f"The last {period} {number(actual[row])}, where {number(expected[row])} was expected."
        )

    actual, expected, last = stretch(slice(-1, None))
    gap = np.abs(actual - expected)
    # The median, so that one spike is no change.
    shift = np.minimum(np.abs(_median(last)), np.abs(row_mean(last))) * np.sqrt(min(steps, 7) / 7)
    strength = np.minimum(shift / _CHANGE, gap / np.abs(expected) / _LEAST_CHANGE)
    period = f"{span(history.calendar, steps)} averaged"
    yield _Finding("large change", strength, gap, compared(period, actual, expected))

    actual, expected = recent.actual[:, 0, 0], recent.expected[:, 0, 0]
    gap, highest = np.abs(actual - expected), history.drop_last(1).reduce(np.fmax)
    strength = np.minimum(np.abs(scores[:, 0, 0]) / _SURPRISE, gap / level / _LEAST_BIAS)
    # Lumpy demand has long tails, so only a record is news.
    strength = np.where(
        sparse & (actual > expected), np.fmin(strength, actual / highest / 1.5), strength
    )
    detail = compared("value was", actual, expected)
    yield _Finding("surprising last value", strength, np.minimum(gap, level), detail)

    actual, expected, every = stretch(slice(1, None))
    gap, period = np.abs(actual - expected), span(history.calendar, WINDOWS * steps)
    bias = row_mean(np.clip(every, -6, 6))
    steady = (np.sign(row_mean(scores[:, 1:])) == np.sign(bias)[:, None]).sum(axis=1) >= WINDOWS - 1
    strength = np.minimum(np.abs(bias) / _BIAS, gap / level / _LEAST_BIAS) * steady
    yield _Finding(
        "biased record",
        strength,
        gap,
        lambda row: (
            f"Forecasts of the last {period} ran {'low' if bias[row] > 0 else 'high'}: they "
            f"averaged {number(expected[row])}, and the actual values {number(actual[row])}."
        ),
    )

    miss, wape = _recent_error(recent)
    beyond_chance = miss / np.sqrt(level) / 2 if whole.any() else np.inf
    unlike_peers = np.fmin(wape / peers / _TIMES_THE_PEERS, np.where(whole, beyond_chance, np.inf))
    erratic = np.fmax(_median(np.abs(every)) / _ERRATIC, unlike_peers * ~sparse * (peers > 0))
    yield _Finding(
        "poor record",
        np.minimum(erratic, wape / _LEAST_ERROR),
        np.minimum(miss, level),
        lambda row: f"Forecasts of the last {period} missed by {wape[row]:.0%} of the volume.",
    )


def _recent_error(recent: RecentErrors) -> tuple[FloatArray, FloatArray]:
    """The mean absolute error over the windows, and that as a share of the volume."""
    errors, actual = (a[:, 1:].reshape(len(a), -1) for a in (recent.errors, recent.actual))
    miss, volume = row_mean(np.abs(errors)), row_mean(np.abs(actual))
    return miss, miss / np.where(volume > 0, volume, np.nan)


def _error_of_peers(recent: RecentErrors) -> FloatArray:
    """The median WAPE of the series nearest in volume. NaN where there are too few."""
    miss, wape = _recent_error(recent)
    order = np.argsort(miss / wape)
    medians = pd.Series(wape[order]).rolling(_PEERS, min_periods=10, center=True).median()
    return medians.to_numpy()[np.argsort(order)]


def _stock_out(
    history: Panel, recent: RecentErrors, zeros: IntArray, volume: FloatArray
) -> _Finding:
    steps = recent.actual.shape[2]
    before = history.window(history.ends - zeros - WINDOWS * steps, WINDOWS * steps)
    usual = row_mean(np.abs(before))
    # Zeros that were forecast before they began are a closure that the data foretold.
    during = np.arange(steps) >= steps - zeros[:, None]
    foreseen = (zeros <= steps) & (
        row_mean(np.where(during, recent.expected[:, -1], np.nan)) < 0.1 * usual
    )
    return _Finding(
        "likely stock-out",
        1.0 * ((zeros > 0) & ~foreseen),
        # After long enough it has ended, and only what is still forecast is at stake.
        np.where(zeros <= 13 * steps, np.fmax(usual, volume), volume),
        lambda row: (
            f"It has been zero for {span(history.calendar, int(zeros[row]))}, after averaging "
            f"{number(usual[row])}."
        ),
    )


def _new_product(launches: IntArray | None, volume: FloatArray) -> _Finding:
    new = np.zeros(len(volume)) if launches is None else 1.0 * (launches >= 0)
    detail = "It has no history, so its forecast comes from similar series."
    return _Finding("new product", new, volume, lambda _: detail)


def _short_history(history: Panel, horizon: int, volume: FloatArray) -> _Finding:
    seen = history.reduce(np.add, ~np.isnan(history.values), empty=0)
    season = history.seasons[0] if history.seasons else 1
    wanted = max(2 * horizon, 2 * season, WINDOWS * window_length(history))
    # Where all series are short, that singles none of them out.
    short: BoolArray = (seen < 6) | ((seen <= wanted) & (seen < np.median(seen) / 2))
    return _Finding(
        "too little history",
        1.0 * (short & (volume > 0)),
        volume,
        lambda row: f"It has only {counted(int(seen[row]), 'value')}.",
    )


def _unlike_the_past(history: Panel, forecast: Forecast) -> _Finding:
    """Such as the forecast that a mistyped price gives."""
    mean, lowest, highest = (
        row_mean(forecast.mean),
        history.reduce(np.fmin),
        history.reduce(np.fmax),
    )
    usual = row_mean(history.window(history.ends - 2 * forecast.horizon, 2 * forecast.horizon))
    beyond = np.fmax(mean - highest, lowest - mean) > 0
    gap = np.abs(mean - usual)
    return _Finding(
        "large change",
        beyond * gap / np.fmax(np.abs(usual), 0.1 * (highest - lowest)) / 0.5,
        gap,
        lambda row: (
            f"The forecast averages {number(mean[row])}, beyond any past value. Lately the series "
            f"has averaged {number(usual[row])}."
        ),
    )


def _fallback(
    history: Panel, forecast: Forecast, ensemble: Ensemble, volume: FloatArray
) -> _Finding:
    fell_back = ~np.isin(forecast.models, [*ensemble.names, "ensemble"])
    if ensemble.learner.prior == "full":
        fell_back |= ~learnable(history)
    return _Finding(
        "fallback",
        1.0 * (fell_back & (volume > 0)),
        volume,
        lambda row: f"The usual models could not forecast it, so {forecast.models[row]} did.",
    )


def _median(values: FloatArray) -> FloatArray:
    """Of each row's finite values, and NaN where fewer than half are."""
    ordered, seen = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([np.maximum(seen - 1, 0) // 2, seen // 2]), 1)
    return np.where(2 * seen[:, 0] >= values.shape[1], middle.mean(axis=1), np.nan)

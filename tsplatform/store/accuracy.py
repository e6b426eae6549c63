"""Published forecasts, scored as their actual values arrive."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import mean_scores, naive_scale, score_rows
from tsplatform.store.forecasts import (
    GridFile,
    Published,
    published_history,
    read_forecast,
    record_accuracy,
)

_MOST_SERIES = 1_500
_DRIFT_RATIO = 1.5
_FEWEST_VALUES = 12
_RECENT_FORECASTS = 5
_SEASONS_BACK = 4

Scores = dict[str, float]
"""Errors by name, the number of `values` that they rest on, and whether that is `complete`."""


def score_published(dataset: str, history: Panel, data_version: str) -> list[Published]:
    """The kept forecasts that `history` has actual values for, newest first, with their scores."""

    def score(forecast: Forecast | GridFile) -> Scores | None:
        return _score(forecast, history) if isinstance(forecast, Forecast) else None

    return score_kept(dataset, data_version, score)


def score_kept(
    dataset: str, data_version: str, score: Callable[[Forecast | GridFile], Scores | None]
) -> list[Published]:
    """Score each kept forecast of other data until it is `complete`, and record that."""
    kept, scores = published_history(dataset), {}
    for one in kept:
        if one.data_version != data_version and not (one.accuracy or {}).get("complete"):
            forecast = read_forecast(dataset, one.id, most_series=_MOST_SERIES)
            if forecast is not None and (found := score(forecast)):
                scores[one.id] = found
    record_accuracy(scores)
    updated = (replace(one, accuracy=scores.get(one.id, one.accuracy)) for one in kept)
    return [one for one in updated if one.accuracy]


def pooled(scored: Sequence[Published]) -> dict[str, float]:
    """Each forecast counts by its number of actual values."""
    table = pd.DataFrame([one.accuracy for one in scored]).drop(columns="complete")
    counts = table.pop("values")
    means = table.mul(counts, axis=0).sum() / table.notna().mul(counts, axis=0).sum()
    return {**means.to_dict(), "values": float(counts.sum())}


def drift_reason(
    dataset: str,
    model_version: int,
    expected: float,
    trained_at: datetime | None,
    metric: str = "mase",
) -> str | None:
    """Why the champion should be retrained, if it should.

    Only its present time as champion counts: after a rollback, the version's past does not.
    """
    current = takewhile(
        lambda one: (
            one.model_version == model_version
            and (trained_at is None or one.published_at >= trained_at)
        ),
        published_history(dataset),
    )
    scored = [one for one in current if one.accuracy]
    for count in range(min(_RECENT_FORECASTS, len(scored)) or 1, len(scored) + 1):
        recent = pooled(scored[:count])
        if recent["values"] >= _FEWEST_VALUES:
            if recent.get(metric, 0.0) > _DRIFT_RATIO * expected:
                return (
                    f"Accuracy has drifted: {metric.upper()} is {recent[metric]:#.3g} on recent "
                    f"forecasts, and was {expected:#.3g} in training."
                )
            break
    return None


def _seasonal_naive(before: Panel, forecast: Forecast) -> FloatArray:
    """The last season before the forecast, repeated. A gap takes the value of an earlier season."""
    season = before.seasons[0] if before.seasons else 1
    values = before.window(forecast.starts - season, season)
    for back in range(2, _SEASONS_BACK + 1):
        earlier = before.window(forecast.starts - back * season, season)
        values = np.where(np.isnan(values), earlier, values)
    return values[:, np.arange(forecast.horizon) % season]


def _score(forecast: Forecast, history: Panel) -> dict[str, float] | None:
    rows = pd.Index(history.ids).get_indexer(forecast.ids)
    if forecast.calendar != history.calendar or (rows < 0).all():
        return None
    known = history.take(np.maximum(rows, 0))
    actual = known.window(forecast.starts, forecast.horizon)
    actual[rows < 0] = np.nan
    if np.isnan(actual).all():
        return None
    before = known.take(slice(None), stop=forecast.starts - known.starts)
    scale, baseline = naive_scale(before), _seasonal_naive(before, forecast)
    means = mean_scores(score_rows(actual, forecast.mean, forecast.bounds, scale))
    means["baseline_wape"] = mean_scores(score_rows(actual, baseline, {}, scale))["wape"]
    return {
        **means[np.isfinite(means)].to_dict(),
        "values": int(np.isfinite(actual).sum()),
        "complete": bool(forecast.starts.max() + forecast.horizon <= history.ends.max()),
    }

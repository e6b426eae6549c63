"""Published forecasts, scored as their actual values arrive."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

import numpy as np
import pandas as pd

from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import mean_scores, naive_scale, score_rows
from tsplatform.store.forecasts import (
    Published,
    published_history,
    read_forecast,
    record_accuracy,
)

_MOST_SERIES = 1_500
_DRIFT_RATIO = 1.5
_LEAST_EVIDENCE = 12
_RECENT_FORECASTS = 5


def score_published(dataset: str, history: Panel, data_version: str) -> list[Published]:
    """The kept forecasts that `history` has actual values for, newest first, with their scores."""
    kept, scores = published_history(dataset), {}
    for one in kept:
        if one.data_version != data_version and not (one.accuracy or {}).get("complete"):
            forecast = read_forecast(dataset, one.id, most_series=_MOST_SERIES)
            if isinstance(forecast, Forecast) and (score := _score(forecast, history)):
                scores[one.id] = score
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
    dataset: str, model_version: int, expected_mase: float, trained_at: datetime | None
) -> str | None:
    """Why the champion should be retrained, if it should.

    Only its present reign counts, so that a rollback is not undone by the version's past.
    """
    reign = takewhile(
        lambda one: (
            one.model_version == model_version
            and (trained_at is None or one.published_at >= trained_at)
        ),
        published_history(dataset),
    )
    scored = [one for one in reign if one.accuracy]
    for count in range(min(_RECENT_FORECASTS, len(scored)) or 1, len(scored) + 1):
        recent = pooled(scored[:count])
        if recent["values"] >= _LEAST_EVIDENCE:
            if recent.get("mase", 0.0) > _DRIFT_RATIO * expected_mase:
                return (
                    f"Accuracy has drifted: MASE is {recent['mase']:.2f} on recent forecasts, "
                    f"and was {expected_mase:.2f} in training."
                )
            break
    return None


def _score(forecast: Forecast, history: Panel) -> dict[str, float] | None:
    rows = pd.Index(history.ids).get_indexer(forecast.ids)
    if forecast.calendar != history.calendar or (rows < 0).all():
        return None
    known = history.take(np.maximum(rows, 0))
    actual = known.window(forecast.starts, forecast.horizon)
    actual[rows < 0] = np.nan
    if np.isnan(actual).all():
        return None
    scale = naive_scale(known.take(slice(None), stop=forecast.starts - known.starts))
    means = mean_scores(score_rows(actual, forecast.mean, forecast.bounds, scale))
    return {
        **means[np.isfinite(means)].to_dict(),
        "values": int(np.isfinite(actual).sum()),
        "complete": bool(forecast.starts.max() + forecast.horizon <= history.ends.max()),
    }

"""Report contents with known numbers, made without running a model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.calendar import Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.report.content import ReportContent

MONTHLY = Calendar("month")
JANUARY_2020 = 600


def monthly(series, ids=None):
    return Panel.from_series(series, ids=ids, calendar=MONTHLY, start=JANUARY_2020, seasons=(12,))


def content_of(history, horizon=6, **changes):
    """Each forecast is 10% above the series' last value, with bands 10% and 20% of that wide."""
    mean = 1.1 * np.repeat(history.values[history.offsets[1:] - 1, None], horizon, axis=1)
    size, count = np.abs(mean), len(history)
    forecast = Forecast(
        ids=history.ids,
        keys=history.keys,
        calendar=history.calendar,
        starts=history.ends,
        mean=mean,
        bounds={
            80.0: (mean - 0.1 * size, mean + 0.1 * size),
            95.0: (mean - 0.2 * size, mean + 0.2 * size),
        },
        models=np.full(count, "ensemble", dtype=object),
        weights={"theta": np.full(count, 0.25), "smoothing": np.full(count, 0.75)},
    )
    scores = {"forecast": [8.0, 0.75], "seasonal_naive": [10.0, 1.0]}
    content = ReportContent(
        title="Sales",
        facts={},
        history=history,
        forecast=forecast,
        scores=pd.DataFrame(scores, index=["smape", "mase"]),
        method="a blend",
        importances={},
        tree=None,
        level_scores=None,
        draw_paths=None,
    )
    return replace(content, **changes)


def with_forecast(content, **changes):
    return replace(content, forecast=replace(content.forecast, **changes))

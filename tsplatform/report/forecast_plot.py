"""History, forecast and bands as a plotly figure."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.report.figures import ACCENT, INK, bands, line, stacked_figure


def plot_forecast(
    history: Panel, forecast: Forecast, series: str | Sequence[str] | None = None
) -> go.Figure:
    """A panel for each named series, or for the first few."""

    def traces(row: int) -> list[go.Scatter]:
        past = history.calendar.times(np.arange(history.starts[row], history.ends[row]))
        ahead = forecast.calendar.times(forecast.starts[row] + np.arange(forecast.horizon))
        return [
            *bands(ahead, forecast.bounds, row),
            line("History", past, history.series(row), INK),
            line("Forecast", ahead, forecast.mean[row], ACCENT),
        ]

    return stacked_figure(forecast.ids, series, traces)

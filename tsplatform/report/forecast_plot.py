"""History, forecast and bands as a plotly figure."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel

_USUAL_SERIES = 4
_MOST_SERIES = 50
_PANEL_PIXELS = 240
_INK, _ACCENT, _BAND = "#334155", "#2563eb", "rgba(37, 99, 235, 0.14)"


def plot_forecast(
    history: Panel, forecast: Forecast, series: str | Sequence[str] | None = None
) -> go.Figure:
    """A panel for each named series, or for the first few."""
    rows = _rows(forecast, series)
    figure = make_subplots(
        rows=len(rows),
        subplot_titles=[_as_text(name) for name in forecast.ids[rows]],
        vertical_spacing=0.3 / len(rows),
    )
    for place, row in enumerate(rows, start=1):
        for trace in _traces(history, forecast, row):
            trace.update(legendgroup=trace.name, showlegend=place == 1 and trace.showlegend)
            figure.add_trace(trace, row=place, col=1)
    if series is None and len(rows) < len(forecast.ids):
        figure.update_layout(title=f"The first {len(rows)} of {len(forecast.ids):,} series")
    return figure.update_layout(
        template="plotly_white", hovermode="x unified", height=140 + _PANEL_PIXELS * len(rows)
    )


def _rows(forecast: Forecast, series: Any) -> list[int]:
    if series is None:
        return list(range(min(_USUAL_SERIES, len(forecast.ids))))
    several = isinstance(series, Iterable) and not isinstance(series, str)
    names = [str(name) for name in (series if several else [series])]
    if not 1 <= len(names) <= _MOST_SERIES:
        raise InputError(
            f"A plot takes 1 to {_MOST_SERIES} series, not {len(names):,}. "
            "To look through more, write a report."
        )
    places = {name: row for row, name in enumerate(forecast.ids)}
    for name in names:
        if name not in places:
            raise unknown_choice("series", name, places)
    return [places[name] for name in names]


def _traces(history: Panel, forecast: Forecast, row: int) -> list[go.Scatter]:
    past = history.calendar.times(np.arange(history.starts[row], history.ends[row]))
    ahead = forecast.calendar.times(forecast.starts[row] + np.arange(forecast.horizon))
    values, traces = history.series(row), []
    for level in sorted(forecast.bounds, reverse=True):
        lower, upper = (side[row] for side in forecast.bounds[level])
        # One step has no area to fill, so its bounds are drawn as marks.
        mode = "lines" if forecast.horizon > 1 else "markers"
        edge = {"x": ahead, "name": f"{level:g}% range", "mode": mode, "marker_color": _BAND}
        traces.append(go.Scatter(y=upper, line_width=0, showlegend=False, **edge))
        traces.append(
            go.Scatter(
                y=lower, line_width=0, showlegend=True, fill="tonexty", fillcolor=_BAND, **edge
            )
        )
    return [
        *traces,
        _line("History", past, values, _INK),
        _line("Forecast", ahead, forecast.mean[row], _ACCENT),
    ]


def _line(name: str, times: Any, values: np.ndarray, color: str) -> go.Scatter:
    # A value with no neighbour has no line through it, and would vanish without a marker.
    gaps = np.pad(np.isnan(values), 1, constant_values=True)
    alone = gaps[:-2] & gaps[2:] & ~gaps[1:-1]
    return go.Scatter(
        x=times,
        y=values,
        name=name,
        showlegend=True,
        mode="lines+markers" if alone.any() else "lines",
        line={"color": color, "width": 1.8},
        marker={"size": 6 * alone},
    )


def _as_text(name: str) -> str:
    """Plotly reads tags, entities and TeX in a title."""
    return html.escape(name, quote=False).replace("$", "&#36;")

"""What the plotly figures share: a panel for each chosen series, lines and bands."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tsplatform.core.arrays import FloatArray, TextArray
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Bounds
from tsplatform.core.tables import series_rows

INK, ACCENT = "#334155", "#2563eb"
_USUAL_SERIES = 4
_MOST_SERIES = 50
_PANEL_PIXELS = 260


def stacked_figure(
    ids: TextArray,
    series: str | Sequence[str] | None,
    traces_of: Callable[[int], list[go.Scatter]],
) -> go.Figure:
    """A panel for each named series, or for the first few. `traces_of` takes a row of `ids`."""
    rows = _rows(ids, series)
    figure = make_subplots(
        rows=len(rows),
        subplot_titles=[_as_text(name) for name in ids[rows]],
        vertical_spacing=0.3 / len(rows),
    )
    for place, row in enumerate(rows, start=1):
        for trace in traces_of(row):
            trace.update(legendgroup=trace.name, showlegend=place == 1 and trace.showlegend)
            figure.add_trace(trace, row=place, col=1)
    if series is None and len(rows) < len(ids):
        figure.update_layout(title=f"{len(rows)} of {len(ids):,} series")
    return figure.update_yaxes(ticksuffix=" ").update_layout(
        template="plotly_white",
        hovermode="x unified",
        height=100 + _PANEL_PIXELS * len(rows),
        margin={"t": 70 if figure.layout.title.text else 40, "b": 40, "l": 60, "r": 20},
    )


def line(name: str, times: Any, values: FloatArray, color: str) -> go.Scatter:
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


def bands(times: Any, bounds: Bounds, cells: int | slice) -> list[go.Scatter]:
    """The shaded range of each level, widest first. `cells` picks one series from a bound."""
    # One step has no area to fill, so its bounds are drawn as marks.
    mode = "lines" if len(times) > 1 else "markers"
    traces = []
    for depth, level in enumerate(sorted(bounds, reverse=True)):
        # Narrower ranges are darker, so that the legend tells them apart.
        color = f"rgba(37, 99, 235, {0.12 + 0.12 * depth / max(1, len(bounds) - 1):.2f})"
        lower, upper = (side[cells] for side in bounds[level])
        edge = {"x": times, "name": f"{level:g}% range", "mode": mode, "line_width": 0}
        shade = {"fill": "tonexty", "fillcolor": color}
        traces.append(go.Scatter(y=upper, showlegend=False, marker_color=color, **edge))
        traces.append(go.Scatter(y=lower, showlegend=True, marker_color=color, **edge, **shade))
    return traces


def _rows(ids: TextArray, series: Any) -> list[int]:
    if series is None:
        return list(range(min(_USUAL_SERIES, len(ids))))
    several = isinstance(series, Iterable) and not isinstance(series, str)
    names = list(series) if several else [series]
    if not 1 <= len(names) <= _MOST_SERIES:
        raise InputError(
            f"A plot takes 1 to {_MOST_SERIES} series, not {len(names):,}. Name a few."
        )
    return series_rows(ids, names).tolist()


def _as_text(name: str) -> str:
    """Plotly reads tags, entities and TeX in a title."""
    return html.escape(name, quote=False).replace("$", "&#36;")

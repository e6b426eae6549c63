"""Observed values, their estimates and the filled or flagged ones, as a plotly figure."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.forecast import Bounds
from tsplatform.core.panel import Panel
from tsplatform.report.figures import ACCENT, INK, bands, line, stacked_figure

_MARK = "#dc2626"


def plot_estimates(
    history: Panel,
    mean: FloatArray,
    bounds: Bounds,
    marked: BoolArray,
    label: str,
    series: str | Sequence[str] | None = None,
) -> go.Figure:
    """A panel for each named series, or for the few with the most `marked` values."""
    order = np.argsort(-history.reduce(np.add, marked, empty=0), kind="stable")

    def traces(place: int) -> list[go.Scatter]:
        row = order[place]
        cells = slice(history.offsets[row], history.offsets[row + 1])
        times = history.calendar.times(np.arange(history.starts[row], history.ends[row]))
        values, chosen = history.values[cells], marked[cells]
        marks = go.Scatter(
            x=times[chosen],
            y=np.where(np.isnan(values), mean[cells], values)[chosen],
            name=label,
            showlegend=True,
            mode="markers",
            marker={"color": _MARK, "size": 6},
        )
        estimate = line("Estimate", times, mean[cells], ACCENT).update(line_width=1)
        return [*bands(times, bounds, cells), estimate, line("Observed", times, values, INK), marks]

    return stacked_figure(history.ids[order], series, traces)

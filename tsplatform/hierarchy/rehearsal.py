"""Forecasts from earlier origins, whose errors weight the nodes and judge the methods."""

from collections.abc import Callable

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.hierarchy.choice import FEWEST_TIMES, Trials
from tsplatform.hierarchy.hierarchy import Hierarchy

Rehearse = Callable[[Panel, int], FloatArray]
"""Base forecasts, (series, steps), from the end of any cut of the nodes' history."""

_SERIES_BUDGET = 6_000
_FEWEST_ORIGINS, _MOST_ORIGINS = 2, 24
_TIMES = 48
_LONGEST_STRIDE = 12


def origins_back(nodes: Panel, horizon: int) -> IntArray:
    """How far each origin lies before the end, nearest first. Their number bounds the cost."""
    length = int(nodes.lengths.max())
    cycle = min((season for season in nodes.seasons if 3 * season <= length), default=1)
    available = length - max(length // 3, 2 * cycle)
    count = int(np.clip(_SERIES_BUDGET // len(nodes), _FEWEST_ORIGINS, _MOST_ORIGINS))
    span = min(available, max(_TIMES, 4 * horizon))
    stride = max(min(-(-span // count), max(horizon, _LONGEST_STRIDE)), 1)
    return np.arange(min(stride, horizon), span + 1, stride)[:count]


def run_trials(tree: Hierarchy, nodes: Panel, rehearse: Rehearse, horizon: int) -> Trials | None:
    """None if the history has no room for them."""
    backs = origins_back(nodes, horizon)
    if backs.max(initial=0) < FEWEST_TIMES:
        return None
    strides, span = np.diff(backs, prepend=0), int(backs[-1])
    steps = min(max(horizon, int(strides.max())), span)
    actual = nodes.window(nodes.ends - span, span)
    errors, times, residuals = [], [], np.empty(actual.shape)
    for back, stride in zip(backs, strides, strict=True):
        ahead = np.arange(span - back, min(span - back + steps, span))
        missed = actual[:, ahead] - _forecast_from(nodes, rehearse, back, steps)[:, : len(ahead)]
        residuals[:, ahead[:stride]] = missed[:, :stride]
        errors.append(missed[:, :horizon])
        times.append(ahead[:horizon])
    columns = np.concatenate(times)
    coherent = tree.aggregate(np.nan_to_num(actual[tree.structure.first_leaf :]))
    return Trials(
        errors=np.ascontiguousarray(np.hstack(errors)),
        times=columns,
        residuals=residuals,
        scale=naive_scale(nodes),
        actual=coherent.take(columns, axis=1),
        nonnegative=not (nodes.values < 0).any(),
        rehearsed=True,
        lags=np.repeat(backs, [len(ahead) for ahead in times]),
    )


def _forecast_from(nodes: Panel, rehearse: Rehearse, back: int, steps: int) -> FloatArray:
    """Zero for a node that had not begun, as it is in the sums."""
    cut = nodes.drop_last(back)
    begun = ~np.isnan(cut.reduce(np.fmax))
    forecast = np.zeros((len(nodes), steps))
    if begun.any():
        forecast[begun] = rehearse(cut if begun.all() else cut.take(begun), steps)
    return forecast

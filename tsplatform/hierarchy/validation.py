"""Forecasts from earlier origins, whose errors weight the nodes and judge the methods."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import beside_baseline, naive_scale, score_rows
from tsplatform.hierarchy.choice import FEWEST_TIMES, Trials
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.models.run import run_local
from tsplatform.preprocessing.gaps import bridge_gaps

ForecastAt = Callable[[int, int], FloatArray]
"""Base forecasts of every node, from a cutoff so many steps back, for so many steps."""

_SERIES_BUDGET = 6_000
_FEWEST_ORIGINS, _MOST_ORIGINS = 2, 24
_TIMES = 48
_LONGEST_STRIDE = 12


def cutoff_offsets(nodes: Panel, horizon: int) -> IntArray:
    """How far each origin lies before the end, nearest first. Their number bounds the cost."""
    length = int(nodes.lengths.max())
    cycle = min((season for season in nodes.seasons if 3 * season <= length), default=1)
    available = length - max(length // 3, 2 * cycle)
    count = int(np.clip(_SERIES_BUDGET // len(nodes), _FEWEST_ORIGINS, _MOST_ORIGINS))
    span = min(available, max(_TIMES, 4 * horizon))
    stride = max(min(-(-span // count), max(horizon, _LONGEST_STRIDE)), 1)
    return np.arange(min(stride, horizon), span + 1, stride)[:count]


def run_trials(
    tree: Hierarchy, nodes: Panel, forecast_at: ForecastAt, horizon: int
) -> Trials | None:
    """None if the history has no room for them."""
    offsets = cutoff_offsets(nodes, horizon)
    if offsets.max(initial=0) < FEWEST_TIMES:
        return None
    strides, span = np.diff(offsets, prepend=0), int(offsets[-1])
    steps = min(max(horizon, int(strides.max())), span)
    actual = nodes.window(nodes.ends - span, span)
    errors, times, residuals = [], [], np.empty(actual.shape)
    for back, stride in zip(offsets, strides, strict=True):
        ahead = np.arange(span - back, min(span - back + steps, span))
        missed = actual[:, ahead] - forecast_at(int(back), steps)[:, : len(ahead)]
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
        out_of_sample=True,
    )


def reconciled_scores(
    nodes: Panel, truth: FloatArray | None, errors: FloatArray, horizon: int
) -> pd.DataFrame:
    """Each metric beside seasonal naive. `errors` are those of the trials, after reconciling."""
    offsets, ours, naive = cutoff_offsets(nodes, horizon), [], []
    widths = np.minimum(offsets, horizon)
    for offset, missed in zip(offsets, np.hsplit(errors, np.cumsum(widths)[:-1]), strict=True):
        rows, steps = np.flatnonzero(nodes.lengths > offset), missed.shape[1]
        mean = (nodes.window(nodes.ends - offset, steps) - missed)[rows]
        actual = nodes.window(nodes.ends - offset, steps, truth)[rows]
        before = nodes.drop_last(offset).take(rows)
        filled, scale = bridge_gaps(before), naive_scale(before)
        baseline = run_local("seasonal_naive", filled, steps)
        baseline = np.where(np.isnan(baseline), run_local("naive", filled, steps), baseline)
        ours.append(score_rows(actual, mean, {}, scale))
        naive.append(score_rows(actual, baseline, {}, scale))
    return beside_baseline(pd.concat(ours), pd.concat(naive))

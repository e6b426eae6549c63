"""A quick fill from each series' own past, for the models that take no gaps."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel
from tsplatform.core.panel import Panel


def bridge_gaps(panel: Panel, *, causal: bool = False) -> Panel:
    """Join the edges of each gap, in the shape of the cycle before it. Empty series stay NaN.

    If `causal`, no estimate depends on a later value.
    """
    if not np.isnan(panel.values).any():
        return panel
    values = panel.values.copy()
    _bridge(values, panel.offsets, panel.seasons[0] if panel.seasons else 1, causal)
    return panel.with_values(values)


@kernel
def _bridge(values: FloatArray, offsets: IntArray, season: int, causal: bool) -> None:
    for row in range(len(offsets) - 1):
        series = values[offsets[row] : offsets[row + 1]]
        low, high = np.inf, -np.inf
        for value in series:
            if not np.isnan(value) and not (causal and low <= high):
                low, high = min(low, value), max(high, value)
        first = 0
        while first < len(series) and low <= high:
            stop = first
            while stop < len(series) and np.isnan(series[stop]):
                stop += 1
            if stop > first:
                _bridge_one(series[:stop] if causal and first else series, first, stop, season)
                for step in range(first, stop):
                    series[step] = min(max(series[step], low), high)
            if stop < len(series):
                low, high = min(low, series[stop]), max(high, series[stop])
            first = stop + 1


@kernel
def _bridge_one(series: FloatArray, first: int, stop: int, season: int) -> None:
    if first == 0:
        for step in range(stop):
            series[step] = series[stop]
        return
    cycle = season if first > season else 1
    before = series[first - 1] - series[first - 1 - cycle] if cycle > 1 else 0.0
    after = before
    if stop < len(series):
        after = series[stop] - series[first - cycle + (stop - first) % cycle]
    for step in range(first, stop):
        share = (step - first + 1) / (stop - first + 1)
        shape = series[first - cycle + (step - first) % cycle]
        series[step] = shape + (1 - share) * before + share * after

"""Covariates as arrays that run through the history and on over the horizon."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel

_MEDIAN_SAMPLE = 257


def extended(
    panel: Panel, column: FloatArray, ahead: FloatArray | None, horizon: int
) -> FloatArray:
    """Each series' `column`, followed by its row of `ahead` or else by NaN."""
    firsts = panel.offsets[:-1] + horizon * np.arange(len(panel))
    whole = np.full(len(column) + horizon * len(panel), np.nan)
    whole[concatenated_ranges(firsts, panel.lengths)] = column
    if ahead is not None:
        whole[(firsts + panel.lengths)[:, None] + np.arange(horizon)] = ahead
    return whole


def series_medians(panel: Panel, column: FloatArray) -> FloatArray:
    """The usual value of a covariate in each series, or NaN where it has none."""
    return _medians(plain(column), panel.offsets)


@kernel
def _medians(values: FloatArray, offsets: IntArray) -> FloatArray:
    medians, sample = np.full(len(offsets) - 1, np.nan), np.empty(_MEDIAN_SAMPLE)
    for row in range(len(medians)):
        length, count = offsets[row + 1] - offsets[row], 0
        for draw in range(min(length, _MEDIAN_SAMPLE)):
            # Steps of the golden ratio spread a sample evenly, and keep to no cycle.
            step = draw if length <= _MEDIAN_SAMPLE else int(draw * 0.6180339887 % 1 * length)
            if not np.isnan(values[offsets[row] + step]):
                sample[count] = values[offsets[row] + step]
                count += 1
        if count:
            medians[row] = np.sort(sample[:count])[(count - 1) // 2]
    return medians

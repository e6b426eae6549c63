"""One outlier, such as a typing slip, must not set a series' level."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import name_some
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel

_FEWEST_VALUES = 8
_FAR = 10.0
"""How far outside the range of all the other values an outlier lies, in multiples of it."""


def mask_outliers(panel: Panel) -> Panel:
    """Treat as missing a series' highest or lowest value, if it is far out and not repeated."""
    cells = _find_outliers(plain(panel.values), panel.offsets)
    cells = cells[cells >= 0]
    series = np.searchsorted(panel.offsets, cells, side="right") - 1
    for column in panel.regressors.values() if len(cells) else ():
        # A regressor at an extreme of its own at that step may well be the cause.
        low, high = (panel.reduce(fold, column)[series] for fold in (np.fmin, np.fmax))
        usual = panel.reduce(np.add, np.nan_to_num(column))[series] / panel.lengths[series]
        explained = np.abs(column[cells] - usual) > 0.5 * (high - low)
        cells, series = cells[~explained], series[~explained]
    if not len(cells):
        return panel
    times = panel.calendar.times(panel.starts[series] + cells - panel.offsets[series]).astype(str)
    found = [
        f"{panel.ids[row]} at {time}: {panel.values[cell]:g}"
        for row, time, cell in zip(series, times, cells, strict=True)
    ]
    values = panel.values.copy()
    values[cells] = np.nan
    return panel.with_values(values).with_notes(
        "The models treat as missing what lies far outside the rest of its series: "
        f"{name_some(found)}."
    )


@kernel
def _find_outliers(values: FloatArray, offsets: IntArray) -> IntArray:
    cells = np.full(2 * (len(offsets) - 1), -1)
    for row in range(len(offsets) - 1):
        top, next_top, bottom, next_bottom = -np.inf, -np.inf, np.inf, np.inf
        top_cell, bottom_cell, nonzero = -1, -1, 0
        for cell in range(offsets[row], offsets[row + 1]):
            value = values[cell]
            if np.isnan(value):
                continue
            nonzero += value != 0
            if value > top:
                top, next_top, top_cell = value, top, cell
            elif value > next_top:
                next_top = value
            if value < bottom:
                bottom, next_bottom, bottom_cell = value, bottom, cell
            elif value < next_bottom:
                next_bottom = value
        if nonzero >= _FEWEST_VALUES:
            reach = _FAR * max(next_top - next_bottom, 0.05 * abs(next_top))
            if top - next_top > reach:
                cells[2 * row] = top_cell
            if next_bottom - bottom > reach:
                cells[2 * row + 1] = bottom_cell
    return cells

"""The network's view of a series: its last steps, on their own level and scale."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel

SUMMARIES = 8
ZERO_SHARE = 0
"""The column that holds the share of zeros in the window."""
_CHANGES = 24
_LONG_RUN = 256


def input_width(look_back: int) -> int:
    return SUMMARIES + look_back + min(_CHANGES, look_back - 1)


def encode(
    values: FloatArray, firsts: IntArray, stops: IntArray, look_back: int, season: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Inputs, levels and scales for the histories `values[first:stop]`."""
    inputs = np.zeros((len(stops), input_width(look_back)), dtype=np.float32)
    levels, scales = _encode(values, firsts, stops, look_back, min(season, look_back // 2), inputs)
    return inputs, levels, scales


@vector_kernel
def _encode(
    values: FloatArray,
    firsts: IntArray,
    stops: IntArray,
    look_back: int,
    season: int,
    inputs: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    levels, scales = np.empty(len(stops)), np.empty(len(stops))
    for row in range(len(stops)):
        past = values[max(firsts[row], stops[row] - max(look_back, _LONG_RUN)) : stops[row]]
        window, cycle = past[-look_back:], max(season, 3)
        level, count, spread, zeros = _mean(past[-cycle:]), len(window), 0.0, 0
        for step in range(count):
            spread += abs(window[step] - level) / count
            zeros += window[step] == 0
        levels[row], scales[row] = level, spread
        unit = 1 / spread if spread > 0 else 0.0
        scaled = inputs[row, SUMMARIES + look_back - count :]
        for step in range(count):
            scaled[step] = (window[step] - level) * unit
        rough = _mean_change(window, np.int64(1)) * unit
        changes = inputs[row, SUMMARIES + look_back :]
        for back in range(min(len(changes), count - 1)):
            change = (scaled[count - 1 - back] - scaled[count - 2 - back]) / (rough + 0.01)
            changes[back] = 0.7 * _squash(change)
        inputs[row, ZERO_SHARE] = zeros / count
        inputs[row, 1] = count / look_back
        inputs[row, 2] = np.log(len(past) / look_back)
        inputs[row, 3] = 1 - np.log(min(max(abs(level) * unit, 0.1), 1000.0)) / 2
        inputs[row, 4] = _squash((_mean(past) - level) * unit)
        inputs[row, 5] = _squash((level - _mean(past[:cycle])) * unit * look_back / len(past))
        inputs[row, 6] = np.log(rough + 0.02) + 1
        inputs[row, 7] = np.log(_mean_change(window, season) * unit + 0.02) + 0.5
    return levels, scales


@vector_kernel
def _mean(series: FloatArray) -> float:
    total = 0.0
    for step in range(len(series)):
        total += series[step] - series[0]
    return series[0] + total / len(series)


@vector_kernel
def _mean_change(series: FloatArray, lag: int) -> float:
    later, total = series[lag:], 0.0
    for step in range(len(later)):
        total += abs(later[step] - series[step])
    return total / max(len(later), 1)


@vector_kernel
def _squash(value: float) -> float:
    """Near the identity for small values, and never beyond 4."""
    return value / (1 + abs(value) / 4)

"""How uncertain each series looks from its own history, before calibration."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.kernel import plain, vector_kernel
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map

SPARSE = 0
KINDS = 4
"""Sparse series, then those whose errors pass quickly, fade, or stay in the level."""

_SPARSE_SHARE = 0.3
_ALPHAS = np.tile([0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0], 2)
_GAMMAS = np.repeat([0.0, 0.3], 8)
_MEMORY = 48
_LEAST_SIZE, _MOST_SIZE = 0.2, 6.0
"""A forecast of nothing is still uncertain, and a runaway one must not set its own band."""


@dataclass(frozen=True, eq=False)
class Spread:
    """A value for each series."""

    noise: FloatArray
    """The recent size of a one-step error."""
    persistence: FloatArray
    """The share of an error that stays in the level."""
    kinds: IntArray
    idle: FloatArray
    """Steps since the last observed value."""
    usual: FloatArray
    """The level at which `noise` was measured. Zero where values may be negative."""
    holidays: BoolArray
    """(series, horizon): the steps that a holiday makes harder, or (series, 1) if none does."""

    def take(self, rows: Any) -> "Spread":
        return Spread(*(array[rows] for array in vars(self).values()))

    def ahead(self, horizon: int) -> FloatArray:
        """(series, horizon): the error that a wandering level implies."""
        steps = self.idle[:, None] + np.arange(horizon)
        return self.noise[:, None] * np.sqrt(1 + steps * self.persistence[:, None] ** 2)

    def sizes(self, mean: FloatArray) -> FloatArray:
        """Each forecast as a multiple of its series' usual level, or 1 where it has none."""
        usual = self.usual[:, None]
        ratios = np.divide(mean, usual, out=np.ones(mean.shape), where=usual > 0)
        return np.clip(_LEAST_SIZE + (1 - _LEAST_SIZE) * ratios, _LEAST_SIZE, _MOST_SIZE)


def measure_spread(panel: Panel) -> Spread:
    season = panel.seasons[0] if panel.seasons else 1
    chunks = []
    for chunk in chunk_slices(len(panel), 2048):
        offsets = panel.offsets[chunk.start : chunk.stop + 1]
        chunks.append((panel.values[offsets[0] : offsets[-1]], offsets - offsets[0]))
    measured = parallel_map(partial(_measure_chunk, season), chunks)
    noise, persistence, zeros, idle, usual = np.concatenate([np.empty((0, 5)), *measured]).T
    kinds = np.where(zeros >= _SPARSE_SHARE, SPARSE, 1 + np.digitize(persistence, [0.25, 0.65]))
    return Spread(noise, persistence, kinds, idle, usual, np.zeros((len(panel), 1), dtype=bool))


def _measure_chunk(season: int, chunk: tuple[FloatArray, IntArray]) -> FloatArray:
    values, offsets = chunk
    return _measure(plain(values), offsets, season)


@vector_kernel
def _measure(values: FloatArray, offsets: IntArray, season: int) -> FloatArray:
    measured = np.zeros((len(offsets) - 1, 5))
    memory = max(_MEMORY, 4 * season)
    for row in range(len(measured)):
        first, stop = offsets[row], offsets[row + 1]
        while stop > first and np.isnan(values[stop - 1]):
            stop -= 1
        first = max(first, stop - 6 * memory)
        while first < stop and np.isnan(values[first]):
            first += 1
        if stop > first:
            series = values[first:stop]
            _measure_one(series, season if len(series) > 2 * season else 1, memory, measured[row])
        measured[row, 3] = offsets[row + 1] - stop
    return measured


@vector_kernel
def _measure_one(series: FloatArray, season: int, memory: int, out: FloatArray) -> None:
    """Run small exponential smoothers side by side, and keep the errors of the best."""
    lanes = len(_ALPHAS)
    level = np.full(lanes, series[0])
    pattern = np.zeros((season, lanes))
    for phase in range(season):
        if not np.isnan(series[phase]):
            for lane in range(lanes // 2, lanes):
                pattern[phase, lane] = series[phase] - series[0]
    squares, sizes = np.zeros(lanes), np.zeros(lanes)
    decay, weight, zeros, seen, total, lowest = 1 - 1 / memory, 0.0, 0.0, 0, 0.0, 0.0
    for step in range(season, len(series)):
        if np.isnan(series[step]):
            continue
        seasonal = pattern[step % season]
        for lane in range(lanes):
            error = series[step] - level[lane] - seasonal[lane]
            level[lane] += _ALPHAS[lane] * error
            seasonal[lane] += _GAMMAS[lane] * (1 - _ALPHAS[lane]) * error
            squares[lane] = decay * squares[lane] + error * error
            sizes[lane] = decay * sizes[lane] + abs(error)
        weight = decay * weight + 1
        zeros = decay * zeros + (series[step] == 0)
        total, lowest = decay * total + series[step], min(lowest, series[step])
        seen += 1
    if seen < 3:
        # Next to nothing is known, so only the size of the values can set the scale.
        last = series[len(series) - 1]
        out[0], out[1] = max(0.2 * abs(last), abs(last - series[0])), 1.0
        return
    best = 0
    for lane in range(lanes if season > 1 else lanes // 2):
        if squares[lane] < squares[best]:
            best = lane
    # Between the mean absolute and the root mean square error: one spike must not rule it.
    out[0] = np.sqrt(1.25 * sizes[best] / weight * np.sqrt(squares[best] / weight))
    out[1], out[2] = _ALPHAS[best], zeros / weight
    out[4] = total / weight if lowest >= 0 else 0.0

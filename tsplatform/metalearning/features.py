"""The paper's 40 features."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import plain
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunks_by_values, parallel_map
from tsplatform.metalearning.feature_kernels import describe
from tsplatform.metalearning.scaler import FEATURES
from tsplatform.models.statistical.seasonality import usable_seasons
from tsplatform.preprocessing.gaps import bridge_gaps

_CHUNK_VALUES = 100_000
_FEWEST_VALUES = 4


def _grid(*choices: list[float]) -> FloatArray:
    stable = [lane for lane in itertools.product(*choices) if lane[0] + lane[2] <= 1]
    return plain(np.transpose(stable))


_ALPHAS = [0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
_HOLT = _grid(_ALPHAS, [0.0, 0.03, 0.1, 0.2, 0.4, 0.8], [0.0])
_WINTERS = _grid(_ALPHAS, [0.0, 0.05, 0.2, 0.5], [0.0, 0.1, 0.25, 0.5, 0.8])


def feature_table(panel: Panel) -> pd.DataFrame:
    """A row for each series, all finite. What a series is too short or too flat to have is 0."""
    chunks = [panel.take(chunk) for chunk in chunks_by_values(panel, _CHUNK_VALUES)]
    parts = parallel_map(_describe_chunk, chunks, label="Features")
    table = np.vstack([np.empty((0, len(FEATURES))), *parts])
    return pd.DataFrame(table, index=pd.Index(panel.ids, name="unique_id"), columns=list(FEATURES))


def _describe_chunk(panel: Panel) -> FloatArray:
    table = np.zeros((len(panel), len(FEATURES)))
    panel, mean, deviation = _standardised(bridge_gaps(panel))
    table[:, :3] = np.column_stack([panel.lengths, mean, np.minimum(deviation, 1e154) ** 2])
    rows = np.flatnonzero((panel.lengths >= _FEWEST_VALUES) & (deviation > 0))
    varied = panel.take(rows)
    described = np.zeros((len(rows), len(FEATURES) - 5))
    seasons = usable_seasons(replace(varied, seasons=panel.seasons[:1]))
    describe(plain(varied.values), varied.offsets, seasons, _HOLT, _WINTERS, described)
    table[rows, 5:] = described
    for length in np.unique(varied.lengths):
        alike = varied.lengths == length
        matrix = varied.values[varied.offsets[:-1][alike, None] + np.arange(length)]
        below = matrix <= np.median(matrix, axis=1, keepdims=True)
        table[rows[alike], 3] = _spectral_entropy(matrix)
        table[rows[alike], 4] = np.diff(below, axis=1).sum(axis=1)
    return np.nan_to_num(table)


def _standardised(panel: Panel) -> tuple[Panel, FloatArray, FloatArray]:
    """Each series with mean 0 and deviation 1, and its own mean and deviation."""
    lengths, values = panel.lengths, np.nan_to_num(panel.values)
    # Dividing by the largest value first keeps the squares in range.
    sizes = np.maximum(panel.reduce(np.maximum, np.abs(values), empty=0.0), 1e-300)
    values = values / np.repeat(sizes, lengths)
    mean = panel.reduce(np.add, values, empty=0.0) / np.maximum(lengths, 1)
    values -= np.repeat(mean, lengths)
    deviation = np.sqrt(panel.reduce(np.add, values**2, empty=0.0) / np.maximum(lengths - 1, 1))
    values /= np.repeat(np.where(deviation > 0, deviation, 1.0), lengths)
    return panel.with_values(values), mean * sizes, deviation * sizes


def _spectral_entropy(matrix: FloatArray) -> FloatArray:
    power = np.abs(np.fft.rfft(matrix, axis=1)) ** 2
    power[:, 1 : (matrix.shape[1] + 1) // 2] *= 2
    shares = power / power.sum(axis=1, keepdims=True)
    return -(shares * np.log(np.maximum(shares, 1e-300))).sum(axis=1) / np.log(shares.shape[1])

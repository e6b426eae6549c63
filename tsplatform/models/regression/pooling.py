"""What the series have in common, which is each one's prior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.regression.calendar_terms import CALENDAR
from tsplatform.models.regression.decompose import FEWEST_YEARS, Chunk, Split
from tsplatform.models.regression.dense import relevant_coefficients

_BETWEEN_SERIES = 0.03**2
"""The variance of a coefficient between series, which stops one clean series from ruling."""
_INDEPENDENT_SERIES = 12
"""Series share their noise in part, so no number of them counts for more than this many."""


@dataclass(frozen=True, eq=False)
class Prior:
    """Each array has a row for the additive link and one for the multiplicative."""

    dense: FloatArray
    names: list[str]
    sparse: FloatArray

    @classmethod
    def none(cls) -> "Prior":
        return cls(np.zeros((2, 0)), [], np.zeros((2, 0)))

    def for_terms(self, width: int, names: tuple[str, ...]) -> tuple[FloatArray, FloatArray]:
        dense = self.dense if self.dense.shape[1] == width else np.zeros((2, width))
        padded = np.column_stack([self.sparse, np.zeros(2)])
        places = pd.Index(self.names, dtype=object).get_indexer(names)
        return np.array(dense), np.ascontiguousarray(padded[:, places])


def pool(chunk: Chunk, split: Split, names: tuple[str, ...]) -> Prior:
    dense, sparse = np.zeros((2, len(chunk.groups))), np.zeros((2, len(names)))
    lengths = np.diff(chunk.offsets) - chunk.horizon
    for link in range(2):
        rows = split.links == link
        # A few series that chance gave this link have no common part to speak of.
        if rows.sum() > 1 and rows.mean() > 0.1:
            dense[link] = _pool_dense(chunk, split, rows, lengths[rows])
            sparse[link] = _pool_sparse(chunk, split.estimates[rows], lengths[rows])
    used = np.flatnonzero(sparse.any(axis=0))
    return Prior(dense, [names[index] for index in used], sparse[:, used])


def _pool_dense(chunk: Chunk, split: Split, rows: np.ndarray, lengths: IntArray) -> FloatArray:
    width, waves = len(chunk.groups), slice(1, 1 + chunk.waves.shape[1])
    # A trend is a series' own, and so is what looks like a season within its first year.
    own = np.full((rows.sum(), width), _BETWEEN_SERIES)
    own[:, 0] = 1e3
    own[lengths < chunk.year, waves] = 1e3
    precisions = split.precisions[rows]
    both = np.concatenate([precisions, split.moments[rows, :, None]], axis=2)
    marginal = np.linalg.solve(np.eye(width) + precisions * own[:, None, :], both).sum(axis=0)
    marginal *= min(_INDEPENDENT_SERIES / rows.sum(), 1.0)
    thresholds = np.concatenate([[np.inf], 1.5 * chunk.thresholds[1:]])
    precision, moments = marginal[:, :width].copy(), marginal[:, width].copy()
    shared = np.zeros(width)
    relevant_coefficients(precision, moments, np.zeros(width), chunk.groups, thresholds, 8, shared)
    return shared


def _pool_sparse(chunk: Chunk, estimates: FloatArray, lengths: IntArray) -> FloatArray:
    values, variances = estimates.swapaxes(0, 1)
    early = (lengths[:, None] < FEWEST_YEARS * chunk.year) & (chunk.columns.components == CALENDAR)
    seen = (variances < 1e200) & ~early
    counts = np.maximum(seen.sum(axis=0), 1)
    weights = seen / (np.minimum(variances, 1.0) + _BETWEEN_SERIES)
    mean = (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    scatter = (seen * (values - mean) ** 2).sum(axis=0) / np.maximum(counts - 1, 1)
    variance = scatter / np.minimum(counts, 3 * _INDEPENDENT_SERIES)
    # A day that all series found odd is one day's evidence, unless it is part of a season.
    single = chunk.columns.groups < 0
    typical = seen.sum(axis=0) / np.maximum((seen / variances.clip(1e-300)).sum(axis=0), 1e-300)
    variance += single * typical / 4
    ratio = mean**2 / (variance + 1e-12) / np.where(single, chunk.columns.thresholds, 1.0)
    return np.where((ratio > 1) & (counts > 2), mean * (1 - 1 / np.maximum(ratio, 1)), 0.0)

"""Generalised lambda distributions (Ramberg and Schmeiser's form), fitted in batches.

The quantile function is `l1 + (p**l3 - (1 - p)**l4) / l2`. Given the shape (l3, l4), the least
squares l1 and l2 have a closed form, so one matrix product scores every shape on every sample.
"""

from functools import cache

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.grids.data.grid import Grid

PARAMETERS = ("lambda1", "lambda2", "lambda3", "lambda4", "lowest", "lowest_share")
_PROBABILITIES = (np.arange(40) + 0.5) / 40
_LEAST_TIED_SHARE = 0.05
_LEAST_SEASON_LENGTH = 30
_CHUNK_VALUES = 2**21


def fit_gld(samples: FloatArray) -> FloatArray:
    """(rows, values) to (rows, PARAMETERS). NaN is skipped, and a row of it gives a row of it.

    Values tied at the minimum, like rain's zeros, are a point mass beside the distribution.
    """
    ordered = np.sort(samples, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    tied = np.count_nonzero(ordered == ordered[:, :1], axis=1)
    tied[(tied < 2) | (tied < _LEAST_TIED_SHARE * counts)] = 0
    last = np.maximum(counts - 1, 0)[:, None]
    ranks = tied[:, None] + _PROBABILITIES * (counts - tied)[:, None] - 0.5
    ranks = np.clip(ranks, np.minimum(tied[:, None], last), last)
    below = ranks.astype(np.int64)
    lower = np.take_along_axis(ordered, below, axis=1).astype(np.float64)
    upper = np.take_along_axis(ordered, np.minimum(below + 1, last), axis=1)
    lambdas = _fit_quantiles(lower + (upper - lower) * (ranks - below))
    fits = np.column_stack([lambdas, ordered[:, 0], tied / np.maximum(counts, 1)])
    fits[counts == 0] = np.nan
    return fits


def gld_quantiles(fits: FloatArray, probabilities: FloatArray) -> FloatArray:
    """(..., PARAMETERS) to (..., probabilities)."""
    location, scale, left, right, lowest, share = np.moveaxis(fits, -1, 0)[..., None]
    above = np.clip((probabilities - share) / np.maximum(1 - share, 1e-9), 1e-9, 1 - 1e-9)
    smooth = location + (above**left - (1 - above) ** right) / scale
    return np.where(probabilities <= share, lowest, np.maximum(smooth, lowest))


def gld_features(grid: Grid) -> FloatArray:
    """(rows, columns, seasons, PARAMETERS). With too few frames for seasons, there is one."""
    seasons = [np.flatnonzero(grid.times.seasons == season) for season in range(4)]
    seasons = [frames for frames in seasons if len(frames) >= _LEAST_SEASON_LENGTH]
    if sum(map(len, seasons)) < len(grid.times) / 2:
        seasons = [np.arange(len(grid.times))]
    cells = grid.values.reshape(len(grid.times), -1)
    parts = chunk_slices(cells.shape[1], int(np.clip(_CHUNK_VALUES // len(cells), 1, 2048)))
    chunks = [(cells[:, part], seasons) for part in parts]
    fits = np.concatenate(parallel_map(_fit_seasons, chunks, label="Fitting distributions"))
    return fits.reshape(*grid.shape, len(seasons), len(PARAMETERS))


def _fit_seasons(chunk: tuple[FloatArray, list[np.ndarray]]) -> FloatArray:
    cells, seasons = chunk
    return np.stack([fit_gld(np.ascontiguousarray(cells[frames].T)) for frames in seasons], axis=1)


def _fit_quantiles(quantiles: FloatArray) -> FloatArray:
    shapes, centres, lengths, directions = _shape_table()
    means = quantiles.mean(axis=1)
    centred = quantiles - means[:, None]
    best = np.argmax(centred @ directions.T, axis=1)
    slopes = np.einsum("rq,rq->r", centred, directions[best]) / lengths[best]
    # A constant has no spread, which is an infinite lambda2.
    with np.errstate(divide="ignore"):
        return np.column_stack([means - slopes * centres[best], 1 / slopes, shapes[best]])


@cache
def _shape_table() -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Valid shapes, with the mean, signed length and rising direction of their quantiles."""
    totals = np.r_[-np.geomspace(1.2, 0.02, 12), np.geomspace(0.02, 40, 36)]
    shares = (1 - np.cos(np.linspace(0, np.pi, 61))) / 2
    shapes = np.stack([np.outer(totals, shares), np.outer(totals, 1 - shares)], -1).reshape(-1, 2)
    curves = _PROBABILITIES ** shapes[:, :1] - (1 - _PROBABILITIES) ** shapes[:, 1:]
    centres = curves.mean(axis=1)
    centred = curves - centres[:, None]
    lengths = np.linalg.norm(centred, axis=1) * np.sign(shapes.sum(axis=1))
    return shapes, centres, lengths, centred / lengths[:, None]

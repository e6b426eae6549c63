"""The covariance of base forecast errors, from residuals of shape (nodes, times) with NaN gaps."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.parallel import chunk_slices

_BLOCK_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Covariance:
    """`diag(diagonal) + factors @ factors.T`."""

    diagonal: FloatArray
    factors: FloatArray


def mean_squares(residuals: FloatArray) -> FloatArray:
    squares = np.zeros(len(residuals))
    for rows in chunk_slices(len(residuals), _BLOCK_ROWS):
        counts = np.isfinite(residuals[rows]).sum(axis=1)
        squares[rows] = np.nansum(residuals[rows] ** 2, axis=1) / np.maximum(counts, 1)
    return squares


def shrunk_covariance(residuals: FloatArray, least: float, *, centre: bool) -> Covariance:
    """Correlations shrunk towards zero, by the amount that Schäfer and Strimmer (2005) derive."""
    unit: FloatArray = np.empty(residuals.shape)
    variances = np.empty(len(residuals))
    # In blocks, so that `unit` is the only copy of what may be a very large array.
    for rows in chunk_slices(len(residuals), _BLOCK_ROWS):
        unit[rows], variances[rows] = _standardise(residuals[rows], centre)
    shrinkage = max(_shrinkage(unit), least)
    if unit.shape[1] > len(unit):
        unit = np.asarray(np.linalg.qr(unit.T, mode="r")).T.copy()
    unit *= np.sqrt((1.0 - shrinkage) * variances)[:, None]
    return Covariance(shrinkage * variances, unit)


def _standardise(residuals: FloatArray, centre: bool) -> tuple[FloatArray, FloatArray]:
    """Rows of length one with zero in the gaps, and their variances."""
    seen = np.isfinite(residuals)
    counts = np.maximum(seen.sum(axis=1), 1)
    filled = np.where(seen, residuals, 0.0)
    if centre:
        filled -= seen * (filled.sum(axis=1) / counts)[:, None]
    squares = np.einsum("ij,ij->i", filled, filled)
    filled /= np.sqrt(np.where(squares > 0, squares, 1.0))[:, None]
    return filled, squares / np.maximum(counts - centre, 1)


def _shrinkage(unit: FloatArray) -> float:
    """The sums over all pairs of nodes come from the smaller of the two Gram matrices."""
    nodes, times = unit.shape
    gram = unit.T @ unit if times <= nodes else unit @ unit.T
    correlations = np.vdot(gram, gram) - np.trace(gram)
    if times < 3 or correlations <= 1e-12 * nodes:
        return 1.0
    fourths = sum((np.square(unit[rows]) ** 2).sum() for rows in chunk_slices(nodes, _BLOCK_ROWS))
    products = (np.einsum("ij,ij->j", unit, unit) ** 2).sum() - fourths
    noise = (products - correlations / times) * times / (times - 1)
    return min(float(noise / correlations), 1.0)

"""The stacked Page matrix, and its truncated singular value decomposition.

A page is `window` consecutive steps of one series. Matrices here hold a page in each row, which is
the transpose of the paper's.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tsplatform.core.arrays import FloatArray

LONGEST_WINDOW = 500
MOST_RANK = 64
# Noise below this is rounding error.
_RESOLUTION = 1e-6
# In single precision, so are singular values below this share of the first.
_SINGLE_RESOLUTION = 3e-3


def choose_window(series: int, steps: int, *, pages_per_step: int = 2) -> int:
    """A window that leaves `pages_per_step` times as many pages as a page has steps."""
    return int(
        np.clip(min(np.sqrt(series * steps / pages_per_step), steps // 3), 1, LONGEST_WINDOW)
    )


def to_pages(matrix: FloatArray, window: int) -> FloatArray:
    """The whole pages of a (series, steps) matrix, one series after another."""
    return matrix[:, : matrix.shape[1] // window * window].reshape(-1, window)


@dataclass(frozen=True)
class Subspace:
    """The directions in which pages vary by more than noise does."""

    basis: FloatArray
    """(window, rank), orthonormal."""
    strengths: FloatArray
    """The singular values that were kept."""
    noise: float
    """The standard deviation of an entry about the subspace."""
    count: int
    """How many pages it has seen."""

    @classmethod
    def fit(cls, pages: FloatArray, most_rank: int) -> "Subspace":
        count, window = pages.shape
        if not (count and most_rank):
            return cls(np.zeros((window, 0)), np.zeros(0), 1.0, count)
        singular, directions = _decompose(pages)
        if pages.dtype == np.float32 and np.median(singular) < _SINGLE_RESOLUTION * singular[0]:
            singular, directions = _decompose(pages.astype(np.float64))
        noise = max(_noise_level(singular, count, window), _RESOLUTION)
        rank = int(np.clip(np.sum(singular > _threshold(noise, count, window)), 1, most_rank))
        return cls(directions[:, :rank].astype(np.float64), singular[:rank], noise, count)

    def extended(self, pages: FloatArray, most_rank: int) -> "Subspace":
        """Zha and Simon's update: the decomposition with `pages` added, without the old pages."""
        window, rank = self.basis.shape
        inside = pages @ self.basis
        fresh, triangle = np.linalg.qr((pages - inside @ self.basis.T).T)
        core = np.block(
            [[np.diag(self.strengths), inside.T], [np.zeros((len(triangle), rank)), triangle]]
        )
        rotation, singular, _ = np.linalg.svd(core, full_matrices=False)
        count = self.count + len(pages)
        above = np.sum(singular > _threshold(self.noise, count, window))
        rank = int(np.clip(above, rank, most_rank))
        basis = np.hstack([self.basis, fresh]) @ rotation[:, :rank]
        return Subspace(basis, singular[:rank], self.noise, count)

    def weights(self, matrix: FloatArray) -> FloatArray:
        """(series, pages, rank): the coordinates of each page, a shorter last one included."""
        window, rank = self.basis.shape
        series, steps = matrix.shape
        pages = to_pages(matrix, window)
        whole = (pages @ self.basis.astype(pages.dtype)).reshape(series, steps // window, rank)
        if steps % window == 0:
            return whole
        # A part of a page cannot fix every coordinate, so each is drawn towards zero by how
        # little the other pages vary along it.
        top = self.basis[: steps % window]
        prior = self.noise**2 * self.count / np.maximum(self.strengths, _RESOLUTION) ** 2
        solver = np.linalg.solve(top.T @ top + np.diag(prior + _RESOLUTION**2), top.T)
        last = matrix[:, -len(top) :] @ solver.T
        return np.concatenate([whole, last[:, None]], axis=1, dtype=whole.dtype)

    def rebuild(self, weights: FloatArray, steps: int) -> FloatArray:
        """The (series, steps) matrix that `weights` stand for."""
        series, pages, rank = weights.shape
        rebuilt = weights.reshape(series * pages, rank) @ self.basis.T.astype(weights.dtype)
        return rebuilt.reshape(series, -1)[:, :steps]

    def denoise(self, matrix: FloatArray) -> FloatArray:
        return self.rebuild(self.weights(matrix), matrix.shape[1])


def _decompose(pages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Singular values and directions, largest first. The Gram matrix is the quick way to them."""
    squares, directions = linalg.eigh(pages.T @ pages, driver="evd", check_finite=False)
    singular = np.sqrt(np.maximum(squares[::-1][: len(pages)], 0), dtype=np.float64)
    return singular, directions[:, ::-1]


def _threshold(noise: float, count: int, window: int) -> float:
    """Gavish and Donoho's optimal hard threshold."""
    shape = min(count, window) / max(count, window)
    return noise * np.sqrt(max(count, window)) * _optimal_multiple(shape)


def _optimal_multiple(shape: float) -> float:
    return np.sqrt(2 * (shape + 1) + 8 * shape / (shape + 1 + np.sqrt(shape**2 + 14 * shape + 1)))


def _noise_level(singular: FloatArray, count: int, window: int) -> float:
    """The noise at which the threshold is their multiple of the median singular value."""
    shape = min(count, window) / max(count, window)
    multiple = 0.56 * shape**3 - 0.95 * shape**2 + 1.82 * shape + 1.43
    return float(multiple * np.median(singular) / _threshold(1.0, count, window))

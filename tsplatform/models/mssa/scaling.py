"""Each series' mean and deviation, and the limits of its kind of data."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel

REAL, NEVER_NEGATIVE, YES_OR_NO = range(3)
_LOWEST = np.array([-np.inf, 0.0, 0.0])
_HIGHEST = np.array([np.inf, np.inf, 1.0])
_MOST_DEVIATIONS = 30


@dataclass(frozen=True)
class Scaling:
    centres: FloatArray
    scales: FloatArray
    """Zero for a constant series."""
    kinds: IntArray

    @classmethod
    def fit(cls, matrix: FloatArray) -> "Scaling":
        """Each row of `matrix` has a value."""
        lowest, highest = np.fmin.reduce(matrix, axis=1), np.fmax.reduce(matrix, axis=1)
        missing = np.isnan(matrix)
        counts = matrix.shape[1] - np.count_nonzero(missing, axis=1)
        # In units of the range, a constant is exact and the squares cannot overflow.
        ranges = highest - lowest
        shares = matrix - lowest[:, None]
        shares /= np.where(ranges > 0, ranges, 1)[:, None]
        shares[missing] = 0
        means = shares.sum(axis=1) / counts
        variances = np.maximum(np.einsum("ij,ij->i", shares, shares) / counts - means**2, 0)
        kinds = np.where(lowest >= 0, NEVER_NEGATIVE, REAL)
        maybe = np.flatnonzero((lowest == 0) & (highest == 1))
        kinds[maybe[~(shares[maybe] % 1).any(axis=1)]] = YES_OR_NO
        return cls(lowest + ranges * means, ranges * np.sqrt(variances), kinds)

    @property
    def units(self) -> FloatArray:
        """What to divide by: the scales, with one for a constant series."""
        return np.where(self.scales > 0, self.scales, 1)

    def take(self, rows: IntArray) -> "Scaling":
        return Scaling(self.centres[rows], self.scales[rows], self.kinds[rows])

    def standardise(self, matrix: FloatArray) -> FloatArray:
        standard = matrix - self.centres[:, None]
        standard /= self.units[:, None]
        return standard

    def means(self, standard: FloatArray) -> FloatArray:
        """In the data's own units, and within their limits."""
        mean = standard * self.scales[:, None]
        mean += self.centres[:, None]
        return within_limits(mean, self.kinds[:, None], out=mean)

    def restore(self, standard: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation, whose square may be more than a float holds."""
        mean, deviation = self.means(standard), np.sqrt(variance) * self.scales[:, None]
        rows = self.kinds == YES_OR_NO
        deviation[rows] = np.sqrt(mean[rows] * (1 - mean[rows]))
        return mean, deviation

    def suits(self, matrix: FloatArray) -> bool:
        """Whether newer values are of the same kinds, and on the same scales."""
        kinds = self.kinds[:, None]
        far = np.abs(matrix - self.centres[:, None]) > _MOST_DEVIATIONS * self.scales[:, None]
        beyond = (matrix < _LOWEST[kinds]) | (matrix > _HIGHEST[kinds])
        return not (far | beyond | ((kinds == YES_OR_NO) & (matrix > 0) & (matrix < 1))).any()


def kinds_of(panel: Panel) -> IntArray:
    """The kind of data that each series holds."""
    values = panel.values
    others = panel.reduce(np.add, (values != 0) & (values != 1) & ~np.isnan(values))
    yes_or_no = (others == 0) & (panel.reduce(np.fmax) > panel.reduce(np.fmin))
    return np.select([yes_or_no, panel.reduce(np.fmin) >= 0], [YES_OR_NO, NEVER_NEGATIVE], REAL)


def within_limits(values: FloatArray, kinds: IntArray, out: FloatArray | None = None) -> FloatArray:
    return np.clip(values, _LOWEST[kinds], _HIGHEST[kinds], out=out)

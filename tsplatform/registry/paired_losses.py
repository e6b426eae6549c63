"""Two models' losses on the same windows, and whether one leads by more than chance."""

import math
from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.evaluation.metrics import row_mean

_SIGNIFICANCE = 0.05
_FEWEST_PAIRS = 8


@dataclass(frozen=True, eq=False)
class PairedLosses:
    """Each is (cutoffs, series, steps). A value that either lacks counts for neither."""

    first: FloatArray
    second: FloatArray

    @property
    def means(self) -> tuple[float, float]:
        """Over the steps, and then over the windows. NaN if nothing could be scored."""
        first, second = (float(row_mean(row_mean(one).ravel())) for one in self._shared)
        return first, second

    def first_leads(self, margin: float) -> bool:
        """By over `margin` of the mean, at half the cutoffs or more, and by a signed-rank test.

        The test is on ranks so that one extreme series can neither make a lead nor hide it. Series
        err together, which the test does not know, so the cutoffs are counted as well.
        """
        first, second = self.means
        if not first < (1 - margin) * second:
            return False
        differences = np.subtract(*self._shared)
        by_cutoff = row_mean(row_mean(differences))
        if (by_cutoff < 0).sum() < (by_cutoff > 0).sum():
            return False
        from scipy.stats import wilcoxon

        return bool(wilcoxon(_pairs(differences), alternative="less").pvalue < _SIGNIFICANCE)

    @property
    def _shared(self) -> tuple[FloatArray, FloatArray]:
        both = np.isfinite(self.first) & np.isfinite(self.second)
        return np.where(both, self.first, np.nan), np.where(both, self.second, np.nan)


def _pairs(differences: FloatArray) -> FloatArray:
    """A difference for each window. Where those are too few to test, one for each part of it."""
    windows = differences[np.isfinite(differences).any(axis=2)]
    parts = min(math.ceil(_FEWEST_PAIRS / len(windows)), windows.shape[1])
    means = np.concatenate([row_mean(part) for part in np.array_split(windows, parts, axis=1)])
    return means[np.isfinite(means)]

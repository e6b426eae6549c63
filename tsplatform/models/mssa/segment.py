"""One segment's model, and the pages whose weights give its estimates."""

from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.mssa.page import Subspace
from tsplatform.models.mssa.scaling import Scaling
from tsplatform.models.mssa.variance import VarianceModel

GAP = np.dtype([("series", "i8"), ("position", "i8"), ("mean", "f4"), ("variance", "f4")])
"""A filled value, standardised. Fills are not low rank, so they stand beside the factors."""


@dataclass(frozen=True)
class Pages:
    """The weights of some series' consecutive pages, and the fills of the gaps in them."""

    series: IntArray
    first: int
    stop: int
    weights: FloatArray
    """(series, pages, rank)"""
    spread_weights: FloatArray
    gaps: np.ndarray

    def rotated(self, rotation: FloatArray) -> "Pages":
        """The same estimates in the basis that an update has left."""
        return replace(self, weights=(self.weights @ rotation).astype(np.float32))

    def between(self, first: int, stop: int, window: int) -> "Pages":
        """The pages that hold any of those steps."""
        low, high = max(first - self.first, 0) // window, -((self.first - stop) // window)
        first, stop = self.first + low * window, min(self.first + high * window, self.stop)
        gaps = self.gaps[(self.gaps["position"] >= first) & (self.gaps["position"] < stop)]
        weights = self.weights[:, low:high], self.spread_weights[:, low:high]
        return Pages(self.series, first, stop, *weights, gaps)

    def followed_by(self, newer: "Pages", window: int) -> "Pages":
        """These pages up to where `newer` begins, and then those."""
        kept = self.between(self.first, newer.first, window)
        weights = np.hstack([kept.weights, newer.weights])
        spread_weights = np.hstack([kept.spread_weights, newer.spread_weights])
        gaps = np.concatenate([kept.gaps, newer.gaps])
        return Pages(self.series, self.first, newer.stop, weights, spread_weights, gaps)


@dataclass(frozen=True)
class Segment:
    series: IntArray
    """The series that have a value in it, ascending."""
    first: int
    stop: int
    scaling: Scaling
    subspace: Subspace
    spread: VarianceModel
    training_point: float
    """The geometric point of its last full training. Infinite once it is complete."""
    closed_checksum: int
    open_checksum: int

    @property
    def window(self) -> int:
        return len(self.subspace.basis)

    @property
    def rank(self) -> int:
        return self.subspace.basis.shape[1]

    @property
    def open_from(self) -> int:
        """Where the last page begins. It may still change, so the decomposition leaves it out."""
        return self.first + (self.stop - self.first - 1) // self.window * self.window

    def estimates(self, pages: Pages) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation over `pages`, each (series, steps), in the data's units."""
        rows = np.searchsorted(self.series, pages.series)
        steps = pages.stop - pages.first
        mean = self.subspace.rebuild(pages.weights, steps)
        variance = self.spread.ratios(pages.spread_weights, steps)
        variance *= self.spread.levels[rows, None].astype(variance.dtype)
        gaps = pages.gaps
        cells = np.searchsorted(pages.series, gaps["series"]), gaps["position"] - pages.first
        mean[cells], variance[cells] = gaps["mean"], gaps["variance"]
        return self.scaling.take(rows).restore(mean, variance)

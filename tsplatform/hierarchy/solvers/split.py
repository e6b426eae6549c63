"""Bottom-up, top-down and middle-out: keep one level, sum above it, and split it below."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.structure.summing import SummingMatrix

# Too small to move any share, unless all siblings are zero: then each leaf gets an equal part.
_TIE_BREAK = 1e-150
# What it leaves in a node that should be exactly zero is smaller than this.
_TRACE = 1e-100


@dataclass(frozen=True, eq=False)
class BottomUp(Solver):
    summing: SummingMatrix

    @property
    def needed(self) -> BoolArray:
        return np.arange(len(self.summing.depths)) >= self.summing.first_leaf

    def solve(self, base: FloatArray) -> FloatArray:
        return self.summing.add_up(base[self.summing.first_leaf :])

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        return self.summing.add_up(np.maximum(base[self.summing.first_leaf :], 0.0))


@dataclass(frozen=True, eq=False)
class TopDown(Solver):
    """Keeps the nodes at `depth`, and any leaf above it.

    Children share what they lack by the size of their guides. That is the textbook's proportions
    when siblings have one sign, and stays bounded when their guides cancel.
    """

    summing: SummingMatrix
    depth: int
    history: FloatArray | None = None
    """Each row's sum over the history, as the guide. None makes the base forecasts the guide."""

    @property
    def needed(self) -> BoolArray:
        depths = self.summing.depths
        used = depths >= self.depth if self.history is None else depths == self.depth
        used[self.summing.first_leaf :] |= depths[self.summing.first_leaf :] < self.depth
        return used

    def solve(self, base: FloatArray) -> FloatArray:
        return self._split(self._guide(base))

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        # The outer clip removes only rounding errors.
        return np.maximum(self._split(np.maximum(self._guide(base), 0.0)), 0.0)

    def _guide(self, base: FloatArray) -> FloatArray:
        if self.history is None:
            return base
        return np.where(self.needed[:, None], base, self.history[:, None])

    def _split(self, guide: FloatArray) -> FloatArray:
        summing, first = self.summing, self.summing.first_leaf
        weights = np.abs(guide) + _TIE_BREAK * summing.leaf_counts()[:, None]
        # Nothing is handed down to the kept nodes or above them, where the base may be missing.
        weights[summing.depths <= self.depth] = 0.0
        gains = (summing.depths[:first] >= self.depth).astype(np.float64)
        split = summing.forest.sweep(guide[:first], guide[first:], gains, weights)
        split[np.abs(split) < _TRACE] = 0.0
        return summing.with_crossing(split)

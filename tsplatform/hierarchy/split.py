"""Bottom-up, top-down and middle-out: keep one level, sum above it, and split it below."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.hierarchy.layout import Layout
from tsplatform.hierarchy.solver import Solver

# Too small to move any share, unless all siblings are zero: then each leaf gets an equal part.
_TIE_BREAK = 1e-150
# What it leaves in a node that should be exactly zero is smaller than this.
_TRACE = 1e-100


@dataclass(frozen=True, eq=False)
class BottomUp(Solver):
    layout: Layout

    @property
    def needed(self) -> BoolArray:
        return np.arange(len(self.layout.depths)) >= self.layout.first_leaf

    def solve(self, base: FloatArray) -> FloatArray:
        return self.layout.add_up(base[self.layout.first_leaf :])

    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        return self.layout.add_up(np.maximum(base[self.layout.first_leaf :], 0.0))


@dataclass(frozen=True, eq=False)
class Split(Solver):
    """Keeps the nodes at `depth`, and any leaf above it.

    Children share what they lack by the size of their guides. That is the textbook's proportions
    when siblings have one sign, and stays bounded when their guides cancel.
    """

    layout: Layout
    depth: int
    history: FloatArray | None = None
    """Each row's sum over the history, as the guide. None makes the base forecasts the guide."""

    @property
    def needed(self) -> BoolArray:
        depths = self.layout.depths
        used = depths >= self.depth if self.history is None else depths == self.depth
        used[self.layout.first_leaf :] |= depths[self.layout.first_leaf :] < self.depth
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
        layout, first = self.layout, self.layout.first_leaf
        weights = np.abs(guide) + _TIE_BREAK * layout.leaf_counts()[:, None]
        # Nothing is handed down to the kept nodes or above them, where the base may be missing.
        weights[layout.depths <= self.depth] = 0.0
        gains = (layout.depths[:first] >= self.depth).astype(np.float64)
        split = layout.forest.sweep(guide[:first], guide[first:], gains, weights)
        split[np.abs(split) < _TRACE] = 0.0
        return layout.with_crossing(split)

"""Where the gaps of aligned series lie, how deep they are, and lines across them."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray

_DEPTH_EDGES = (0.6, 1.5, 4, 12, 40)
DEPTHS = len(_DEPTH_EDGES) + 1


@dataclass(frozen=True)
class GapIndex:
    missing: BoolArray
    cells: IntArray
    """Where the missing cells lie in the flattened matrix."""
    before: IntArray
    """For each, the steps back to a value, or zero if its series has none there."""
    after: IntArray

    @classmethod
    def of(cls, missing: BoolArray) -> "GapIndex":
        width = missing.shape[1]
        cells = np.flatnonzero(missing)
        opens = np.flatnonzero((np.diff(cells, prepend=-2) > 1) | (cells % width == 0))
        firsts, lengths = cells[opens] % width, np.diff(opens, append=len(cells))
        before = np.arange(1, len(cells) + 1) - opens.repeat(lengths)
        after = (lengths + 1).repeat(lengths) - before
        before[(firsts == 0).repeat(lengths)] = 0
        after[(firsts + lengths == width).repeat(lengths)] = 0
        return cls(missing, cells, before, after)

    @property
    def depths(self) -> IntArray:
        """How deep in its gap each cell lies, in classes of a random walk's variance there."""
        both = np.maximum(self.before, 1) * np.maximum(self.after, 1)
        variances = np.where(self.before * self.after, both / (self.before + self.after), both)
        return np.sum([variances > edge for edge in _DEPTH_EDGES], axis=0)

    def bridged(self, matrix: FloatArray) -> FloatArray:
        """`matrix` with a straight line across each gap."""
        before, after = self.before, self.after
        left = matrix.take(self.cells - np.where(before, before, -after))
        right = matrix.take(self.cells + np.where(after, after, -before))
        lines = matrix.copy()
        lines.ravel()[self.cells] = left + (right - left) * (before / (before + after))
        return lines


def straight_lines(matrix: FloatArray) -> FloatArray:
    """Linear interpolation along each row, level beyond its ends. Each row has a value."""
    return GapIndex.of(np.isnan(matrix)).bridged(matrix)

"""Cut a panel into groups of series that are modelled together, each on one axis of steps."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.mssa.block import Block
from tsplatform.models.mssa.imputation import MOST_SERIES

_MOST_CELLS_PER_VALUE = 2


@dataclass(frozen=True)
class Group:
    rows: IntArray
    """Its series, as rows of the panel."""
    origins: IntArray
    """The calendar position of each series' step 0."""

    def extent(self, panel: Panel) -> tuple[int, int]:
        firsts = panel.starts[self.rows] - self.origins
        return int(firsts.min()), int((firsts + self._lengths(panel)).max())

    def is_compact(self, panel: Panel) -> bool:
        """Whether its series, which may have moved since it was formed, still fill their axis."""
        return _is_dense(panel.starts[self.rows] - self.origins, self._lengths(panel))

    def read(self, panel: Panel, first: int, stop: int) -> Block:
        cells, inside = self.cells(panel, np.arange(len(self.rows)), first, stop)
        values: FloatArray = np.full(inside.shape, np.nan)
        values[inside] = panel.values[cells]
        return Block(np.arange(len(self.rows)), first, values)

    def cells(
        self, panel: Panel, series: IntArray, first: int, stop: int
    ) -> tuple[IntArray, np.ndarray]:
        """Where a block's cells lie in the panel's values, and which of them the panel has."""
        rows = self.rows[series]
        steps = (self.origins[series] - panel.starts[rows])[:, None] + np.arange(first, stop)
        inside = (steps >= 0) & (steps < self._lengths(panel)[series, None])
        return (panel.offsets[rows, None] + steps)[inside], inside

    def _lengths(self, panel: Panel) -> IntArray:
        return panel.offsets[self.rows + 1] - panel.offsets[self.rows]


def form_groups(panel: Panel, rows: IntArray) -> list[Group]:
    """Group `rows`, which are not empty series, without regard to their order in the panel."""
    starts, lengths = panel.starts, panel.lengths
    rows = rows[np.argsort(panel.ids[rows].astype(str), kind="stable")]
    rows = rows[np.lexsort((starts[rows], lengths[rows]))] if len(rows) > MOST_SERIES else rows
    groups = []
    for chunk in np.array_split(rows, -(-len(rows) // MOST_SERIES)) if len(rows) else []:
        parts = [chunk]
        if not _is_dense(starts[chunk], lengths[chunk]):
            sizes = np.log2(lengths[chunk]).astype(int)
            parts = [chunk[sizes == size] for size in np.unique(sizes)]
        for part in parts:
            # Series that seldom overlap are stacked from their own starts: they still share shapes.
            aligned = _is_dense(starts[part], lengths[part])
            groups.append(Group(part, np.zeros_like(part) if aligned else starts[part]))
    return groups


def _is_dense(starts: IntArray, lengths: IntArray) -> bool:
    width = int((starts + lengths).max() - starts.min())
    return width * len(starts) <= _MOST_CELLS_PER_VALUE * lengths.sum()

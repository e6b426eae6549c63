"""Cut the map of clusters into rectangles that are nearly pure, each with a medoid."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import fill_gaps
from tsplatform.grids.tiles.clusters import MASKED

_FORMAT, _VERSION = "grid_tiles", 1
_PURITY = 0.85
_MEDOID_LENGTH = 365
_LEAST_CELLS = 4
_MOST_REPRESENTATIVES = 4
_MOST_MEDOID_CELLS = 4096


@dataclass(frozen=True, eq=False)
class Tiling:
    clusters: IntArray
    """(rows, columns): each cell's cluster."""
    boxes: IntArray
    """(tiles, 4): top, bottom, left and right, as the bounds of slices."""
    labels: IntArray
    """The cluster of most of each tile's cells."""
    sizes: IntArray
    """Each tile's cells outside the mask."""
    medoid_cells: IntArray
    """(tiles, 2): the row and column of each tile's most typical cell."""
    medoids: FloatArray
    """(tiles, time): that cell's latest values."""

    @cached_property
    def tile_of_cell(self) -> IntArray:
        """(rows, columns): each cell's tile."""
        tile_of_cell = np.empty(self.clusters.shape, dtype=np.int64)
        for tile, box in enumerate(self.boxes):
            tile_of_cell[cells_of(box)] = tile
        return tile_of_cell

    @property
    def representatives(self) -> IntArray:
        """The largest tile of each of the largest clusters."""
        largest_first = np.argsort(-self.sizes, kind="stable")
        _, firsts = np.unique(self.labels[largest_first], return_index=True)
        return largest_first[firsts[:_MOST_REPRESENTATIVES]]

    def save(self, folder: Path) -> None:
        write_manifest(folder, _FORMAT, _VERSION, {})
        write_parts(folder, {"tiling": self})

    @classmethod
    def load(cls, folder: Path) -> "Tiling":
        read_manifest(folder, _FORMAT, _VERSION)
        return read_part(folder, "tiling", cls)


def cells_of(box: IntArray) -> tuple[slice, slice]:
    return slice(box[0], box[1]), slice(box[2], box[3])


def tile_grid(grid: Grid, clusters: IntArray) -> Tiling:
    return describe_tiles(grid, clusters, cut_tiles(clusters))


def describe_tiles(grid: Grid, clusters: IntArray, boxes: IntArray) -> Tiling:
    members = [clusters[cells_of(box)][grid.live[cells_of(box)]] for box in boxes]
    cells, medoids = zip(*(box_medoid(grid, box) for box in boxes), strict=True)
    labels = np.array([np.bincount(inside).argmax() for inside in members])
    sizes = np.array([len(inside) for inside in members])
    return Tiling(clusters, boxes, labels, sizes, np.array(cells), np.array(medoids))


def cut_tiles(clusters: IntArray) -> IntArray:
    """Boxes that cover each cell once. Each cut is the one that best separates the clusters."""
    members = clusters[..., None] == np.unique(clusters[clusters != MASKED])
    boxes, waiting = [], [np.array([0, clusters.shape[0], 0, clusters.shape[1]])]
    while waiting:
        box = waiting.pop()
        cut = _best_cut(members[cells_of(box)])
        if cut is None:
            boxes.append(box)
            continue
        axis, offset = cut
        first, second = box.copy(), box.copy()
        first[2 * axis + 1] = second[2 * axis] = box[2 * axis] + offset
        waiting += [second, first]
    return np.array(boxes)


def box_medoid(grid: Grid, box: IntArray) -> tuple[IntArray, FloatArray]:
    return find_medoid(grid, np.argwhere(grid.live[cells_of(box)]) + box[[0, 2]])


def find_medoid(grid: Grid, cells: IntArray) -> tuple[IntArray, FloatArray]:
    """The cell with the least squared distance to the others, which is the nearest the mean."""
    rows, columns = cells[:: -(-len(cells) // _MOST_MEDOID_CELLS)].T
    latest = grid.values[-_MEDOID_LENGTH:, rows, columns]
    series = fill_gaps(latest[None], grid.means.values[rows, columns])[0].astype(np.float64)
    best = np.argmin(np.square(series - series.mean(axis=1, keepdims=True)).sum(axis=0))
    return np.array([rows[best], columns[best]]), series[:, best].copy()


def _best_cut(members: np.ndarray) -> tuple[int, int] | None:
    total = members.sum(axis=(0, 1))
    best_gain, best = 1e-9, None
    for axis in (0, 1):
        before = members.sum(axis=1 - axis).cumsum(axis=0)
        gains = _impurity(total) - _impurity(before) - _impurity(total - before)
        gains[np.minimum(before.sum(axis=1), (total - before).sum(axis=1)) < _LEAST_CELLS] = 0
        if gains.max() > best_gain:
            best_gain, best = gains.max(), (axis, int(gains.argmax()) + 1)
    # Stray cells are tolerated, but not a solid patch of another cluster in a large tile.
    pure = total.max() >= _PURITY * total.sum()
    return None if pure and best_gain < 2 * _LEAST_CELLS else best


def _impurity(counts: IntArray) -> FloatArray:
    """Gini impurity, in cells."""
    cells = counts.sum(axis=-1)
    return cells - np.square(counts).sum(axis=-1) / np.maximum(cells, 1)

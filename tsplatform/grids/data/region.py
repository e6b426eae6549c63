"""The part of a grid that a query asks for, as (south, north, west, east)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.grids.data.grid import Grid

Bounds = tuple[float, float, float, float]
# Coordinates are often float32, in which 40.1 is not 40.1.
_SLACK = 1e-4


@dataclass(frozen=True, eq=False)
class Region:
    rows: BoolArray
    columns: BoolArray
    wanted: BoolArray
    """(rows, columns): the region's cells outside the mask."""


def find_region(grid: Grid, region: Any) -> Region:
    """Longitudes run east from `west` in either convention, so a region may cross the date line."""
    if region is None:
        return Region(np.ones(grid.shape[0], bool), np.ones(grid.shape[1], bool), grid.live)
    south, north, west, east = bounds = check_region(region)
    places = grid.places
    latitudes, longitudes = (grid.latitudes[:, None], grid.longitudes) if places is None else places
    along, width = longitudes - west + _SLACK, east - west
    if grid.geographic or places is not None:
        along, width = along % 360, width if width >= 360 else width % 360
    between = (latitudes >= south - _SLACK) & (latitudes <= north + _SLACK)
    inside = between & (along >= 0) & (along <= width + 2 * _SLACK)
    wanted = inside & grid.live
    if not wanted.any():
        cause = "is wholly masked" if inside.any() else "holds no cell of the grid"
        raise InputError(
            f"The region ({describe_bounds(bounds)}) {cause}. Give (south, north, west, east) "
            f"within {describe_bounds(grid_bounds(grid))}."
        )
    return Region(inside.max(axis=1), inside.max(axis=0), wanted)


def check_region(region: Any) -> Bounds:
    try:
        south, north, west, east = bounds = tuple(float(side) for side in region)
        usable = not isinstance(region, str) and np.isfinite(bounds).all() and south <= north
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            "A region is four numbers (south, north, west, east), with south no greater than "
            f"north, not {region!r}."
        )
    return south, north, west, east


def box_bounds(grid: Grid, boxes: IntArray) -> np.ndarray:
    """(boxes, 4): the south, north, west and east of their outermost cells."""
    if grid.places is not None:
        parts = [np.s_[top:bottom, left:right] for top, bottom, left, right in boxes]
        return np.array([_span(*grid.places[:, *part][:, grid.live[part]]) for part in parts])
    cells = boxes - np.array([0, 1, 0, 1], dtype=np.int64)
    latitudes = np.sort(grid.latitudes[cells[:, :2]], axis=1)
    longitudes = grid.longitudes[cells[:, 2:]]
    westward = np.sign(np.diff(grid.longitudes)).sum() < 0
    return np.hstack([latitudes, longitudes[:, ::-1] if westward else longitudes])


def _span(latitudes: FloatArray, longitudes: FloatArray) -> Bounds:
    """West and east lie on either side of the widest opening, which may not be the date line."""
    turned, firsts = np.unique(longitudes % 360, return_index=True)
    widest = np.argmax(np.diff(turned, prepend=turned[-1] - 360))
    west, east = longitudes[firsts[[widest, widest - 1]]]
    return latitudes.min(), latitudes.max(), west, east


def grid_bounds(grid: Grid) -> Bounds:
    return check_region(box_bounds(grid, whole_box(grid)[None])[0])


def whole_box(grid: Grid) -> IntArray:
    return np.array([0, grid.shape[0], 0, grid.shape[1]])


def describe_bounds(bounds: Bounds) -> str:
    return "{:g} to {:g} north, {:g} to {:g} east".format(*bounds)

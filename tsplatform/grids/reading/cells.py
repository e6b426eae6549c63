"""Find one grid's cells in another, whatever their order or the convention of longitudes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.axes import find_places, in_degrees

Cells = tuple[IntArray, IntArray]
"""Rows and columns."""

_DEGREES_APART = 1e-3


class CellsDiffer(Exception):
    """Its text says how, and follows the name of the grid that was searched."""


def find_cells(
    given: xr.DataArray, dims: Sequence[object], wanted: xr.DataArray, own_dims: Sequence[object]
) -> Cells | None:
    """Where the cells of `wanted` are in `given`. None if they are all of it, and in its order."""
    period = 360 if in_degrees(wanted[own_dims[1]]) else None
    rows = _matching(given[dims[0]], wanted[own_dims[0]].values, None)
    columns = _matching(given[dims[1]], wanted[own_dims[1]].values, period)
    here, there = find_places(given, dims), find_places(wanted, own_dims)
    if here is not None and there is not None:
        # The rows and columns of a curvilinear grid may only count, and match anywhere.
        apart = (here[:, rows[:, None], columns] - there + 180) % 360 - 180
        if (np.abs(apart) > _DEGREES_APART).any():
            raise CellsDiffer("has its cells at other latitudes and longitudes")
    found = zip((rows, columns), dims, strict=True)
    same = all(np.array_equal(places, np.arange(given.sizes[dim])) for places, dim in found)
    return None if same else (rows, columns)


def _matching(given: xr.DataArray, wanted: FloatArray, period: int | None) -> IntArray:
    if np.array_equal(given.values, wanted):
        return np.arange(len(wanted))
    wanted = wanted.astype(np.float64)
    offsets = wanted[:, None] - given.values
    distances = np.abs((offsets + period / 2) % period - period / 2 if period else offsets)
    absent = distances.min(axis=1) > 0.01 * np.abs(np.diff(wanted)).min(initial=1)
    if absent.any():
        raise CellsDiffer(f"has no {given.name} {wanted[absent][0]:g}")
    return distances.argmin(axis=1)

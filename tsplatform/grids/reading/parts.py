"""A file's variable as parts: frames with one time each, which are not yet read."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.grids.data.axes import along_true_axes, find_axes, holds_dates, is_place
from tsplatform.grids.reading.selection import advice, listed

_FINAL = 1
"""ERA5's `expver` for its final values. The latest months are preliminary, and have 5."""


@dataclass(frozen=True, eq=False)
class Part:
    file: str
    array: xr.DataArray
    """With the two dimensions of space, and that of time unless it is a single frame."""
    axes: tuple[Hashable, Hashable, Hashable]
    notes: tuple[str, ...] = ()
    preliminary: bool = False
    padded: bool = False
    """Whether it is cut from a table of runs and steps, whose first and last may be empty."""

    @cached_property
    def time(self) -> xr.Variable:
        stored = self.array[self.axes[0]].variable
        return xr.Variable([self.axes[0]], stored.values.ravel(), stored.attrs, stored.encoding)

    def read(self, frames: IntArray) -> FloatArray:
        """(frames, rows, columns), as a new array. `frames` are rising positions in this part."""
        variable, time = self.array.variable, self.axes[0]
        if time in variable.dims:
            unbroken = frames[-1] - frames[0] == len(frames) - 1
            variable = variable.isel(
                {time: slice(frames[0], frames[-1] + 1) if unbroken else frames}
            )
        order = [variable.dims.index(axis) for axis in self.axes if axis in variable.dims]
        try:
            return np.array(variable.values.transpose(order), np.float32, order="C", ndmin=3)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.file} is damaged ({error}). Download it again.") from error


def split_into_parts(file: str, array: xr.DataArray) -> list[Part]:
    if array.dtype.kind not in "fiub" or array.size == 0:
        raise InputError(f"{array.name or 'The grid'} holds no numbers. Check what was selected.")
    array = array.rename({name: storable(name) for name in (*array.dims, *array.coords)})
    parts = []
    for preliminary, version in _versions(array):
        runs = _by_valid_time(version)
        parts += [
            replace(_part(file, run), preliminary=preliminary, padded=len(runs) > 1) for run in runs
        ]
    return parts


def storable(name: Hashable) -> str:
    """NetCDF refuses a slash in a name, a sign at its start and a space at its end."""
    return re.sub(r"^\W|[/\x00-\x1f]| $", "_", str(name))


def _versions(array: xr.DataArray) -> Iterator[tuple[bool, xr.DataArray]]:
    """ERA5's final and preliminary values: two layers in older downloads, and labels in newer."""
    if "expver" not in array.coords or array["expver"].ndim > 1:
        yield False, array
        return
    labels = array["expver"]
    preliminary = pd.to_numeric(labels.values.ravel().astype(str), errors="coerce") != _FINAL
    if "expver" in array.dims:
        yield from ((bool(flag), array.isel(expver=at)) for at, flag in enumerate(preliminary))
    elif preliminary.any() and not preliminary.all():
        for flag in (False, True):
            yield flag, array.isel({labels.dims[0]: np.flatnonzero(preliminary == flag)})
    else:
        yield bool(preliminary.all()), array


def _by_valid_time(array: xr.DataArray) -> list[xr.DataArray]:
    """GRIB keeps forecasts and ERA5's sums by run and step. `valid_time` says when each holds."""
    valid = array.coords.get("valid_time")
    if valid is None or valid.ndim != 2 or not holds_dates(valid):
        return [array]
    if not pd.Index(valid.values.ravel()).is_unique:
        step = array["step" if "step" in valid.dims else valid.dims[1]]
        raise InputError(
            f"The grid holds forecasts that overlap in time, with {step.name} {listed(step)}. "
            f"Choose one, as with {advice([step])}."
        )
    fewer = min(valid.dims, key=lambda dim: valid.sizes[dim])
    return [array.isel({fewer: at}) for at in range(valid.sizes[fewer])]


def _part(file: str, array: xr.DataArray) -> Part:
    array = along_true_axes(array)
    axes = find_axes(array)
    others = [dim for dim in array.dims if dim not in axes]
    if extra := [array[dim] for dim in others if array.sizes[dim] > 1]:
        described = " and ".join(f"{str(one.name)!r} ({listed(one)})" for one in extra)
        raise InputError(
            f"The grid has the extra dimension {described}. Choose one, as with {advice(extra)}."
        )
    array = _with_fixed_places(array.squeeze(others), axes[0])
    for axis in axes:
        if axis in array.dims and axis not in array.indexes:
            array = array.assign_coords({axis: array[axis].values})
    index, notes = array.indexes.get(axes[0]), []
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        notes.append(f"The times were converted from {index.tz} to UTC, as NetCDF keeps them.")
        array = array.assign_coords({axes[0]: index.tz_convert(None)})
    if index is not None and not index.is_monotonic_increasing:
        notes.append("The frames were out of order, and were sorted by time.")
    part = Part(file, array, axes, tuple(notes))
    _check_coordinates(part)
    return part


def _with_fixed_places(array: xr.DataArray, time: Hashable) -> xr.DataArray:
    """WRF repeats its latitudes and longitudes for each frame."""
    for name, coordinate in array.coords.items():
        if time in coordinate.dims and coordinate.ndim > 1 and is_place(coordinate):
            first, last = (coordinate.variable.isel({time: at}) for at in (0, -1))
            if first.equals(last):
                array = array.assign_coords({name: first})
    return array


def _check_coordinates(part: Part) -> None:
    index = part.time.to_index()
    usable = index.dtype.kind in "Mfiu" or isinstance(index, xr.CFTimeIndex)
    places = [part.array[axis].values for axis in part.axes[1:]]
    placed = all(one.dtype.kind in "fiu" and np.isfinite(one).all() for one in places)
    if not usable or index.hasnans or not placed:
        raise InputError(
            "A grid's times must be dates or numbers, and its other coordinates numbers, with "
            "none missing. Convert them first."
        )
    if not index.is_unique:
        raise InputError(
            f"The time {index[index.duplicated()][0]} appears more than once. "
            f"Keep one frame for each, as with data.drop_duplicates({part.axes[0]!r})."
        )

"""Read a grid into frames a chunk at a time, and newer frames onto a known grid."""

import re
import tempfile
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, counted
from tsplatform.core.parallel import chunk_slices
from tsplatform.grids.data.axes import along_true_axes, find_axes, in_degrees
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.times import GridTimes
from tsplatform.grids.reading.missing import mask_missing
from tsplatform.grids.reading.variable import ABOUT_OTHERS, open_grid

CHUNK_VALUES = 2**23
MOST_BYTES_IN_MEMORY = 2**30
_RAIN = re.compile(r"precip|rain|\b(pr|tp|rr|prcp)\b", re.IGNORECASE)
_STALE_ATTRIBUTES = {*ABOUT_OTHERS, "actual_range", "valid_range", "valid_min", "valid_max"}


def read_grid(source: Any, variable: str | None = None) -> Grid:
    with open_grid(source, variable) as opened:
        array, axes, notes = _in_time_order(opened)
        values = _read_values(array, axes)
        notes += mask_missing([values[chunk] for chunk in _time_chunks(values.shape)], opened)
        layout = _layout(array, axes)
        time = _time_coordinate(array[axes[0]])
    times = GridTimes.infer(time.to_index())
    counts, sums = np.zeros(values.shape[1:], dtype=np.int64), np.zeros(values.shape[1:])
    for chunk in _time_chunks(values.shape):
        counts += np.isfinite(values[chunk]).sum(axis=0)
        sums += np.nansum(values[chunk], axis=0, dtype=np.float64)
    if not counts.any():
        raise InputError(f"Every value of {layout.name} is missing. Check the variable.")
    means = layout.copy(data=sums / np.where(counts > 0, counts, np.nan))
    nonnegative = _is_nonnegative(values, layout)
    notes += _describe_gaps(counts, times)
    if not times.dated and "units" in time.attrs:
        notes.append(
            f"The times, in {time.attrs['units']!r}, could not be read as dates. They stay "
            "numbers, so the models know no time of day or of year."
        )
    geographic = in_degrees(layout[axes[2]])
    return Grid(values, times, means, time, geographic, nonnegative, tuple(notes))


def read_latest(source: Any, like: Grid, count: int) -> Grid:
    """The last `count` frames of `source`, on the cells of `like`. No others are read."""
    name = str(like.means.name)
    with open_grid(source, None if isinstance(source, xr.DataArray) else name) as opened:
        array, axes, notes = _in_time_order(opened)
        time = _time_coordinate(array[axes[0]][-max(count, like.times.telling_length) :])
        rows = _matching(array[axes[1]], like.latitudes, None)
        columns = _matching(array[axes[2]], like.longitudes, 360 if like.geographic else None)
        values = _read_values(array.isel({axes[0]: slice(-len(time), None)}), axes)
        notes += mask_missing([values[chunk] for chunk in _time_chunks(values.shape)], opened)
    units, known_units = array.attrs.get("units"), like.means.attrs.get("units")
    if units and known_units and units != known_units:
        raise InputError(
            f"The history is in {units}, and the ensemble was fitted in {known_units}. Convert it."
        )
    times = replace(like.times, index=time.to_index())
    if times.dated != like.times.dated or (len(times) > 2 and not times.behind.any()):
        raise InputError(
            "The history's time step differs from the one the ensemble was fitted on. "
            "Resample it, or fit again."
        )
    values = np.ascontiguousarray(values[:, rows[:, None], columns])
    time = time.rename({time.name: like.time.name}).rename(like.time.name)
    return replace(like, values=values, times=times, time=time, notes=tuple(notes))


def _in_time_order(array: xr.DataArray) -> tuple[xr.DataArray, tuple[Hashable, ...], list[str]]:
    array = along_true_axes(array.rename({n: _storable(n) for n in (*array.dims, *array.coords)}))
    axes = find_axes(array)
    if array.dtype.kind not in "fiub" or array.size == 0:
        raise InputError(f"{array.name or 'The grid'} holds no numbers. Check what was selected.")
    if array.ndim > 3:
        array = array.squeeze([dim for dim in array.dims if dim not in axes])
    for axis in axes:
        if axis not in array.indexes:
            array = array.assign_coords({axis: array[axis].values})
    index, notes = array.get_index(axes[0]), []
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        notes.append(f"The times were converted from {index.tz} to UTC, as NetCDF keeps them.")
        array = array.assign_coords({axes[0]: index.tz_convert(None)})
    usable = index.dtype.kind in "Mfiu" or isinstance(index, xr.CFTimeIndex)
    placed = all(array[a].dtype.kind in "fiu" and np.isfinite(array[a]).all() for a in axes[1:])
    if not usable or index.hasnans or not placed:
        raise InputError(
            "A grid's times must be dates or numbers, and its other coordinates numbers, with "
            "none missing. Convert them first."
        )
    if not index.is_unique:
        raise InputError(
            f"The time {index[index.duplicated()][0]} appears more than once. "
            f"Keep one frame for each, as with data.drop_duplicates({axes[0]!r})."
        )
    if index.is_monotonic_increasing:
        return array, axes, notes
    notes.append("The frames were out of order, and were sorted by time.")
    return array.sortby(axes[0]), axes, notes


def _read_values(array: xr.DataArray, axes: tuple[Hashable, ...]) -> FloatArray:
    shape = tuple(array.sizes[axis] for axis in axes)
    values: FloatArray
    if 4 * array.size <= MOST_BYTES_IN_MEMORY:
        values = np.empty(shape, dtype=np.float32)
    else:
        with tempfile.TemporaryFile() as scratch:
            values = np.memmap(scratch, dtype=np.float32, shape=shape)
    order = array.get_axis_num(axes)
    for chunk in _time_chunks(shape):
        values[chunk] = array.variable.isel({axes[0]: chunk}).values.transpose(order)
    return values


def _time_chunks(shape: tuple[int, ...]) -> list[slice]:
    return chunk_slices(shape[0], max(CHUNK_VALUES // (shape[1] * shape[2]), 1))


def _layout(array: xr.DataArray, axes: tuple[Hashable, ...]) -> xr.DataArray:
    coordinates = {
        name: xr.Variable(coordinate.dims, coordinate.values, _lasting(coordinate.attrs))
        for name, coordinate in array.coords.items()
        if axes[0] not in coordinate.dims
    }
    blank = np.zeros([array.sizes[axis] for axis in axes[1:]])
    name = str(array.name or "value")
    return xr.DataArray(blank, coordinates, axes[1:], name, _lasting(array.attrs))


def _time_coordinate(source: xr.DataArray) -> xr.DataArray:
    encoding = {k: v for k, v in source.encoding.items() if k in ("units", "calendar")}
    if encoding:
        encoding["dtype"] = "float64"
    if "units" in encoding:
        # xarray reads more than it can write: "hr", the months of a 360-day calendar, a year "1".
        unit, _, origin = encoding["units"].strip().partition(" since ")
        unit = unit if re.fullmatch(r"(?i)(day|hour|minute|\w*second)s?", unit) else "seconds"
        origin = re.sub(r"^\d+", lambda year: year[0].zfill(4), origin.strip())
        encoding["units"] = f"{unit} since {origin}"
    variable = xr.Variable(source.dims, source.values, _lasting(source.attrs), encoding)
    return xr.Dataset(coords={source.name: variable})[source.name]


def _lasting(attributes: dict[Any, Any]) -> dict[str, Any]:
    """The attributes that stay true of a forecast, and that NetCDF can hold."""
    return {
        _storable(key): value if _is_numbers(value) else str(value)
        for key, value in attributes.items()
        if key not in _STALE_ATTRIBUTES and not str(key).startswith("_")
    }


def _is_numbers(value: Any) -> bool:
    parts = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    return all(map(np.isscalar, parts)) and np.asarray(value).dtype.kind in "fiu"


def _storable(name: Hashable) -> str:
    """NetCDF refuses a slash in a name, a sign at its start and a space at its end."""
    return re.sub(r"^\W|[/\x00-\x1f]| $", "_", str(name))


def _is_nonnegative(values: FloatArray, layout: xr.DataArray) -> bool:
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    names = f"{layout.name} {layout.attrs.get('standard_name')} {layout.attrs.get('long_name')}"
    # Packing and regridding leave rain a little below zero. Its anomalies go far below.
    return bool(lowest >= (-0.02 * highest if _RAIN.search(names) else 0))


def _describe_gaps(counts: IntArray, times: GridTimes) -> list[str]:
    masked = np.count_nonzero(counts == 0)
    missing = int((len(times) - counts[counts > 0]).sum())
    gaps = int(np.sum(times.behind == 0)) - 1
    notes = {
        f"{masked:,} of {counts.size:,} cells have no values, and stay masked.": masked,
        f"{missing:,} values are missing. Models see the last value before each.": missing,
        f"The times have {counted(gaps, 'gap')}. No window spans one.": gaps,
    }
    return [note for note, count in notes.items() if count]


def _matching(given: xr.DataArray, wanted: FloatArray, period: int | None) -> IntArray:
    """Where each wanted coordinate is, whatever the order or the convention of longitudes."""
    if np.array_equal(given.values, wanted):
        return np.arange(len(wanted))
    offsets = wanted[:, None] - given.values
    distances = np.abs((offsets + period / 2) % period - period / 2 if period else offsets)
    absent = distances.min(axis=1) > 0.01 * np.abs(np.diff(wanted)).min(initial=1)
    if absent.any():
        raise InputError(
            f"The history has no {given.name} {wanted[absent][0]:g}. It must cover the grid that "
            "the ensemble was fitted on; narrow the forecast with region= instead."
        )
    return distances.argmin(axis=1)

"""Read a grid into frames, and newer frames onto a known grid."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, counted
from tsplatform.grids.data.axes import in_degrees
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.times import GridTimes
from tsplatform.grids.reading.cells import Cells, CellsDiffer, find_cells
from tsplatform.grids.reading.files import open_sources
from tsplatform.grids.reading.join import check_alike, joined_times, read_frames, time_chunks
from tsplatform.grids.reading.parts import Part, split_into_parts, storable
from tsplatform.grids.reading.selection import (
    Selection,
    layers,
    listed,
    same_label,
    select_from,
    selection_like,
)
from tsplatform.grids.reading.variable import ABOUT_OTHERS, find_variable

_RAIN = re.compile(r"precip|rain|\b(pr|tp|rr|prcp)\b", re.IGNORECASE)
_STALE_ATTRIBUTES = {*ABOUT_OTHERS, "actual_range", "valid_range", "valid_min", "valid_max"}


def read_grid(
    source: Any,
    variable: str | None = None,
    select: Selection | None = None,
    like: Grid | None = None,
) -> Grid:
    """With `like`, the variable and the level are that grid's wherever there is a choice."""
    with _open_parts(source, variable, select, like) as (parts, notes):
        layout = _layout(parts)
        time = _time_coordinate(parts[0].time, joined_times(parts))
        cells = {part: _same_cells(part, layout, parts[0].file) for part in parts}
        values, reading = read_frames(cells, time.values, layout.shape)
    times = GridTimes.infer(time.to_index())
    counts, sums = np.zeros(layout.shape, dtype=np.int64), np.zeros(layout.shape)
    for chunk in time_chunks(values.shape):
        counts += np.isfinite(values[chunk]).sum(axis=0)
        sums += np.nansum(values[chunk], axis=0, dtype=np.float64)
    if not counts.any():
        raise InputError(f"Every value of {layout.name} is missing. Check the variable.")
    means = layout.copy(data=sums / np.where(counts > 0, counts, np.nan))
    nonnegative = _is_nonnegative(values, layout)
    notes += reading + _describe_gaps(counts, times)
    if not times.dated and "units" in time.attrs:
        notes.append(
            f"The times, in {time.attrs['units']!r}, could not be read as dates. They stay "
            "numbers, so the models know no time of day or of year."
        )
    geographic = in_degrees(layout[layout.dims[1]])
    return Grid(values, times, means, time, geographic, nonnegative, tuple(notes))


def read_latest(source: Any, like: Grid, count: int) -> Grid:
    """The last `count` frames of `source`, on the cells of `like`. No others are read."""
    with _open_parts(source, None, None, like) as (parts, notes):
        latest = joined_times(parts)[-max(count, like.times.recent_length) :]
        time = _time_coordinate(parts[0].time, latest)
        try:
            cells = {
                part: find_cells(part.array, part.axes[1:], like.means, like.means.dims)
                for part in parts
                if part.time.values.max() >= latest[0]
            }
        except CellsDiffer as difference:
            raise InputError(
                f"The history {difference}. It must cover the grid that the ensemble was fitted "
                "on; narrow the forecast with region= instead."
            ) from None
        values, reading = read_frames(cells, latest, like.means.shape)
        notes += reading + _other_layers(parts[0].array, like.means)
    units, known_units = parts[0].array.attrs.get("units"), like.means.attrs.get("units")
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
    time = time.rename({time.name: like.time.name}).rename(like.time.name)
    return replace(like, values=values, times=times, time=time, notes=tuple(notes))


@contextmanager
def _open_parts(
    source: Any, variable: str | None, select: Selection | None, like: Grid | None
) -> Iterator[tuple[list[Part], list[str]]]:
    """The parts, earliest first, and notes. Their files stay open until the block ends."""
    with ExitStack() as closing:
        opened = open_sources(source, closing)
        if like is not None and any(isinstance(content, xr.Dataset) for _, content in opened):
            variable = str(like.means.name)
        arrays, notes = find_variable(opened, variable)
        if like is not None:
            select = selection_like(like.means, arrays)
        arrays, unselected = select_from(arrays, select or {})
        parts = []
        for file, array in arrays:
            try:
                parts += split_into_parts(file, array)
            except InputError as error:
                raise InputError(f"In {file}: {error}" if len(arrays) > 1 else str(error)) from None
        check_alike(parts)
        parts.sort(key=lambda part: part.time.values.min())
        own_notes = dict.fromkeys(note for part in parts for note in part.notes)
        yield parts, [*notes, *unselected, *own_notes]


def _same_cells(part: Part, layout: xr.DataArray, first_file: str) -> Cells | None:
    shape = tuple(part.array.sizes[axis] for axis in part.axes[1:])
    try:
        if shape != layout.shape:
            raise CellsDiffer("has {} by {} cells, not {} by {}".format(*shape, *layout.shape))
        return find_cells(part.array, part.axes[1:], layout, layout.dims)
    except CellsDiffer as difference:
        raise InputError(
            f"{part.file} is not on the grid of {first_file}: it {difference}. Give files of one "
            "area and resolution."
        ) from None


def _other_layers(given: xr.DataArray, fitted: xr.DataArray) -> list[str]:
    known = layers(fitted)
    return [
        f"The history is of {layer.name} {listed(layer)}, and the ensemble was fitted on "
        f"{listed(known[role])}."
        for role, layer in layers(given).items()
        if role in known and not same_label(known[role], layer.values)
    ]


def _layout(parts: Sequence[Part]) -> xr.DataArray:
    """A blank frame, with the first part's attributes and the coordinates that hold of all."""
    array, axes = parts[0].array, parts[0].axes

    def lasts(name: Any, coordinate: xr.DataArray) -> bool:
        if name == axes[0] or axes[0] in coordinate.dims:
            return False
        others = (part.array[name].variable for part in parts if name in part.array.coords)
        return coordinate.ndim > 0 or all(map(coordinate.variable.equals, others))

    coordinates = {
        name: xr.Variable(coordinate.dims, coordinate.values, _lasting(coordinate.attrs))
        for name, coordinate in array.coords.items()
        if lasts(name, coordinate)
    }
    blank = np.zeros([array.sizes[axis] for axis in axes[1:]])
    name = str(array.name or "value")
    return xr.DataArray(blank, coordinates, axes[1:], name, _lasting(array.attrs))


def _time_coordinate(source: xr.Variable, times: np.ndarray) -> xr.DataArray:
    encoding = {k: v for k, v in source.encoding.items() if k in ("units", "calendar")}
    if encoding:
        encoding["dtype"] = "float64"
    if "units" in encoding:
        # xarray reads more than it can write: "hr", the months of a 360-day calendar, a year "1".
        unit, _, origin = encoding["units"].strip().partition(" since ")
        unit = unit if re.fullmatch(r"(?i)(day|hour|minute|\w*second)s?", unit) else "seconds"
        origin = re.sub(r"^\d+", lambda year: year[0].zfill(4), origin.strip())
        encoding["units"] = f"{unit} since {origin}"
    variable = xr.Variable(source.dims, times, _lasting(source.attrs), encoding)
    return xr.Dataset(coords={source.dims[0]: variable})[source.dims[0]]


def _lasting(attributes: dict[Any, Any]) -> dict[str, Any]:
    """The attributes that stay true of a forecast, and that NetCDF can hold."""
    return {
        storable(key): value if _is_numbers(value) else str(value)
        for key, value in attributes.items()
        if key not in _STALE_ATTRIBUTES and not str(key).startswith("_")
    }


def _is_numbers(value: Any) -> bool:
    parts = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    return all(map(np.isscalar, parts)) and np.asarray(value).dtype.kind in "fiu"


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

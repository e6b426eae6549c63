"""Which coordinates of a grid are time (T), rows (Y) and columns (X)."""

import re
from collections.abc import Hashable, Sequence

import cftime
import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.grids.data.times import counts_time

_NAMES = {
    "T": "time|t|date|valid_time|time_counter|step|day|month|year",
    "Y": "(r|x|nav_|grid_)?lat(s|itude)?(_rho)?|y|j|south_north|row|projection_y_coordinate",
    "X": "(r|x|nav_|grid_)?lon(s|g|gitude)?(_rho)?|x|i|west_east|projection_x_coordinate",
}
_UNITS = {"Y": "degrees?[_ ]?n(orth)?", "X": "degrees?[_ ]?e(ast)?"}
_DEGREE_NAMES = r"(?<![a-z])[rx]?(lat(s|itude)?|lon(s|g|gitude)?)(?![a-z])"


def axis_of(coordinate: xr.DataArray) -> str | None:
    """CF's marks decide: the units, `axis` and `standard_name`. Without them, the name does."""
    if holds_dates(coordinate) or counts_time(coordinate):
        return "T"
    units, declared, standard_name = (
        str(coordinate.attrs.get(key)).lower() for key in ("units", "axis", "standard_name")
    )
    if declared in {*"txyz"}:
        return declared.upper()
    marks = ((_UNITS, units), (_NAMES, standard_name), (_NAMES, str(coordinate.name).lower()))
    for patterns, mark in marks:
        for axis, pattern in patterns.items():
            if re.fullmatch(pattern, mark):
                return axis
    return None


def in_degrees(coordinate: xr.DataArray) -> bool:
    names = f"{coordinate.name} {coordinate.attrs.get('standard_name')}".lower()
    units = str(coordinate.attrs.get("units")).lower()
    marked = units.startswith("degree") or re.search(_DEGREE_NAMES, names)
    return bool(marked) and coordinate.dtype.kind in "fiu" and not (abs(coordinate) > 720).any()


def is_place(variable: xr.DataArray) -> bool:
    """Whether it holds latitudes or longitudes, by its name or its units."""
    names = f"{variable.name} {variable.attrs.get('standard_name')}".lower()
    units = str(variable.attrs.get("units")).lower()
    marked = re.search(_DEGREE_NAMES, names) or any(re.fullmatch(u, units) for u in _UNITS.values())
    return bool(marked) and axis_of(variable) in ("Y", "X")


def find_places(array: xr.DataArray, dims: Sequence[object]) -> FloatArray | None:
    """(2, rows, columns): the latitudes and longitudes of a projected or curvilinear grid."""
    found = {
        axis_of(coordinate): coordinate.transpose(*dims).values
        for coordinate in array.coords.values()
        if set(coordinate.dims) == set(dims) and in_degrees(coordinate)
    }
    if not {"Y", "X"} <= found.keys():
        return None
    return np.array([found["Y"], found["X"]], dtype=np.float64)


def along_true_axes(array: xr.DataArray) -> xr.DataArray:
    """A dimension that only counts gives way to the dates, latitudes or longitudes along it.

    So do the times at which forecasts were issued, to the `valid_time` at which they hold.
    """
    for dim in array.dims:
        along = [one for one in array.coords.values() if one.dims == (dim,)]
        better = [one for one in along if holds_dates(one)]
        if dim not in array.coords:
            better = better or [one for one in along if axis_of(one) in _NAMES]
        # A time of issue may lie along the same dimension, but need not rise with it.
        better = [one for one in better if one.to_index().is_unique]
        better.sort(key=lambda one: not re.fullmatch(_NAMES["T"], str(one.name)))
        valid = [one for one in better if one.name == "valid_time"]
        if valid and holds_dates(array[dim]) and (valid[0].values != array[dim].values).any():
            array = array.swap_dims({dim: "valid_time"})
        elif better and not holds_dates(array[dim]):
            array = array.swap_dims({dim: better[0].name})
    return array


def find_axes(array: xr.DataArray) -> tuple[Hashable, Hashable, Hashable]:
    """The names of time, rows and columns. The time of a single frame need not be a dimension."""
    found: dict[str, Hashable] = {}
    for axis in "TYX":
        matches = [dim for dim in array.dims if axis_of(array[dim]) == axis]
        if matches:
            found[axis] = max(matches, key=lambda dim: _rank(array[dim]))
    single = [name for name, one in array.coords.items() if not one.ndim and axis_of(one) == "T"]
    if single and "T" not in found:
        found["T"] = max(single, key=lambda name: (name == "valid_time", holds_dates(array[name])))
    others = [dim for dim in array.dims if dim not in found.values() and array.sizes[dim] > 1]
    # Space is what latitudes lie along, or else the last dimensions, as CF recommends.
    placed = {dim for one in array.coords.values() if is_place(one) for dim in one.dims}
    others.sort(key=lambda dim: dim in placed)
    if "T" not in found:
        raise InputError(
            f"{array.name or 'The grid'} has no time among its dimensions {name_some(array.dims)}. "
            "Give frames through time, with that dimension named 'time'."
        )
    for axis in "XY":
        if axis not in found and others:
            found[axis] = others.pop()
    if len(found) < 3:
        raise InputError(
            f"A grid needs time and two dimensions of space, and this has {name_some(array.dims)}. "
            "Forecast series that are not on a grid with `forecast`."
        )
    return found["T"], found["Y"], found["X"]


def _rank(coordinate: xr.DataArray) -> tuple[bool, bool, int]:
    """Of two dimensions that could be one axis, such as `time` and `step`."""
    return coordinate.size > 1, holds_dates(coordinate), coordinate.size


def holds_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind != "O":
        return coordinate.dtype.kind == "M"
    return any(isinstance(time, cftime.datetime) for time in np.ravel(coordinate)[:1])

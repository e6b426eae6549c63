"""Open a grid lazily, and find its variable and its time, latitude and longitude."""

import glob
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import cftime
import numpy as np
import xarray as xr

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.io.grid import is_zarr

_NAMES = {
    "T": {"time", "t", "date", "valid_time", "time_counter", "step", "day", "month", "year"},
    "Y": {"lat", "latitude", "lats", "y", "rlat", "grid_latitude", "j", "south_north", "row"},
    "X": {"lon", "longitude", "lons", "long", "x", "rlon", "grid_longitude", "i", "west_east"},
}
_STANDARD_NAMES = {"T": "time", "Y": "projection_y_coordinate", "X": "projection_x_coordinate"}
_UNIT_ENDINGS = {
    "Y": ("north", "_n", "degreen", "degreesn"),
    "X": ("east", "_e", "degreee", "degreese"),
}


@contextmanager
def open_grid(source: Any, variable: str | None) -> Iterator[xr.DataArray]:
    """The variable, its values not yet read. A file stays open until the block ends."""
    if isinstance(source, xr.DataArray):
        if variable is not None and source.name not in (None, variable):
            raise unknown_choice("variable", variable, [source.name])
        yield _unpacked(source)
    elif isinstance(source, xr.Dataset):
        yield _unpacked(_choose_variable(source, variable))
    elif isinstance(source, str | os.PathLike):
        with _open_file(os.path.expanduser(source)) as dataset:
            yield _choose_variable(dataset, variable)
    else:
        raise InputError(
            f"A grid is a NetCDF or Zarr path, or an xarray DataArray, not {type(source).__name__}."
        )


def with_dates(raw: xr.Dataset) -> xr.Dataset:
    """Decode CF times. Those that no calendar defines, like "months since", stay numbers."""
    try:
        dataset = xr.decode_cf(raw, mask_and_scale=False, decode_timedelta=False)
    except ValueError:
        return raw
    dataset.set_close(raw.close)
    return dataset


def find_axes(array: xr.DataArray) -> tuple[Hashable, Hashable, Hashable]:
    """The dimensions that are time, rows and columns. Any others have a single value."""
    found: dict[str, Hashable] = {}
    for axis in "TYX":
        free = [dim for dim in array.dims if dim not in found.values()]
        matches = [dim for dim in free if _is_axis(array[dim], axis)]
        if matches:
            found[axis] = max(matches, key=lambda dim: array.sizes[dim])
    others = [dim for dim in array.dims if dim not in found.values() and array.sizes[dim] > 1]
    if "T" not in found:
        raise InputError(
            f"{array.name or 'The grid'} has no time among its dimensions {name_some(array.dims)}. "
            "Give frames through time, with that dimension named 'time'."
        )
    for axis in "YX":
        if axis not in found and others:
            found[axis] = others.pop(0)
    if len(found) < 3:
        raise InputError(
            f"A grid needs time and two dimensions of space, and this has {name_some(array.dims)}. "
            "Forecast series that are not on a grid with `forecast`."
        )
    if others:
        raise InputError(
            f"The grid has the extra dimension {name_some(others)}. Choose one layer first, "
            f"as with data.isel({others[0]}=0)."
        )
    return found["T"], found["Y"], found["X"]


def is_longitude(coordinate: xr.DataArray) -> bool:
    named = "lon" in f"{coordinate.name} {coordinate.attrs.get('standard_name')}".lower()
    in_degrees = str(coordinate.attrs.get("units")).lower().startswith("degree")
    return (named or in_degrees) and float(np.abs(coordinate.values).max()) <= 720


def valid_range(array: xr.DataArray) -> tuple[float, float] | None:
    """CF counts values outside this range as missing, and xarray does not apply it."""
    # Arithmetic drops the encoding, and leaves a range that no longer describes the values.
    stored, attributes = array.encoding.get("dtype"), array.attrs
    given = [attributes.get("valid_min"), attributes.get("valid_max")]
    if "valid_range" in attributes:
        given = list(np.ravel(attributes["valid_range"]))
    ends = [np.asarray(end) for end in given]
    kinds = {end.dtype.kind for end in ends} - {"O"}
    if stored is None or len(ends) != 2 or not kinds or not kinds <= {*"fiu"}:
        return None
    low, high = (
        limit if end.dtype.kind == "O" else float(end)
        for end, limit in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        return None
    # The range is of the packed values, but some files give it unpacked, as floats.
    if np.dtype(stored).kind in "iu" and "f" in kinds:
        slack = abs(float(array.encoding.get("scale_factor", 0))) / 2
        return low - slack, high + slack
    slack = 0.5 if np.dtype(stored).kind in "iu" else 0.0
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    low, high = sorted(end * float(scale) + float(offset) for end in (low - slack, high + slack))
    return low, high


def _open_file(path: str) -> xr.Dataset:
    if not os.path.exists(path):
        several = " Join several files with xarray, and pass that." if glob.has_magic(path) else ""
        raise InputError(f"{path} does not exist. Check the path.{several}")
    engine = "zarr" if is_zarr(path) else "netcdf4"
    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    try:
        raw = xr.open_dataset(path, engine=engine, cache=False, decode_times=False, **options)
        return with_dates(raw)
    except (OSError, ValueError, KeyError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as a grid ({cause}). Give a NetCDF file or a Zarr store."
        ) from error


def _choose_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    if variable is None:
        variable = _only_grid(dataset)
    elif variable not in dataset.data_vars:
        raise unknown_choice("variable", variable, dataset.data_vars)
    array = dataset[variable]
    mapping = array.attrs.get("grid_mapping")
    if mapping in dataset.data_vars:
        return array.assign_coords({mapping: dataset[mapping].variable})
    return array


def _only_grid(dataset: xr.Dataset) -> str:
    bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
    grids = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim >= 3 and array.dtype.kind in "fiu" and name not in bounds
    ]
    if len(grids) > 1:
        raise InputError(
            f"There are several gridded variables: {name_some(grids, 20)}. "
            "Choose one with variable= (--variable)."
        )
    if not grids:
        raise InputError(
            "No variable has time and two dimensions of space. "
            f"Found {name_some(dataset.data_vars) or 'none'}; give a series of gridded frames."
        )
    return grids[0]


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    """Apply the packing and fill values of an array that was opened without decoding."""
    if not {"scale_factor", "add_offset", "_FillValue", "missing_value"} & array.attrs.keys():
        return array
    name = array.name or "value"
    return xr.decode_cf(array.to_dataset(name=name), decode_timedelta=False)[name]


def _is_axis(coordinate: xr.DataArray, axis: str) -> bool:
    attributes = {key: str(value).lower() for key, value in coordinate.attrs.items()}
    names = {str(coordinate.name).lower(), attributes.get("standard_name")}
    if attributes.get("axis") == axis.lower() or names & {*_NAMES[axis], _STANDARD_NAMES[axis]}:
        return True
    if axis != "T":
        return attributes.get("units", "").endswith(_UNIT_ENDINGS[axis])
    first = coordinate.values[:1]
    return first.dtype.kind == "M" or any(isinstance(time, cftime.datetime) for time in first)

"""Find the variable in each file, and decode it as the CF conventions say."""

import re
import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.errors import InputError, counted, name_some, unknown_choice
from tsplatform.grids.data.axes import axis_of, is_place
from tsplatform.grids.data.times import counts_time, with_dates
from tsplatform.grids.reading.files import Opened
from tsplatform.grids.reading.missing import mend_attributes

Named = tuple[str, xr.DataArray]
"""What messages call a file, and its variable, with the values not yet read."""

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
ABOUT_OTHERS = ("bounds", "climatology", "ancillary_variables", "cell_measures")
"""The attributes that name other variables of the file."""


def find_variable(opened: Sequence[Opened], variable: str | None) -> tuple[list[Named], list[str]]:
    """The variable in each file that has it, and a note on those that do not."""
    datasets = [content for _, content in opened if isinstance(content, xr.Dataset)]
    if variable is None and datasets:
        variable = _only_grid(datasets)
    found = []
    for name, content in opened:
        if isinstance(content, xr.DataArray):
            if variable is None or content.name in (None, variable):
                found.append((name, _decoded(content)))
        elif variable in content.data_vars:
            found.append((name, _decoded(_with_coordinates(content, str(variable)))))
    if not found:
        arrays = [content.name for _, content in opened if isinstance(content, xr.DataArray)]
        known = [*arrays, *(name for dataset in datasets for name in dataset.data_vars)]
        raise unknown_choice("variable", variable, dict.fromkeys(known))
    return found, left_out([name for name, _ in opened], found, f"with no {variable}")


def left_out(names: Sequence[str], kept: Sequence[Named], reason: str) -> list[str]:
    absent = sorted(set(names) - {name for name, _ in kept})
    note = f"Left out {counted(len(absent), 'file')} {reason}: {name_some(absent, 3)}."
    return [note] if absent else []


def _only_grid(datasets: Sequence[xr.Dataset]) -> str:
    # An earlier forecast may have been written among the files.
    datasets = [one for one in datasets if "yhat" not in one.data_vars] or datasets
    grids = [name for dataset in datasets for name in _gridded(dataset, 3)]
    # A file for each day may have its time beside the frame, and not as a dimension of it.
    grids += [
        name
        for dataset in datasets
        if _single_times(dataset) and not _gridded(dataset, 3)
        for name in _gridded(dataset, 2)
    ]
    grids = list(dict.fromkeys(grids))
    if len(grids) > 1:
        raise InputError(
            f"There are several gridded variables: {name_some(grids, 20)}. "
            "Choose one with variable= (--variable)."
        )
    if not grids and "values" in datasets[0].dims:
        raise InputError(
            "The values are a list of points, as on a reduced Gaussian grid, with no rows and "
            "columns. Download or interpolate them on a regular grid."
        )
    if not grids:
        raise InputError(
            "No variable has time and two dimensions of space. "
            f"Found {name_some(datasets[0].data_vars) or 'none'}; give a series of gridded frames."
        )
    return grids[0]


def _gridded(dataset: xr.Dataset, dimensions: int) -> list[str]:
    helpers = {
        name
        for variable in dataset.variables.values()
        for attribute in ABOUT_OTHERS
        for name in _named_by(variable, attribute)
    }
    return [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim >= dimensions and array.dtype.kind in "fiu"
        if name not in helpers and not is_place(array)
    ]


def _single_times(dataset: xr.Dataset) -> list[Hashable]:
    return [
        name
        for name, variable in dataset.variables.items()
        if variable.size == 1 and axis_of(dataset[name]) == "T"
    ]


def _with_coordinates(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The variable, with the coordinates that its file holds but does not attach to it."""
    array = dataset[variable]
    single = [name for name in _named_by(array.variable, "grid_mapping") if name in dataset]
    if not any(axis_of(array[dim]) == "T" for dim in array.dims):
        single += map(str, _single_times(dataset))
    found = {name: dataset[name].variable.squeeze() for name in single}
    if "GRIB_stepType" in array.attrs:
        # One file may hold both a rate and its average, under one name.
        found["stepType"] = xr.Variable((), array.attrs["GRIB_stepType"])
    for name, other in dataset.data_vars.items():
        if name == variable or not other.dims or not set(other.dims) <= set(array.dims):
            continue
        if is_place(other):
            found[str(name)] = other.variable
        elif other.ndim == 1 and other.dims[0] not in array.coords:
            found |= _dates_along(other)
    return array.assign_coords({k: v for k, v in found.items() if k not in array.coords})


def _dates_along(array: xr.DataArray) -> dict[str, xr.Variable]:
    """CF's times, or WRF's text such as `2024-01-01_06:00:00`."""
    if counts_time(array):
        return {str(array.name): array.variable}
    if array.dtype.kind not in "SU":
        return {}
    dates = pd.to_datetime(array.values.astype(str), format="%Y-%m-%d_%H:%M:%S", errors="coerce")
    return {} if dates.hasnans else {str(array.name): xr.Variable(array.dims, np.asarray(dates))}


def _named_by(variable: xr.Variable, attribute: str) -> list[str]:
    """The words of a list such as "crs" or "crs: x y wgs84: lat lon"."""
    return re.findall(r"[^\s:]+", str(variable.attrs.get(attribute, "")))


def _decoded(array: xr.DataArray) -> xr.DataArray:
    """With dates, and with packing and fill values applied wherever they were not yet."""
    dataset = array.to_dataset(name="_values").copy(deep=False)
    for variable in dataset.variables.values():
        mend_attributes(variable)
    if any(_PACKING & variable.attrs.keys() for variable in dataset.variables.values()):
        # Both `_FillValue` and `missing_value` count, and xarray warns of it.
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            dataset = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    decoded = with_dates(dataset)["_values"]
    decoded.name = array.name
    return decoded

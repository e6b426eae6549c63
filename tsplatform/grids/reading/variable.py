"""Open a grid lazily, find its variable, and decode it as the CF conventions say."""

import glob
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.grids.data.times import with_dates
from tsplatform.grids.reading.missing import mend_attributes
from tsplatform.grids.reading.sources import is_zarr

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
ABOUT_OTHERS = ("bounds", "climatology", "ancillary_variables", "cell_measures")
"""The attributes that name other variables of the file."""


@contextmanager
def open_grid(source: Any, variable: str | None) -> Iterator[xr.DataArray]:
    """The variable, its values not yet read. A file stays open until the block ends."""
    if isinstance(source, xr.DataArray):
        if variable is not None and source.name not in (None, variable):
            raise unknown_choice("variable", variable, [source.name])
        yield _decoded(source)
    elif isinstance(source, xr.Dataset):
        yield _decoded(_choose_variable(source, variable))
    elif isinstance(source, str | os.PathLike):
        with _open_file(os.path.expanduser(source)) as dataset:
            yield _decoded(_choose_variable(dataset, variable))
    else:
        raise InputError(
            f"A grid is a NetCDF or Zarr path, or an xarray DataArray, not {type(source).__name__}."
        )


def _open_file(path: str) -> xr.Dataset:
    if not os.path.exists(path):
        several = " Join several files with xarray, and pass that." if glob.has_magic(path) else ""
        raise InputError(f"{path} does not exist. Check the path.{several}")
    engine = "zarr" if is_zarr(path) else "netcdf4"
    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    try:
        return xr.open_dataset(
            path, engine=engine, cache=False, decode_times=False, mask_and_scale=False, **options
        )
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
    mappings = [name for name in _named_by(array.variable, "grid_mapping") if name in dataset]
    return array.assign_coords(
        {name: dataset[name].variable.squeeze() for name in mappings if name not in array.coords}
    )


def _only_grid(dataset: xr.Dataset) -> str:
    helpers = {
        name
        for variable in dataset.variables.values()
        for attribute in ABOUT_OTHERS
        for name in _named_by(variable, attribute)
    }
    grids = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim >= 3 and array.dtype.kind in "fiu" and name not in helpers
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


def _named_by(variable: xr.Variable, attribute: str) -> list[str]:
    """The words of a list such as "crs" or "crs: x y wgs84: lat lon"."""
    return re.findall(r"[^\s:]+", str(variable.attrs.get(attribute, "")))


def _decoded(array: xr.DataArray) -> xr.DataArray:
    """With dates, and with packing and fill values applied wherever they were not yet."""
    dataset = array.to_dataset(name="_values").copy()
    for variable in dataset.variables.values():
        mend_attributes(variable)
    if any(_PACKING & variable.attrs.keys() for variable in dataset.variables.values()):
        # Both `_FillValue` and `missing_value` count, and xarray warns of it.
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            dataset = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    decoded = with_dates(dataset)["_values"]
    decoded.name = array.name
    return decoded

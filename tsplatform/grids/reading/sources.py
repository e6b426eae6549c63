"""Tell a grid from a table, without loading a heavy library to do it."""

import os
import sys
from pathlib import Path
from typing import Any

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_ZARR_MARKS = ("zarr.json", ".zgroup")


def is_grid_source(source: Any) -> bool:
    """Whether `source` is an xarray object, or names a NetCDF file or a Zarr store."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in NETCDF_SUFFIXES or is_zarr(source)
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(source, xarray.DataArray | xarray.Dataset)


def is_zarr(path: str | os.PathLike[str]) -> bool:
    marked = any(os.path.isfile(os.path.join(path, mark)) for mark in _ZARR_MARKS)
    return marked or Path(path).suffix.lower() == ".zarr"

"""Tell a grid from a table, and list its files, without loading a heavy library."""

import glob
import os
import sys
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from tsplatform.io.source import is_url, source_files

if TYPE_CHECKING:
    import xarray as xr

_OneSource = Union[str, PathLike[str], "xr.DataArray", "xr.Dataset"]
GridSource = _OneSource | Sequence[_OneSource]
"""A NetCDF or GRIB file, a Zarr store, a folder, a glob, an xarray object, or a list of them."""

_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".grib", ".grib1", ".grib2", ".grb", ".grb2")
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".download", ".filepart")
_SIDECARS = (".txt", ".json")
_ZARR_MARKS = ("zarr.json", ".zgroup")


def is_grid_source(source: Any) -> bool:
    """Whether `source` is a `GridSource`. A folder or glob that also holds tables is not."""
    if isinstance(source, list | tuple):
        return bool(source) and all(map(is_grid_source, source))
    if not isinstance(source, str | PathLike):
        xarray = sys.modules.get("xarray")
        return xarray is not None and isinstance(source, xarray.DataArray | xarray.Dataset)
    if _is_grid(Path(source)):
        return True
    if is_url(source) or os.path.isfile(source):
        return False
    sidecars = []
    for path in source_files(source):
        if path.suffix.lower() in _SIDECARS:
            sidecars += [] if is_zarr(path.parent) else [path]
        elif not _is_grid(path) and path.suffix.lower() not in (*_UNFINISHED, ".idx"):
            return False
    # Downloads come with a README or a manifest.
    return len(grid_files(source)) >= max(len(sidecars), 1)


def grid_files(source: str | PathLike[str]) -> list[Path]:
    """The files and Zarr stores that a path, folder or glob names, in order of their names."""
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        return [path] if is_zarr(path) else sorted(_grids_under(path))
    if os.path.exists(path):
        return [path]
    if "\0" in str(path):
        return []
    matches = [Path(match) for match in glob.glob(str(path), recursive=True)]
    return sorted({found for match in matches for found in _grids_under(match)})


def is_zarr(path: str | PathLike[str]) -> bool:
    marked = any(os.path.isfile(os.path.join(path, mark)) for mark in _ZARR_MARKS)
    return marked or Path(path).suffix.lower() == ".zarr"


def is_grib(path: Path) -> bool:
    """By its first bytes, since weather services give names like `gfs.t00z.pgrb2.0p25.f000`."""
    start = first_bytes(path)
    return start[:4] == b"GRIB" and start[7:] in (b"\x01", b"\x02")


def first_bytes(path: Path) -> bytes:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as file:
        return file.read(8)


def _is_grid(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in _SUFFIXES or is_zarr(path) or (suffix not in _UNFINISHED and is_grib(path))


def _grids_under(path: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        yield from [path] if _is_grid(path) else []
        return
    for child in path.iterdir():
        # Dots and underscores mark scratch files. A link to a folder could lead in a circle.
        if not child.name.startswith((".", "_")) and not (child.is_symlink() and child.is_dir()):
            yield from _grids_under(child)

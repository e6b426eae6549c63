"""Open the files of a grid lazily, with nothing decoded."""

import glob
import logging
import os
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from tsplatform.core.errors import InputError
from tsplatform.core.progress import progress
from tsplatform.grids.reading.sources import first_bytes, grid_files, is_grib, is_zarr

Opened = tuple[str, xr.Dataset | xr.DataArray]
"""What messages call a file or an object, and its contents."""

_UNDECODED: dict[str, Any] = {"cache": False, "decode_times": False, "mask_and_scale": False}


def open_sources(source: Any, closing: ExitStack) -> list[Opened]:
    """Everything that `source` names, once each. `closing` closes the files."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if not items:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    opened: list[Opened] = []
    paths: dict[str, Path] = {}
    for number, item in enumerate(items, 1):
        if isinstance(item, xr.Dataset | xr.DataArray):
            opened.append((f"item {number} of the list", item))
        elif isinstance(item, str | os.PathLike):
            paths |= {os.path.realpath(path): path for path in _existing(item)}
        else:
            raise InputError(
                "A grid is a NetCDF, GRIB or Zarr path, a folder, glob or list of them, or an "
                f"xarray DataArray, not {type(item).__name__}."
            )
    with progress("Opening files", len(paths)) as advance:
        for path in paths.values():
            opened += [(str(path), closing.enter_context(dataset)) for dataset in _open(path)]
            advance()
    return opened


def _existing(source: str | os.PathLike[str]) -> list[Path]:
    path = os.path.expanduser(source)
    if found := grid_files(path):
        return found
    if os.path.isdir(path):
        raise InputError(f"The folder {path} holds no NetCDF, GRIB or Zarr files. Check the path.")
    if glob.has_magic(path):
        raise InputError(f"No NetCDF, GRIB or Zarr file matches {path}. Check the pattern.")
    raise InputError(f"{path} does not exist. Check the path.")


def _open(path: Path) -> list[xr.Dataset]:
    if first_bytes(path).startswith(b"PK\x03\x04"):
        # The Climate Data Store sends a zip archive under the name that was asked for.
        raise InputError(f"{path} is a zip archive. Unpack it, and give the folder.")
    if is_grib(path) or path.suffix.lower().startswith((".grib", ".grb")):
        return _open_grib(path)
    try:
        if is_zarr(path):
            return [xr.open_dataset(path, engine="zarr", consolidated=False, **_UNDECODED)]
        return [xr.open_dataset(path, engine="netcdf4", **_UNDECODED)]
    except (OSError, ValueError, KeyError) as error:
        raise _unreadable(path, error) from error


def _open_grib(path: Path) -> list[xr.Dataset]:
    """A dataset for each kind of level and of step, which GRIB keeps in one file."""
    try:
        import cfgrib
        from eccodes import CodesInternalError
    except (ImportError, RuntimeError):
        raise InputError(f"{path} is GRIB. Install tsplatform with its 'grib' extra.") from None
    # cfgrib would leave its index beside the file, in a folder that may be watched or read-only.
    with tempfile.TemporaryDirectory() as scratch:
        options = {"indexpath": os.path.join(scratch, "{short_hash}.idx"), "errors": "raise"}
        # It logs a traceback for a damaged file before it raises.
        log = logging.getLogger("cfgrib.messages")
        was_disabled, log.disabled = log.disabled, True
        try:
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                return cfgrib.open_datasets(str(path), backend_kwargs=options, **_UNDECODED)
        except (OSError, EOFError, ValueError, KeyError, CodesInternalError) as error:
            raise _unreadable(path, error) from error
        finally:
            log.disabled = was_disabled


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(
        f"{path} cannot be read as a grid ({cause}). Give a NetCDF or GRIB file or a Zarr store. "
        "If it is one, it may be cut short: download it again."
    )

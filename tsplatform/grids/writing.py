"""A gridded forecast out, as NetCDF, Zarr or a long table."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import xarray as xr

from tsplatform.core.errors import InputError
from tsplatform.core.storage import replacing_file
from tsplatform.io.write import check_writable, write_table


def check_grid_writable(path: Path) -> None:
    if path.suffix.lower() != ".zarr":
        check_writable(path)
        return
    check_writable(path.with_suffix(".nc"))
    if path.exists() and not is_forecast(path):
        raise InputError(f"{path} exists and is not an earlier forecast. Choose another name.")


def is_forecast(path: Path) -> bool:
    """Whether an earlier forecast is there, which may be replaced."""
    if path.is_dir():
        return (path / "yhat").is_dir()
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as dataset:
            return "yhat" in dataset.data_vars
    except (OSError, ValueError):
        return False


def write_grid(forecast: xr.Dataset, path: str | Path) -> None:
    """Write the whole forecast, or leave `path` as it was."""
    path = Path(path).expanduser()
    check_grid_writable(path)
    if path.suffix.lower() == ".nc":
        with replacing_file(path) as scratch:
            forecast.to_netcdf(scratch, engine="netcdf4")
    elif path.suffix.lower() == ".zarr":
        _write_zarr(forecast, path)
    else:
        write_table(grid_table(forecast), path)


def grid_table(forecast: xr.Dataset) -> pd.DataFrame:
    """A row for each time and cell outside the mask."""
    dims = forecast["yhat"].dims
    if forecast[dims[0]].dtype.kind == "O":
        # Table formats have no 360-day or no-leap dates.
        forecast = forecast.assign_coords({dims[0]: forecast[dims[0]].astype(str)})
    # A projected or curvilinear grid has its latitudes and longitudes beside its dimensions.
    places = [name for name, one in forecast.coords.items() if one.ndim and name not in dims]
    table = forecast.to_dataframe(dim_order=dims)[[*places, *forecast.data_vars]].reset_index()
    return table.dropna(subset="yhat").reset_index(drop=True)


def _write_zarr(forecast: xr.Dataset, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        forecast.to_zarr(Path(scratch) / "new", consolidated=False)
        if path.exists():
            shutil.move(path, Path(scratch) / "old")
        shutil.move(Path(scratch) / "new", path)

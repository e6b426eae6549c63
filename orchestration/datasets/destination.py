"""Where a forecast is written: `publish_to`, and the `-o` of `run` and `export`."""

from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from orchestration.datasets.settings import Dataset
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Forecast
from tsplatform.io.formats.database_url import is_database_url
from tsplatform.io.source import is_url, redact, source_files
from tsplatform.store.forecasts import GridFile

if TYPE_CHECKING:
    import xarray as xr


def check_destination(dataset: Dataset | None, target: str, table: str | None = None) -> None:
    """Refuse it before the work, not after it."""
    if is_database_url(target):
        from tsplatform.io.formats.database_output import check_database_output

        return check_database_output(target, table)
    if table is not None:
        raise InputError(f"{table!r} names a table, and there is no database URL to write it to.")
    if dataset is not None:
        _check_not_a_source(dataset, target)
    if not target.lower().endswith(".zarr"):
        from tsplatform.io.write import check_writable

        check_writable(target, None if dataset is None else dataset.storage)


def write_forecast(
    forecast: Forecast | GridFile, dataset: Dataset | None, target: str, table: str | None = None
) -> None:
    """Replace what is there, whole or not at all."""
    if isinstance(forecast, GridFile):
        from tsplatform.grids.writing import grid_table, write_grid

        if not is_url(target):
            return write_grid(open_grid_forecast(forecast), target)
        frame = grid_table(open_grid_forecast(forecast))
    else:
        frame = forecast.to_frame()
    if is_database_url(target):
        from tsplatform.io.formats.database_output import write_database

        write_database(frame, target, table)
    else:
        from tsplatform.io.write import write_table

        write_table(frame, target, None if dataset is None else dataset.storage)


def open_grid_forecast(stored: GridFile) -> "xr.Dataset":
    import xarray as xr

    from tsplatform.grids.data.times import with_dates

    raw = xr.load_dataset(stored.netcdf, engine="netcdf4", decode_times=False)
    return with_dates(raw).drop_encoding()


def _check_not_a_source(dataset: Dataset, target: str) -> None:
    if is_url(target):
        source = dataset.source.rstrip("/")
        if fnmatchcase(target, source) or target.startswith(f"{source}/"):
            raise _source_error(target)
        return
    sources: list[Path] = []
    with suppress(InputError):
        for place in (*dataset.side_tables, dataset.location):
            sources += [path.resolve() for path in (Path(place), *source_files(place))]
    path = Path(target).expanduser().resolve()
    if any(path.is_relative_to(source) or path.match(str(source)) for source in sources):
        raise _source_error(target)


def _source_error(target: str) -> InputError:
    return InputError(
        f"{redact(target)} would be read as the dataset's source. Write it elsewhere."
    )

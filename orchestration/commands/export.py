"""`tsplatform export`."""

from contextlib import suppress
from pathlib import Path

from orchestration.commands import Name
from tsplatform.cli.flags import Output
from tsplatform.cli.output import check_output, emit, say, show_notes
from tsplatform.core.errors import InputError


def command(name: Name, output: Output = None) -> None:
    """Write a dataset's latest published forecast."""
    from orchestration.datasets.status import dataset_statuses

    check_output_for(name, output)
    write_latest(name, output)
    for status in dataset_statuses():
        if status["name"] == name and status["state"] == "failed":
            since = f"This forecast is from {status['published_at']}, and a run has failed since."
            say(f"Note: {since} {status['problem']}")


def check_output_for(name: str, output: Path | None) -> None:
    """Refuse a bad name or `-o` before the work, not after it."""
    from orchestration.datasets.settings import check_exists, load_dataset
    from tsplatform.io.source import source_files

    check_exists(name)
    if output is None:
        return
    sources: list[Path] = []
    # A dataset whose file is broken still has its last good forecast to give.
    with suppress(InputError):
        dataset = load_dataset(name)
        for place in filter(None, (dataset.future, dataset.location)):
            sources += [path.resolve() for path in (Path(place), *source_files(place))]
    target = output.resolve()
    if any(target.is_relative_to(path) or target.match(str(path)) for path in sources):
        raise InputError(f"{output} would be read as the dataset's source. Write it elsewhere.")
    if output.suffix.lower() != ".zarr":
        check_output(output)


def write_latest(name: str, output: Path | None) -> None:
    from tsplatform.store.forecasts import GridFile, read_forecast

    forecast = read_forecast(name)
    if forecast is None:
        raise InputError(f"{name} has no published forecast yet. Run `tsplatform run {name}`.")
    if isinstance(forecast, GridFile):
        _write_grid(forecast.netcdf, output)
    else:
        show_notes(forecast.notes)
        emit(forecast.to_frame(), output)


def _write_grid(netcdf: bytes, output: Path | None) -> None:
    import xarray as xr

    from tsplatform.grids.data.times import with_dates
    from tsplatform.grids.writing import grid_table, write_grid

    stored = xr.load_dataset(netcdf, engine="netcdf4", decode_times=False)
    forecast = with_dates(stored).drop_encoding()
    show_notes([*forecast.attrs["notes"].splitlines(), *forecast.attrs["failures"].splitlines()])
    if output is None:
        emit(grid_table(forecast), None)
    else:
        write_grid(forecast, output)
        say(f"Wrote the forecast to {output}")

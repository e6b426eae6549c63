"""`tsplatform grid`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Horizon, with_flags
from tsplatform.cli.grid_flags import GRID
from tsplatform.cli.output import emit, say, show_notes
from tsplatform.core.errors import InputError


@with_flags(flags=GRID)
def command(
    source: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="NetCDF, GRIB or Zarr: files, a folder or a glob."),
    ],
    horizon: Horizon,
    flags: dict[str, Any],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write here: .nc, .zarr, or a table such as .csv."),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
) -> None:
    """Forecast a grid, with the best model for each tile."""
    from tsplatform.api.grid_ensemble import fit_frames
    from tsplatform.core.parallel import use_cluster
    from tsplatform.grids.options import GridOptions
    from tsplatform.grids.reading.sources import grid_files
    from tsplatform.grids.writing import check_grid_writable, grid_table, is_forecast, write_grid

    inputs = {path.resolve() for each in source for path in grid_files(each)}
    for target in filter(None, (output, report)):
        if target.resolve() in inputs and (len(inputs) == 1 or not is_forecast(target)):
            raise InputError(f"{target} is the input, or part of it. Write somewhere else.")
    if report is not None and report.is_dir():
        raise InputError(f"{report} is a folder. Give the name of a file to write.")
    if output is not None:
        check_grid_writable(output)
    cluster = flags.pop("cluster", None)
    options = GridOptions.checked({"horizon": horizon, **flags})
    with use_cluster(cluster):
        ensemble = fit_frames(options.read(source), options)
        # A model's failure is shown once, among the notes.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            forecast = ensemble.forecast(**options.query)
    show_notes([*forecast.attrs["notes"].splitlines(), *forecast.attrs["failures"].splitlines()])
    if report is not None:
        say(f"Wrote the report to {ensemble.report(report, forecast, **options.query)}")
    if output is None:
        emit(grid_table(forecast), None)
    else:
        write_grid(forecast, output)
        say(f"Wrote {horizon:,} frames to {output}")

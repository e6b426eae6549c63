"""`tsplatform grid`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Horizon, with_flags
from tsplatform.cli.grid_flags import GRID
from tsplatform.cli.output import emit, say, show_notes
from tsplatform.core.errors import InputError


@with_flags(options=GRID)
def command(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A NetCDF file or Zarr store.")],
    horizon: Horizon,
    options: dict[str, Any],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write here: .nc, .zarr, or a table such as .csv."),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
) -> None:
    """Forecast a grid, with the best model for each tile."""
    from tsplatform.api.grid import fit_grid
    from tsplatform.io.grid_read import read_grid
    from tsplatform.io.grid_write import check_grid_writable, grid_table, write_grid
    from tsplatform.spatial.plan import check_speed_weight
    from tsplatform.spatial.region import find_region

    # Fitting takes a while, so everything that can be refused is refused first.
    for target in filter(None, (output, report)):
        if target.resolve() == Path(source).resolve():
            raise InputError(f"{target} is the input. Write to another file.")
    if output is not None:
        check_grid_writable(output)
    query = {name: options.pop(name) for name in ("region", "speed_weight") if name in options}
    check_speed_weight(query.get("speed_weight", 0))
    grid = read_grid(source, options.pop("variable", None))
    find_region(grid, query.get("region"))

    models = options.pop("models", {})
    ensemble = fit_grid(grid, horizon=horizon, **options)
    for name, uri in models.items():
        ensemble.register(uri, name=name)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        forecast = ensemble.forecast(**query, cluster=options.get("cluster"))
    show_notes([*forecast.attrs["notes"].splitlines(), *forecast.attrs["failures"].splitlines()])
    if report is not None:
        say(f"Wrote the report to {ensemble.report(report, forecast, **query)}")
    if output is None:
        emit(grid_table(forecast), None)
    else:
        write_grid(forecast, output)
        say(f"Wrote {horizon:,} frames to {output}")

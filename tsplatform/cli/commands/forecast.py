"""`tsplatform forecast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Horizon, Source, with_flags
from tsplatform.cli.forecasting_flags import FORECASTING
from tsplatform.cli.output import check_output, emit, say, show_notes
from tsplatform.cli.reading_flags import READING
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError
from tsplatform.io.formats.database_url import is_database_url


@with_flags(forecasting=FORECASTING, reading=READING)
def command(
    source: Source,
    horizon: Horizon,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            help="A path or URL ending in .csv, .parquet, .xlsx, .json or .nc, or a database URL.",
        ),
    ] = None,
    output_table: Annotated[
        str | None, typer.Option(help="The table to replace in that database. Default: forecast.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    samples: Annotated[
        int | None, typer.Option(help="Give this many sample paths in place of the forecast.")
    ] = None,
    *,
    forecasting: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Forecast every series of a table.

    An -o with no suffix is a folder of Parquet files, for data larger than memory.
    """
    from tsplatform.api.forecast import forecast

    if output is not None and not (Path(output).suffix or is_database_url(output) or output_table):
        if report is not None or samples is not None:
            raise InputError("--report and --samples need -o to name a file, such as out.parquet.")
        show_notes(forecast(source, horizon=horizon, output=output, **forecasting, **reading).notes)
        return say(f"Wrote the folder {output}")
    check_output(output, output_table, reading=reading)
    if samples is not None:
        check_count("--samples", samples)
    result = forecast(source, horizon=horizon, **forecasting, **reading)
    table = result.to_frame() if samples is None else result.samples(samples)
    show_notes(result.notes)
    if report is not None:
        say(f"Wrote the report to {result.report(report)}")
    emit(table, output, output_table, reading=reading)

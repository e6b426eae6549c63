"""`tsplatform backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Destination, FlagGroup, Horizon, Source, comma_list, with_flags
from tsplatform.cli.forecasting_flags import FORECASTING
from tsplatform.cli.output import check_output, emit, say, show_notes
from tsplatform.cli.reading_flags import READING

# The history holds the regressors' values for every window.
_FLAGS = {name: flag for name, flag in FORECASTING.flags.items() if name != "future"}


@with_flags(forecasting=FlagGroup(FORECASTING.title, _FLAGS), reading=READING)
def command(
    source: Source,
    horizon: Horizon,
    output: Destination = None,
    windows: Annotated[int, typer.Option(help="How many past horizons to score.")] = 3,
    step: Annotated[
        int | None, typer.Option(help="Steps between two cutoffs. Default: the horizon.")
    ] = None,
    cutoffs: Annotated[
        str | None, typer.Option(help="The times to forecast from, such as 2025-03-31,2025-06-30.")
    ] = None,
    scores_by: Annotated[
        str | None, typer.Option(help="Score by unique_id, step, cutoff, level or a key.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    *,
    forecasting: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Score past forecasts beside seasonal naive. -o keeps the forecasts themselves."""
    from tsplatform.api.backtest import backtest

    check_output(output, reading=reading)
    times = None if cutoffs is None else comma_list(cutoffs)
    result = backtest(
        source, horizon=horizon, windows=windows, step=step, cutoffs=times, **forecasting, **reading
    )
    show_notes(result.notes)
    if report is not None:
        say(f"Wrote the report to {result.report(report)}")
    if output is not None:
        emit(result.to_frame(), output, reading=reading)
    by = None if scores_by is None else comma_list(scores_by)
    emit(result.scores.reset_index() if by is None else result.scores_by(by), None)

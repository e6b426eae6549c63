"""`tsplatform backtest`."""

from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Destination, FlagGroup, Horizon, Source, with_flags
from tsplatform.cli.forecasting_flags import FORECASTING
from tsplatform.cli.output import check_output, emit, show_notes
from tsplatform.cli.reading_flags import READING

# The history holds the regressors' values for every window.
_FLAGS = {name: flag for name, flag in FORECASTING.flags.items() if name != "future"}


@with_flags(forecasting=FlagGroup(FORECASTING.title, _FLAGS), reading=READING)
def command(
    source: Source,
    horizon: Horizon,
    output: Destination = None,
    windows: Annotated[int, typer.Option(help="How many past horizons to score.")] = 3,
    *,
    forecasting: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Score past forecasts beside seasonal naive. -o keeps the forecasts themselves."""
    from tsplatform.api.backtest import backtest

    check_output(output, reading=reading)
    result = backtest(source, horizon=horizon, windows=windows, **forecasting, **reading)
    show_notes(result.notes)
    if output is not None:
        emit(result.to_frame(), output, reading=reading)
    emit(result.scores.reset_index(), None)

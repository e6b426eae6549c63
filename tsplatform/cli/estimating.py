"""What `tsplatform impute` and `tsplatform anomalies` share: their flags and their outputs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from tsplatform.cli.flags import Flag, FlagGroup, number_list
from tsplatform.cli.output import check_output, emit, say, show_notes
from tsplatform.core.errors import InputError
from tsplatform.core.storage import replacing_file

Plot = Annotated[Path | None, typer.Option(help="Also write a plot here, as an .html file.")]
_SHARED = {
    "interval_method": Flag(str, "gaussian (the default), or the wider chebyshev."),
    "seed": Flag(int, "The seed of every random choice. Default: 0."),
}
IMPUTING = FlagGroup(
    "Imputing",
    {
        "levels": Flag(str, "Interval levels in percent. Default: 95.", number_list),
        "method": Flag(str, "auto (the default), or paper for plain mSSA."),
        **_SHARED,
    },
)
FLAGGING = FlagGroup(
    "Flagging",
    {
        "level": Flag(float, "The level in percent; higher flags fewer. Default: 99.9."),
        "holidays": Flag(str, "A country code such as US, whose holidays are no anomalies."),
        **_SHARED,
    },
)


def run_estimating(
    work: Callable[[], Any], output: str | None, plot: Path | None, reading: dict[str, Any]
) -> None:
    check_output(output, reading=reading)
    if plot is not None and (plot.suffix.lower() != ".html" or plot.is_dir()):
        raise InputError(f"A plot is a web page, so give a file name ending in .html, not {plot}.")
    result = work()
    show_notes(result.notes)
    if plot is not None:
        with replacing_file(plot) as scratch:
            result.plot().write_html(scratch, include_plotlyjs=True)
        say(f"Wrote the plot to {plot}")
    emit(result.to_frame(), output, reading=reading)

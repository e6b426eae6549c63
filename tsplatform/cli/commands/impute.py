"""`tsplatform impute`."""

from typing import Any

from tsplatform.cli.estimating import IMPUTING, Plot, run_estimating
from tsplatform.cli.flags import Destination, Source, with_flags
from tsplatform.cli.reading_flags import READING


@with_flags(options=IMPUTING, reading=READING)
def command(
    source: Source,
    output: Destination = None,
    plot: Plot = None,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Fill the gaps of every series of a table."""
    from tsplatform.api.impute import impute

    run_estimating(lambda: impute(source, **options, **reading), output, plot, reading)

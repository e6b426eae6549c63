"""`tsplatform anomalies`."""

from typing import Any

from tsplatform.cli.estimating import FLAGGING, Plot, run_estimating
from tsplatform.cli.flags import Destination, Source, with_flags
from tsplatform.cli.reading_flags import READING


@with_flags(options=FLAGGING, reading=READING)
def command(
    source: Source,
    output: Destination = None,
    plot: Plot = None,
    *,
    options: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """List the values that the rest of a table does not explain."""
    from tsplatform.api.impute import anomalies

    run_estimating(lambda: anomalies(source, **options, **reading), output, plot, reading)

"""`tsplatform inspect`."""

from typing import TYPE_CHECKING, Any

from tsplatform.cli.flags import Destination, Source, with_flags
from tsplatform.cli.output import check_output, emit, format_table
from tsplatform.cli.reading_flags import READING
from tsplatform.core.errors import name_some

if TYPE_CHECKING:
    import pandas as pd

    from tsplatform.core.panel import Panel
    from tsplatform.io.reader import Understood

_SHOWN_SERIES = 10


@with_flags(reading=READING)
def command(source: Source, reading: dict[str, Any], output: Destination = None) -> None:
    """Show how a table is read. With -o, write it as a tidy long table."""
    from tsplatform.io.options import ReadOptions
    from tsplatform.io.reader import understand

    check_output(output, reading=reading)
    understood = understand(source, ReadOptions.checked(**reading))
    panel = understood.panel
    for label, text in _facts(understood).items():
        print(f"{label:<11}{text}")
    print(f"\n{format_table(_first_series(panel))}")
    if len(panel) > _SHOWN_SERIES:
        print(f"and {len(panel) - _SHOWN_SERIES:,} more series")
    if panel.notes:
        print("", *(f"Note: {note}" for note in panel.notes), sep="\n")
    if output is not None:
        emit(panel.to_frame(), output, reading=reading)


def _facts(understood: "Understood") -> dict[str, str]:
    import numpy as np

    panel = understood.panel
    first, last = panel.calendar.times(np.array([panel.starts.min(), panel.ends.max() - 1])).astype(
        str
    )
    zone = f", in {panel.calendar.timezone}" if panel.calendar.timezone else ""
    return {
        "Series": f"{len(panel):,}",
        "Time": f"{name_some(understood.time, 6)}, from {first} to {last}",
        "Frequency": f"{panel.freq}{zone}",
        "Seasons": ", ".join(map(str, panel.seasons)) or "none",
        "Keys": name_some(panel.keys.columns, 10) or "none",
        "Values": name_some(understood.values, 10),
        "Regressors": name_some(panel.known, 10) or "none",
        **({"Past only": name_some(panel.past_only, 10)} if panel.past_only else {}),
        **({"Static": name_some(panel.static, 10)} if panel.static else {}),
        "Steps": f"{len(panel.values):,}, of which {np.isnan(panel.values).sum():,} are missing",
    }


def _first_series(panel: "Panel") -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    some = panel.take(slice(_SHOWN_SERIES))
    return pd.DataFrame(
        {
            "unique_id": some.ids,
            "first": some.calendar.times(some.starts),
            "last": some.calendar.times(some.ends - 1),
            "steps": some.lengths,
            "missing": some.reduce(np.add, np.isnan(some.values)).astype(int),
            "min": some.reduce(np.fmin),
            "max": some.reduce(np.fmax),
        }
    )

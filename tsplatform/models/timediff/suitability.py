"""Which data TimeDiff can train on, and which is worth the training. Loads no torch."""

import numpy as np

from tsplatform.core.panel import Panel

LONGEST_HORIZON = 3_000
"""The noise has a covariance of horizon by horizon."""

_SHORT_HORIZON = 24
_MOST_SERIES = 1_000
_AMPLE_STEPS = 2_000
_AMPLE_HORIZONS = 20


def steps_needed(horizon: int) -> int:
    """Enough for a look-back, some windows to train on, and some to validate on."""
    return max(5 * horizon, 40)


def why_unsuited(panel: Panel, horizon: int) -> str | None:
    """None for long, aligned series and a long horizon; otherwise the reason."""
    if not _SHORT_HORIZON <= horizon <= LONGEST_HORIZON:
        return (
            f"TimeDiff suits horizons of {_SHORT_HORIZON} to {LONGEST_HORIZON:,} steps, "
            f"and this one is {horizon:,}."
        )
    if not 1 <= len(panel) <= _MOST_SERIES:
        return f"TimeDiff suits 1 to {_MOST_SERIES:,} series, and there are {len(panel):,}."
    ample = max(_AMPLE_STEPS, _AMPLE_HORIZONS * horizon)
    typical = int(np.median(panel.reduce(np.add, ~np.isnan(panel.values), empty=0)))
    if typical < ample:
        return (
            f"At a horizon of {horizon:,}, TimeDiff suits series of {ample:,} values or more, "
            f"and the median series has {typical:,}."
        )
    stale = int(np.sum(panel.ends < panel.ends.max() - horizon))
    if stale > len(panel) / 10:
        return (
            f"TimeDiff suits series that end together, and {stale:,} of {len(panel):,} "
            "end more than a horizon before the last."
        )
    return None

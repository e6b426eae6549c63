"""How much of the data fits in a page, and in which order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean
from tsplatform.report.content import ReportContent

_ROOMY_VALUES = 3_000_000
"""Up to here a page keeps more digits, and sample paths."""
_USUAL_VALUES = 14_000_000
"""History is cut to stay within this."""
_MOST_VALUES = 24_000_000
"""Past this, with the history already short, the smallest series get no chart."""
_BLOCK_VALUES = 50_000
_MOST_STEPS = 20_000
_PATHS = 12
_FLAGGED_FIRST = 40


@dataclass(frozen=True, eq=False)
class Layout:
    """What fits in the page."""

    order: IntArray
    """The series that the page opens on, then the largest. It knows each by its place here."""
    by_size: IntArray
    flagged: IntArray
    """The series that need attention, the worst first."""
    latest: FloatArray
    """(series, steps): the forecast, or the tested values in a backtest. It gives their size."""
    charted: int
    steps: int
    """Of history, at most."""
    recent: int
    """The steps of history that a chart opens on."""
    digits: int
    """Significant digits of a forecast's range that are kept."""
    paths: int
    block_size: int
    lag: int
    """A forecast is compared with the stretch this many steps before it."""


def lay_out(content: ReportContent) -> Layout:
    history, forecast, past = content.history, content.forecast, content.past
    count, horizon = forecast.mean.shape
    latest, tested = forecast.mean, 0
    if past is not None and not horizon:
        horizon = past.lines.shape[2]
        tested = int((history.ends[past.series] - past.starts).max())
        latest = history.window(history.ends - horizon, horizon)
    ahead = forecast.horizon * (1 + 2 * len(forecast.bounds))
    steps = max(min(_USUAL_VALUES // count - ahead, _MOST_STEPS), 2 * horizon, 36)
    each = max(ahead + int(np.minimum(history.lengths, steps).mean()), 1)
    drawn = np.any(forecast.weights.get("timediff", 0))
    paths = min(_PATHS, _ROOMY_VALUES // forecast.mean.size) if drawn else 0
    season = max((one for one in history.seasons if one <= 8 * horizon), default=1)
    # A hierarchy opens at its top, even where negative parts make that smaller than they are.
    top = np.arange(int(content.tree is not None))
    by_size = pd.unique(np.append(top, np.argsort(-row_mean(np.abs(latest)), kind="stable")))
    flagged = pd.Index(forecast.ids).get_indexer(content.attention["unique_id"])
    return Layout(
        order=pd.unique(np.concatenate([top, flagged[:_FLAGGED_FIRST], by_size])),
        by_size=by_size,
        flagged=flagged,
        latest=latest,
        charted=min(count, max(1, _MOST_VALUES // each)),
        steps=steps,
        recent=max(4 * horizon, min(3 * season, 16 * horizon), 48, tested + horizon),
        digits=5 if count * each <= _ROOMY_VALUES else 3,
        paths=paths,
        block_size=max(1, _BLOCK_VALUES // (each + paths * horizon)),
        lag=_comparable_lag(content),
    )


def changes(content: ReportContent, lag: int) -> tuple[FloatArray, FloatArray]:
    """Each series' average forecast and its average `lag` steps before, over the same steps."""
    forecast = content.forecast
    before = content.history.window(forecast.starts - lag, forecast.horizon)
    return row_mean(np.where(np.isnan(before), np.nan, forecast.mean)), row_mean(before)


def _comparable_lag(content: ReportContent) -> int:
    """Whole seasons back, so that December is compared with December."""
    horizon, length = content.forecast.horizon, np.median(content.history.lengths)
    seasons = content.history.seasons
    # A year of days is 52 weeks, so that Mondays are compared with Mondays too.
    cycles = [season - season % seasons[0] for season in seasons]
    lags = [-(-horizon // cycle) * cycle for cycle in cycles]
    return max((lag for lag in lags if lag <= length), default=horizon)

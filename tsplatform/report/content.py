"""Everything that a forecast report shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import pandas as pd

from tsplatform.analysis.attention import COLUMNS
from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.report.past_forecasts import PastForecasts

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Publication:
    """An earlier forecast of the same dataset."""

    published_at: datetime
    forecast: Forecast | None = None
    """It may hold only some of the series, or be left out."""
    accuracy: Mapping[str, float] | None = None
    """`wape`, `bias`, `baseline_wape` and the number of `values` that have arrived since."""


@dataclass(frozen=True, eq=False)
class ReportContent:
    title: str
    facts: Mapping[str, str]
    """Labelled lines such as the data version and the model version."""
    history: Panel
    """The same series as `forecast`, in the same order."""
    forecast: Forecast
    scores: pd.DataFrame
    """A row for each metric; the columns `forecast` and `seasonal_naive`. NaN if unmeasured."""
    method: str = ""
    importances: Mapping[str, float] = field(default_factory=dict)
    tree: "Hierarchy | None" = None
    level_scores: pd.DataFrame | None = None
    scores_are_reconciled: bool = False
    leaderboard: pd.DataFrame = field(default_factory=pd.DataFrame)
    attention: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    future: Future = field(default_factory=lambda: Future(0))
    """The special days and the regressors' planned values, which the charts mark."""
    past: PastForecasts | None = None
    draw_paths: Callable[[int, int], FloatArray] | None = None
    """(count, seed) to (count, series, horizon). It costs a new forecast of every series."""
    explain: Callable[[IntArray], Mapping[str, FloatArray]] | None = None
    """The components of some rows."""
    explaining_seconds: float = 1e-3
    """The nominal cost of that for one series."""
    issued: datetime | None = None
    earlier: Sequence[Publication] = ()
    """Newest first."""

"""Everything that a forecast report shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel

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
    method: str
    importances: Mapping[str, float]
    tree: "Hierarchy | None"
    level_scores: pd.DataFrame | None
    draw_paths: Callable[[int, int], FloatArray]
    """(count, seed) to (count, series, horizon). It costs a new forecast of every series."""
    issued: datetime | None = None
    earlier: Sequence[Publication] = ()
    """Newest first."""

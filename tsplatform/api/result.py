"""What `tsp.forecast` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.tables import long_table
from tsplatform.report.content import ReportContent

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

_MOST_SAMPLED_VALUES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult:
    forecast: Forecast
    history: Panel
    scores: pd.DataFrame
    """Accuracy on rolling windows at the end of the training data, beside seasonal naive."""
    method: str
    importances: Mapping[str, float]
    tree: "Hierarchy | None"
    level_scores: pd.DataFrame | None
    """For a hierarchy: accuracy by level, before and after reconciling."""
    draw_paths: Callable[[int, int], FloatArray]
    seed: int

    def __repr__(self) -> str:
        return (
            f"ForecastResult({len(self.history):,} series, {self.forecast.horizon} steps, "
            f"by {self.method}; {len(self.notes)} notes)"
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.forecast.notes

    @property
    def weights(self) -> pd.DataFrame:
        """Each model's share in each forecast: a row for each series, a column for each model."""
        index = pd.Index(self.forecast.ids, name="unique_id")
        return pd.DataFrame(dict(self.forecast.weights), index=index)

    def to_frame(self) -> pd.DataFrame:
        return self.forecast.to_frame()

    def samples(self, n: int, *, seed: int | None = None) -> pd.DataFrame:
        """`n` possible futures: `unique_id`, the keys, `ds`, `sample`, `y`."""
        forecast, count = self.forecast, check_count("The number of samples", n)
        if count * forecast.mean.size > _MOST_SAMPLED_VALUES:
            raise InputError(
                f"{count:,} samples of this forecast are more than the limit of "
                f"{_MOST_SAMPLED_VALUES:,} rows. Ask for fewer."
            )
        seed = self.seed if seed is None else check_count("seed", seed, least=0)
        paths = self.draw_paths(count, seed).swapaxes(0, 1)
        owners = np.repeat(np.arange(len(forecast.ids)), count)
        numbers = np.tile(np.repeat(np.arange(count), forecast.horizon), len(forecast.ids))
        return long_table(
            forecast.ids[owners],
            forecast.keys.iloc[owners],
            forecast.calendar,
            forecast.starts[owners],
            np.full(len(owners), forecast.horizon),
            {"sample": numbers, "y": paths.ravel()},
        )

    def plot(self, series: str | Sequence[str] | None = None) -> Any:
        """A plotly figure of the named series, or of the first few."""
        from tsplatform.report.forecast_plot import plot_forecast

        return plot_forecast(self.history, self.forecast, series)

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str = "Forecast",
        facts: Mapping[str, str] | None = None,
    ) -> Path:
        """Write one HTML file that works offline. `facts` are shown under the title."""
        from tsplatform.report.forecast_report import write_report

        content = ReportContent(
            title=title,
            facts=facts or {},
            history=self.history,
            forecast=self.forecast,
            scores=self.scores,
            method=self.method,
            importances=self.importances,
            tree=self.tree,
            level_scores=self.level_scores,
            draw_paths=self.draw_paths,
        )
        write_report(content, Path(path))
        return Path(path)

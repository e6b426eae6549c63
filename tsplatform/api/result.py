"""What `tsp.forecast` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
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
from tsplatform.pipeline.forecasting import Forecasting
from tsplatform.report.content import Publication, ReportContent

if TYPE_CHECKING:
    from tsplatform.api.forecaster import Forecaster
    from tsplatform.hierarchy.hierarchy import Hierarchy

_MOST_SAMPLED_VALUES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult:
    forecast: Forecast
    stages: Forecasting
    forecaster: "Forecaster"

    @property
    def history(self) -> Panel:
        return self.stages.prepared.history

    @property
    def tree(self) -> "Hierarchy | None":
        return self.stages.prepared.tree

    @property
    def method(self) -> str:
        return self.stages.ensemble.description

    @property
    def importances(self) -> Mapping[str, float]:
        return self.stages.ensemble.importances

    @property
    def scores(self) -> pd.DataFrame:
        """Accuracy on rolling windows at the end of the training data, beside seasonal naive."""
        return self.forecaster.scores

    @property
    def level_scores(self) -> pd.DataFrame | None:
        """For a hierarchy: accuracy by level, before and after reconciling."""
        return None if self.stages.reconciler is None else self.stages.reconciler.accuracy

    @property
    def leaderboard(self) -> pd.DataFrame:
        """Each member and the ensemble: `model`, `weight`, `mase`, `quantile_loss`, `seconds`."""
        return self.forecaster.leaderboard

    @cached_property
    def validation(self) -> pd.DataFrame:
        """Out-of-sample forecasts of the history, with their `cutoff` and the actual `y`."""
        validation, training = self.forecaster.validation, self.forecaster.training
        if validation is None or training is None:
            raise InputError(
                "A loaded forecaster holds none of its training rows, so it has no validation "
                "forecasts. Use tsp.backtest on the data."
            )
        return validation.table(training.history, self.stages.options.levels)

    @property
    def seed(self) -> int:
        return self.stages.options.seed

    def draw_paths(self, count: int, seed: int) -> FloatArray:
        """(count, series, horizon)."""
        return self.stages.paths(count, seed)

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
        series = np.repeat(np.arange(len(forecast.ids)), count)
        numbers = np.tile(np.repeat(np.arange(count), forecast.horizon), len(forecast.ids))
        return long_table(
            forecast.ids[series],
            forecast.keys.iloc[series],
            forecast.calendar,
            forecast.starts[series],
            np.full(len(series), forecast.horizon),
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
        issued: datetime | None = None,
        earlier: Sequence[Publication] = (),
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
            issued=issued,
            earlier=earlier,
        )
        write_report(content, Path(path))
        return Path(path)

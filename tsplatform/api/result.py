"""What `tsp.forecast` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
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
from tsplatform.core.tables import long_table, series_rows
from tsplatform.pipeline.forecasting import Forecasting

if TYPE_CHECKING:
    from tsplatform.api.forecaster import Forecaster
    from tsplatform.hierarchy.hierarchy import Hierarchy
    from tsplatform.report.content import Publication
    from tsplatform.report.past_forecasts import PastForecasts

_MOST_SAMPLED_VALUES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult:
    """A forecast of every series, with its accuracy, its explanation and its report.

    Example:
        ```python
        result = tsp.forecast("sales.csv", horizon=28)
        result.to_frame()
        result.attention
        result.report("report.html")
        ```
    """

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
    def reconciled_scores(self) -> pd.DataFrame | None:
        """For a hierarchy: `scores` after reconciling, on the windows of `level_scores`."""
        return None if self.stages.reconciler is None else self.stages.reconciler.scores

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
        """What was inferred, repaired or worked around on the way."""
        return self.forecast.notes

    @property
    def weights(self) -> pd.DataFrame:
        """Each model's share in each forecast: a row for each series, a column for each model."""
        index = pd.Index(self.forecast.ids, name="unique_id")
        return pd.DataFrame(dict(self.forecast.weights), index=index)

    def to_frame(self) -> pd.DataFrame:
        """`unique_id`, the keys, `ds`, `yhat`, the bounds and quantiles, and the `model`."""
        return self.forecast.to_frame()

    def samples(self, n: int, *, seed: int | None = None) -> pd.DataFrame:
        """Draw possible futures. In a hierarchy, each of them adds up.

        Args:
            n: How many to draw.
            seed: The seed of the draws. By default, the forecast's.

        Returns:
            `unique_id`, the keys, `ds`, `sample`, `y`.

        Example:
            ```python
            peaks = result.samples(200).groupby(["unique_id", "sample"])["y"].max()
            ```
        """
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

    def explain(self, series: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Split the forecast into components that sum to `yhat`.

        They are `baseline` and `season`, then `holidays`, `events` and each regressor where the
        forecast had them, and `reconciliation` in a hierarchy. A regressor's component is the
        difference that it makes beside its median in that series.

        Args:
            series: The `unique_id` of one series, or a list. By default, all of them.

        Returns:
            `unique_id`, `ds`, `component`, `value`: a row for each component at each step.

        Example:
            ```python
            result.explain("north").pivot(index="ds", columns="component", values="value")
            ```
        """
        from tsplatform.analysis.explanation import explain, explanation_table

        rows = series_rows(self.forecast.ids, series)
        return explanation_table(self.forecast, rows, explain(self.stages, self.forecast, rows))

    @cached_property
    def attention(self) -> pd.DataFrame:
        """The series that a person should look at, with the most volume at stake first.

        The columns are `unique_id`, `reason`, `detail` and `at_stake`, which is the volume in
        doubt over the horizon. A series has one row, whose `detail` tells of all its reasons.
        """
        from tsplatform.analysis.attention import attention_table

        return attention_table(self.stages, self.forecast)

    def totals(self, period: str | int) -> pd.DataFrame:
        """Add the forecast up over whole periods, or over a lead time.

        The bounds come from sample paths, because the bounds of single steps do not add up.

        Args:
            period: A pandas frequency such as `"W"` or `"MS"`, or a number of steps from the first.
                A period that has begun includes its actual values. One that ends after the
                horizon is left out.

        Returns:
            `unique_id`, the keys, `ds`, `yhat`, and the forecast's bounds and quantiles. `ds` is
            the label that pandas' `resample` gives, or the first step of a lead time. If a period's
            actual values have gaps, they are estimated, and a column `filled` counts them.

        Example:
            ```python
            result.totals("MS")  # each month
            result.totals(14)  # the next 14 steps
            ```
        """
        from tsplatform.analysis.totals import period_totals

        coherent = self.tree is not None
        return period_totals(
            self.history, self.forecast, period, self.draw_paths, self.seed, rescale=coherent
        )

    def plot(self, series: str | Sequence[str] | None = None) -> Any:
        """Draw the history, the forecast and its intervals.

        Args:
            series: A `unique_id`, or a list of up to 50. By default, the first four series.

        Returns:
            A plotly figure.

        Example:
            ```python
            result.plot("north").show()
            ```
        """
        from tsplatform.report.forecast_plot import plot_forecast

        return plot_forecast(self.history, self.forecast, series)

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str = "Forecast",
        facts: Mapping[str, str] | None = None,
        issued: datetime | None = None,
        earlier: Sequence["Publication"] = (),
    ) -> Path:
        """Write one HTML file that works offline.

        Args:
            path: The file to write.
            title: The page's heading.
            facts: Labelled lines to show beside the title.
            issued: The date of issue. By default, now.
            earlier: Earlier forecasts of the same data, newest first. A dataset passes its own.

        Returns:
            The path.

        Example:
            ```python
            result.report("report.html", title="Sales", facts={"Prepared for": "the board"})
            ```
        """
        from tsplatform.analysis.explanation import explain, seconds_to_explain
        from tsplatform.report.content import ReportContent
        from tsplatform.report.forecast_report import write_report

        reconciled = self.reconciled_scores
        content = ReportContent(
            title=title,
            facts=facts or {},
            history=self.history,
            forecast=self.forecast,
            scores=self.scores if reconciled is None else reconciled,
            scores_are_reconciled=reconciled is not None,
            method=self.method,
            importances=self.importances,
            tree=self.tree,
            level_scores=self.level_scores,
            leaderboard=self.leaderboard,
            attention=self.attention,
            future=self.stages.future,
            past=self._past_forecasts(earlier),
            draw_paths=self.draw_paths,
            explain=partial(explain, self.stages, self.forecast),
            explaining_seconds=seconds_to_explain(self.stages),
            issued=issued,
            earlier=earlier,
        )
        write_report(content, Path(path))
        return Path(path)

    def _past_forecasts(self, earlier: Sequence["Publication"]) -> "PastForecasts | None":
        """Those that were published, or else those of the fit's validation."""
        from tsplatform.report.past_forecasts import from_publications, from_validation

        prepared, forecaster = self.stages.prepared, self.forecaster
        actual = self.history
        if prepared.truth is not None:
            actual = actual.with_values(prepared.truth)
        published = [one.forecast for one in earlier if one.forecast is not None]
        past = from_publications(published, actual)
        if past is None and forecaster.validation is not None and forecaster.training is not None:
            return from_validation(forecaster.validation, forecaster.training.history, self.history)
        return past

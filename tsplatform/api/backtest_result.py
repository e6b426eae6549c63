"""What `tsp.backtest` returns."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from tsplatform.analysis.backtest_scores import BacktestWindow, overall_scores, scores_by
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared


class BacktestResult:
    """Forecasts from past cutoffs, with what followed.

    Attributes:
        scores: A row for each metric, with the columns `forecast` and `seasonal_naive`.
        notes: What was inferred, repaired or left out on the way.

    Example:
        ```python
        tested = tsp.backtest("sales.csv", horizon=14)
        tested.scores
        tested.report("backtest.html")
        ```
    """

    def __init__(
        self,
        data: Prepared,
        options: ForecastOptions,
        windows: list[BacktestWindow],
        notes: tuple[str, ...],
    ) -> None:
        self._data, self._options, self._windows = data, options, windows
        self.notes = notes
        self.scores: pd.DataFrame = overall_scores(windows)

    def __repr__(self) -> str:
        return f"BacktestResult({len(self._windows)} windows)\n{self.scores.round(3)}"

    def to_frame(self) -> pd.DataFrame:
        """Every forecast, with the `cutoff` that it was made at and the actual `y`."""
        frames = []
        for window in self._windows:
            forecast, frame = window.forecast, window.forecast.to_frame()
            cutoffs = forecast.calendar.times(forecast.starts - 1).repeat(forecast.horizon)
            frame.insert(frame.columns.get_loc("yhat"), "cutoff", cutoffs)
            frame.insert(frame.columns.get_loc("yhat"), "y", window.actual.ravel())
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def scores_by(self, by: str | Sequence[str]) -> pd.DataFrame:
        """Score each series, step ahead, cutoff, level of a hierarchy or value of a key.

        Args:
            by: `"unique_id"`, `"step"`, `"cutoff"`, `"level"`, a key column, or a list of those.

        Returns:
            A row for each group: its labels, a column for each metric, seasonal naive's
            `baseline_wape`, `baseline_bias` and `baseline_mase`, and how many `values` were scored.

        Example:
            ```python
            tested.scores_by("unique_id").nlargest(10, "wape")
            ```
        """
        return scores_by(self._windows, by)

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str = "Backtest",
        facts: Mapping[str, str] | None = None,
    ) -> Path:
        """Write one HTML file that works offline, with each forecast drawn over what happened.

        Args:
            path: The file to write.
            title: The page's heading.
            facts: Labelled lines to show beside the title.

        Returns:
            The path.

        Example:
            ```python
            tested.report("backtest.html", title="Sales")
            ```
        """
        from tsplatform.report.backtest_report import write_backtest_report

        write_backtest_report(
            self._data,
            self._windows,
            Path(path),
            special_days=self._options.special_days,
            title=title,
            facts=facts or {},
            notes=self.notes,
        )
        return Path(path)

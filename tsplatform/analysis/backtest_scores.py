"""Forecasts from past cutoffs beside what followed, and their scores by any grouping."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.forecast import Forecast
from tsplatform.evaluation.metrics import beside_baseline, grouped_scores, mean_scores, score_rows

_BASELINE_METRICS = ["wape", "bias", "mase"]


@dataclass(frozen=True, eq=False)
class BacktestWindow:
    """The forecasts from one cutoff, and what followed."""

    forecast: Forecast
    baseline: Forecast
    actual: FloatArray
    scale: FloatArray
    """MASE's divisor, from the history before the cutoff."""

    def take(self, rows: Any) -> "BacktestWindow":
        forecasts = self.forecast.take(rows), self.baseline.take(rows)
        return BacktestWindow(*forecasts, self.actual[rows], self.scale[rows])

    def labels(self) -> pd.DataFrame:
        """`unique_id`, the keys and `cutoff` of each series."""
        forecast = self.forecast
        own = {"unique_id": forecast.ids, "cutoff": forecast.calendar.times(forecast.starts - 1)}
        return forecast.keys.reset_index(drop=True).assign(**own)

    def scores(self, made: Forecast, by_step: bool = False) -> pd.DataFrame:
        """A row for each series, or for each of its steps."""
        shape = (-1, 1 if by_step else made.horizon)
        bounds = {
            level: (lower.reshape(shape), upper.reshape(shape))
            for level, (lower, upper) in made.bounds.items()
        }
        scale = self.scale.repeat(made.horizon if by_step else 1)
        return score_rows(self.actual.reshape(shape), made.mean.reshape(shape), bounds, scale)

    def summary(self) -> dict[str, float]:
        """Its `wape`, `bias`, `baseline_wape`, and how many `values` were scored."""
        ours, naive = (mean_scores(self.scores(made)) for made in (self.forecast, self.baseline))
        others = {"baseline_wape": naive["wape"], "values": np.isfinite(self.actual).sum()}
        return {"wape": ours["wape"], "bias": ours["bias"], **others}


def overall_scores(windows: Sequence[BacktestWindow]) -> pd.DataFrame:
    return beside_baseline(
        pd.concat([window.scores(window.forecast) for window in windows]),
        pd.concat([window.scores(window.baseline) for window in windows]),
    )


def scores_by(windows: Sequence[BacktestWindow], by: str | Sequence[str]) -> pd.DataFrame:
    names: list[Any] = list(dict.fromkeys(by)) if isinstance(by, list | tuple) else [by]
    labels = pd.concat([window.labels() for window in windows], ignore_index=True)
    _check_names(names, labels)
    keys = [name for name in names if name in windows[0].forecast.keys]
    if keys and "level" not in names and "level" in labels:
        windows = [window.take(_highest_nodes(window.forecast.keys, keys)) for window in windows]
        labels = pd.concat([window.labels() for window in windows], ignore_index=True)
    by_step, horizon = "step" in names and "step" not in labels, windows[0].forecast.horizon
    seen = np.concatenate([~np.isnan(window.actual) for window in windows])
    if by_step:
        labels = labels.filter(names).take(labels.index.repeat(horizon)).reset_index(drop=True)
        labels["step"] = np.tile(np.arange(1, horizon + 1), len(seen))
    groups = [labels[name] for name in names]
    ours, naive = (
        pd.concat([w.scores(getattr(w, side), by_step) for w in windows], ignore_index=True)
        for side in ("forecast", "baseline")
    )
    table = grouped_scores(ours, groups)
    if by_step:
        # The root is taken of a group's mean square, as one step alone has none.
        table["rmse"] = grouped_scores(ours.assign(rmse=ours["rmse"] ** 2), groups)["rmse"] ** 0.5
        table = table.drop(columns="nrmse")
    for metric, column in grouped_scores(naive, groups)[_BASELINE_METRICS].items():
        table[f"baseline_{metric}"] = column.to_numpy()
    counts = pd.Series(seen.ravel() if by_step else seen.sum(axis=1))
    table["values"] = (
        counts.groupby(groups, sort=False, dropna=False, observed=True).sum().to_numpy()
    )
    # A key may have the name of a metric.
    table = table.rename(columns={name: f"{name}_" for name in names}).reset_index()
    in_time = [name for name in names if name in ("cutoff", "step")]
    if in_time == names:
        table = table.sort_values(names)
    return table.reset_index(drop=True)


def _highest_nodes(keys: pd.DataFrame, names: list[str]) -> Any:
    """In a hierarchy a key's value is a node, and to pool its parts with it would count twice."""
    named = keys[names].notna().all(axis=1).to_numpy()
    depths = keys.notna().sum(axis=1).to_numpy()
    return named & (depths == depths[named].min(initial=len(keys.columns)))


def _check_names(names: list[Any], labels: pd.DataFrame) -> None:
    if not names:
        raise InputError("Say what to score by, such as 'unique_id', 'step' or 'cutoff'.")
    for name in names:
        if name == "level" and name not in labels:
            raise InputError("Only a hierarchy has levels. Give hierarchy= to the backtest.")
        if name != "step" and name not in labels:
            raise unknown_choice("column to score by", name, [*labels, "step"])

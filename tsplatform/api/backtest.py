"""`tsp.backtest`: how the forecast would have done, beside seasonal naive."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.api.forecaster import fit_prepared
from tsplatform.api.inputs import read_for, split_options
from tsplatform.core.arrays import FloatArray
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import use_cluster
from tsplatform.core.progress import progress
from tsplatform.evaluation.metrics import beside_baseline, naive_scale, score_rows
from tsplatform.io.seasons import seasons_within
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared, observed_part, prepare


@dataclass(frozen=True, eq=False)
class _Window:
    forecast: Forecast
    actual: FloatArray
    scores: pd.DataFrame
    baseline_scores: pd.DataFrame


class BacktestResult:
    def __init__(self, windows: list[_Window], notes: tuple[str, ...]) -> None:
        self._windows = windows
        self.notes = notes
        self.scores: pd.DataFrame = beside_baseline(
            pd.concat([window.scores for window in windows]),
            pd.concat([window.baseline_scores for window in windows]),
        )
        """A row for each metric, averaged over series and windows: `forecast`, `seasonal_naive`."""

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


def backtest(
    data: Any, *, horizon: int, windows: int = 3, cluster: Any = None, **options: Any
) -> BacktestResult:
    """Fit afresh before each of the last `windows` horizons, and score what followed.

    The options are those of `forecast`. A `time_limit` is shared between the windows.
    """
    checked, reading = split_options({"horizon": horizon, **options})
    windows = check_count("windows", windows, most=1_000)
    if checked.time_limit is not None:
        checked = replace(checked, time_limit=checked.time_limit / windows)
    whole = prepare(read_for(data, checked, reading), checked)
    history, needed = whole.history, windows * checked.horizon
    short = history.ids[history.lengths <= needed]
    if len(short) == len(history):
        raise InputError(
            f"{windows} windows of {checked.horizon} steps need more than {needed} steps, and the "
            f"longest series has {history.lengths.max()}. Use fewer windows or a shorter horizon."
        )
    notes = history.notes
    if len(short):
        notes += (f"Some windows leave out {len(short):,} short series: {name_some(short)}.",)
    done = []
    with use_cluster(cluster), progress("Backtesting", windows) as advance:
        for back in range(needed, 0, -checked.horizon):
            done.append(_run_window(whole, back, checked))
            advance()
    return BacktestResult(done, notes)


def _run_window(whole: Prepared, back: int, options: ForecastOptions) -> _Window:
    prepared = replace(prepare(_hidden(whole, back, options.horizon), options), backtested=True)
    baseline_options = ForecastOptions(options.horizon, options.levels, model="seasonal_naive")
    forecast = fit_prepared(prepared, options).forecast().forecast
    # The baseline is the plain one: no regressors, repairs or reconciliation.
    history = replace(prepared.history, regressors={}, past_only=())
    plain = Prepared(history, history, None)
    baseline = fit_prepared(plain, baseline_options).base_forecast(plain)
    rows = pd.Index(whole.history.ids).get_indexer(forecast.ids)
    truth = whole.history if whole.truth is None else whole.history.with_values(whole.truth)
    actual = truth.take(rows).window(forecast.starts, options.horizon)
    scale = naive_scale(prepared.history)
    ours, theirs = (score_rows(actual, one.mean, one.bounds, scale) for one in (forecast, baseline))
    return _Window(forecast, actual, ours, theirs)


def _hidden(whole: Prepared, back: int, horizon: int) -> Panel:
    """The data as it stood `back` steps ago, when the regressors were known a horizon ahead."""
    source, history = whole.source, whole.history
    rows = pd.Index(history.ids).get_indexer(source.ids)
    cutoffs = (history.ends[rows] if whole.tree is None else history.ends[0]) - back
    stops = cutoffs - source.starts
    panel = source.take(slice(None), stop=stops + (horizon if source.known else 0))
    values = np.where(panel.positions < (panel.starts + stops)[panel.owners], panel.values, np.nan)
    past = {name: np.where(np.isnan(values), np.nan, column) for name, column in panel.past.items()}
    panel = replace(panel, values=values, regressors={**panel.regressors, **past}, unfinished=None)
    panel = replace(panel, seasons=seasons_within(source, observed_part(panel)))
    return panel.take(~np.isnan(panel.reduce(np.fmax))) if whole.tree is None else panel

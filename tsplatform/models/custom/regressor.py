"""A scikit-learn regressor as a member: one model of the next step, for all the series."""

from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.panel import Panel
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.base import Future, Prediction, Task
from tsplatform.models.custom.adapter import Adapter, Failure
from tsplatform.models.custom.state import load_state, save_state
from tsplatform.models.known_columns import known_columns
from tsplatform.preprocessing.calendar_features import TimeAxis, steps_per_day, years_of_history
from tsplatform.preprocessing.covariates import extended
from tsplatform.preprocessing.gaps import bridge_gaps

_MOST_ROWS, _FEWEST_ROWS = 50_000, 8
_RECENT_LAGS, _SEASONAL_LAGS = 7, 4


class Regressor(Adapter):
    form = "regressor"
    scope = "global"
    takes_gaps = True
    takes_covariates = True
    chunk_size = 2_048
    seconds_per_series = 0.002

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4

    def train(self, panel: Panel, task: Task) -> dict[str, Any]:
        from sklearn.base import clone

        panel = panel.take(sample_series(panel, len(panel)))
        length = int(np.median(panel.lengths))
        seasons = [season for season in panel.seasons if 2 * season <= length]
        lags = {*range(1, min(_RECENT_LAGS, max(length // 4, 1)) + 1)}
        for season in seasons:
            turns = range(1, int(np.clip(length // (4 * season), 1, _SEASONAL_LAGS)) + 1)
            lags |= {season + 1, *(season * turn for turn in turns)}
        layout: dict[str, Any] = {
            "lags": sorted(lags),
            "season": seasons[0] if seasons else 1,
            "delay": task.horizon,
            "yearly": bool(years_of_history(panel.calendar, length) >= 2),
        }
        future = Future(0, {}, task.special_days)
        layout["covariates"] = [*known_columns(panel, future), *panel.past]
        table = _Table(layout, panel, future)
        skipped = np.minimum(max(lags), panel.lengths // 2).clip(1)
        cells = concatenated_ranges(panel.offsets[:-1] + skipped, (panel.lengths - skipped).clip(0))
        cells = cells[~np.isnan(panel.values[cells])]
        if len(cells) < _FEWEST_ROWS:
            raise Failure(f"needs {_FEWEST_ROWS} steps to learn from, and had {len(cells)}")
        if len(cells) > _MOST_ROWS:
            cells = np.random.default_rng(task.seed).choice(cells, _MOST_ROWS, replace=False)
        features, level = table.features(cells)
        estimator = clone(self.given)
        parameters = estimator.get_params()
        unseeded = [n for n in parameters if n.endswith("random_state") and parameters[n] is None]
        estimator.set_params(**dict.fromkeys(unseeded, task.seed % 2**31))
        estimator.fit(features, table.values[cells] - level)
        return {"estimator": estimator, **layout}

    def forecast(self, state: dict[str, Any], panel: Panel, future: Future) -> Prediction:
        table, steps = _Table(state, panel, future), np.arange(future.horizon)
        firsts = panel.offsets[1:] + future.horizon * np.arange(len(panel))
        for step in steps:
            features, level = table.features(firsts + step)
            made = level + np.ravel(state["estimator"].predict(features))
            # It reads its own forecasts, so one outlier must not grow without end.
            table.values[firsts + step] = made.clip(-1e3, 1e3)
        ahead = table.values[firsts[:, None] + steps]
        return Prediction(table.centre[:, None] + table.scale[:, None] * ahead)

    def write(self, state: dict[str, Any], folder: Path) -> None:
        save_state(state, folder, self.name)

    @classmethod
    def read(cls, folder: Path) -> tuple[Any, Any]:
        state = load_state(folder)
        return state["estimator"], state


class _Table:
    """Each series' history and horizon, end to end, standardised by its history."""

    def __init__(self, layout: dict[str, Any], panel: Panel, future: Future) -> None:
        self._layout, horizon = layout, future.horizon
        self._lengths = lengths = panel.lengths + horizon
        self._firsts = np.repeat(panel.offsets[:-1] + horizon * np.arange(len(panel)), lengths)
        self._panel, self._history = (
            panel,
            concatenated_ranges(np.unique(self._firsts), panel.lengths),
        )
        filled = extended(panel, bridge_gaps(panel).values, None, horizon)
        self.values, self.centre, self.scale = self._standardised(filled)
        columns = known_columns(panel, future)
        columns |= {name: extended(panel, one, None, horizon) for name, one in panel.past.items()}
        self._covariates = {
            name: self._standardised(columns.get(name, filled * np.nan))[0]
            for name in layout["covariates"]
        }
        axis = TimeAxis.covering(panel.calendar, panel.starts, panel.ends + horizon)
        self._times = concatenated_ranges(axis.firsts, lengths)
        self._calendar = _calendar_columns(axis, layout["yearly"])

    def features(self, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        """Those for forecasting each of `cells`, and the recent level that they are relative to."""
        layout = self._layout

        def back(column: FloatArray, lags: Any) -> FloatArray:
            return column[np.maximum(cells[:, None] - np.array(lags), self._firsts[cells, None])]

        level = back(self.values, range(1, min(max(layout["season"], 4), 168) + 1)).mean(axis=1)
        parts = [back(self.values, layout["lags"]) - level[:, None]]
        for name, column in self._covariates.items():
            # Its earlier values tell how much of the lags it caused.
            known = [0, *(lag for lag in layout["lags"] if lag == 1 or lag % layout["season"] == 0)]
            parts.append(
                back(column, [layout["delay"]] if name in self._panel.past_only else known)
            )
        return np.hstack([*parts, self._calendar[self._times[cells]]]), level

    def _standardised(self, column: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        panel, past = self._panel, column[self._history]
        count = panel.reduce(np.add, ~np.isnan(past)).clip(1)
        centre = panel.reduce(np.add, np.nan_to_num(past)) / count
        deviations = np.nan_to_num(past - centre.repeat(panel.lengths))
        scale = np.sqrt(panel.reduce(np.add, deviations**2) / count)
        scale[~(panel.reduce(np.fmax, past) > panel.reduce(np.fmin, past))] = 0.0
        divisor = np.where(scale > 0, scale, np.inf).repeat(self._lengths)
        return np.nan_to_num((column - centre.repeat(self._lengths)) / divisor), centre, scale


def _calendar_columns(axis: TimeAxis, yearly: bool) -> FloatArray:
    per_day, columns = steps_per_day(axis.calendar), [np.empty((len(axis), 0))]
    if per_day > 0.6:
        columns.append(np.eye(7)[axis.weekday])
    for share in (
        [axis.time_of_day] * (per_day > 1.5) + [axis.time_of_year] * yearly if axis.dated else ()
    ):
        angles = 2 * np.pi * share[:, None] * np.arange(1, 4)
        columns += [np.sin(angles), np.cos(angles)]
    return np.hstack(columns)

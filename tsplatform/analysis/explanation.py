"""A forecast as a sum of components: the baseline, the season, and what each driver adds.

A driver's effect is the forecast less the forecast with that driver at its usual value. Members
that only see the regression's effects need no new forecast for that; the others are run again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsplatform.analysis.baseline import without_seasons
from tsplatform.analysis.drivers import Driver, closure_causes, drivers_of
from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunks_by_values, one_blas_thread
from tsplatform.core.tables import long_table
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.metrics import row_mean
from tsplatform.models.base import FittedModel, Future
from tsplatform.models.registry import nominal_seconds
from tsplatform.models.regression.calendar_terms import CALENDAR, main_season, wave_count
from tsplatform.models.regression.effects import Effects
from tsplatform.models.wrappers import Inputs
from tsplatform.pipeline.forecasting import Forecasting
from tsplatform.pipeline.limits import Limits
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, steps_per_day
from tsplatform.preprocessing.covariates import series_medians

Components = dict[str, FloatArray]
"""(series, horizon) by name. They sum to the forecast."""

_CHUNK_VALUES = 2_000_000
_REGRESSION_SECONDS = 1e-3


def explain(stages: Forecasting, forecast: Forecast, rows: IntArray) -> Components:
    """The components of some rows of `forecast`, which `stages` made."""
    history, ensemble = stages.prepared.history, stages.ensemble
    drivers = drivers_of(history, stages.future, ensemble.regression)
    parts = []
    for chunk in chunks_by_values(history.take(rows), _CHUNK_VALUES):
        some = rows[chunk]
        limits = Limits(stages.limits.lowest[some], stages.limits.highest[some], True)
        inputs = ensemble.inputs(history.take(some), stages.future.take(some))
        mean, weights = _base_forecast(stages, forecast, some)
        with one_blas_thread():
            part = _components(_Scenarios(ensemble, inputs, mean, weights, limits), drivers)
        if stages.prepared.tree is not None:
            part["reconciliation"] = forecast.mean[some] - mean
        parts.append(part)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def explanation_table(forecast: Forecast, rows: IntArray, components: Components) -> pd.DataFrame:
    """`unique_id`, `ds`, `component`, `value`."""
    ids, lengths = forecast.ids[rows], np.full(len(rows), forecast.horizon)
    steps = long_table(ids, pd.DataFrame(), forecast.calendar, forecast.starts[rows], lengths, {})
    table = steps.take(steps.index.repeat(len(components))).reset_index(drop=True)
    table["component"] = np.tile(np.array(list(components), dtype=object), len(steps))
    table["value"] = np.stack(list(components.values()), axis=2).ravel()
    return table


def seconds_to_explain(stages: Forecasting) -> float:
    """The nominal cost of one series."""
    history, ensemble = stages.prepared.history, stages.ensemble
    drivers = len(drivers_of(history, stages.future, ensemble.regression))
    runs = drivers + 1 + (drivers > 1) if drivers else 0
    seconds = _REGRESSION_SECONDS
    for name, fitted in ensemble.members.items():
        count = runs * (name in _black_boxes(ensemble)) + (stages.prepared.tree is not None)
        seconds += count * nominal_seconds(fitted.model, history)
    return seconds


@dataclass(frozen=True, eq=False)
class _Scenarios:
    """The forecast of some series, as it would be with some drivers at their usual values."""

    ensemble: Ensemble
    inputs: Inputs
    mean: FloatArray
    weights: dict[str, FloatArray]
    limits: Limits

    def without(self, drivers: Sequence[Driver]) -> FloatArray:
        effects, mean = self.inputs.effects, self._adjusted
        if effects is not None:
            effects = _effects_without(effects, [c for one in drivers for c in one.columns])
            mean = mean * effects.factor + self._wrapped_share * effects.offset
        panel, future = _at_usual_values(self.inputs.panel, self.inputs.future, drivers)
        inputs = Inputs(panel, future, self.inputs.regression, given=effects)
        return self.limits.clip(mean + self._black_box_sum(inputs))

    @cached_property
    def _boxes(self) -> dict[str, FittedModel]:
        return {n: one for n, one in _black_boxes(self.ensemble).items() if n in self.weights}

    @cached_property
    def _wrapped_share(self) -> FloatArray:
        return 1 - sum((self.weights[n] for n in self._boxes), np.zeros(len(self.mean)))[:, None]

    @cached_property
    def _adjusted(self) -> FloatArray:
        """The other members' weighted forecast, before the effects were put back into it."""
        rest, effects = self.mean - self._black_box_sum(self.inputs), self.inputs.effects
        if effects is None:
            return rest
        share = self._wrapped_share
        adjusted = (rest - share * effects.offset) / np.where(effects.factor > 0, effects.factor, 1)
        # A limit hides how far beyond it the forecast went, which the regression's own tells.
        own = share * effects.forecast
        adjusted = np.where(self.mean <= self.limits.lowest, np.fmin(adjusted, own), adjusted)
        return np.where(self.mean >= self.limits.highest, np.fmax(adjusted, own), adjusted)

    def _black_box_sum(self, inputs: Inputs) -> FloatArray:
        total = np.zeros(self.mean.shape)
        for name, fitted in self._boxes.items():
            rows = np.flatnonzero(self.weights[name] > 0)
            if len(rows):
                mean = inputs.run(fitted, rows).mean
                mean = np.where(np.isnan(mean), self.mean[rows], mean)
                total[rows] += self.weights[name][rows, None] * mean
        return total


def _effects_without(effects: Effects, columns: Sequence[int]) -> Effects:
    removed = effects.components[:, list(columns)].sum(axis=1) * (effects.factor > 0)
    logged = effects.multiplicative[:, None]
    factor = effects.factor * np.exp(-np.clip(removed * logged, -4, 4))
    return replace(effects, factor=factor, offset=effects.offset - removed * ~logged)


def _components(scenarios: _Scenarios, drivers: Sequence[Driver]) -> Components:
    mean, inputs = scenarios.mean, scenarios.inputs
    usual = scenarios.without(drivers) if drivers else mean
    alone = [mean - (scenarios.without([one]) if drivers[1:] else usual) for one in drivers]
    # What drivers do only together is shared in proportion to what each does alone.
    sizes = np.abs(alone).reshape(-1, *mean.shape) + 1e-300
    shares = sizes / sizes.sum(axis=0) * (mean - usual - sum(alone))
    added = {one.name: own + share for one, own, share in zip(drivers, alone, shares, strict=True)}
    effects = inputs.effects
    if effects is not None and (closed := effects.factor == 0).any():
        # What it would have been if open: the closure takes all of that away.
        usual = _with_closed_steps_open(usual, inputs, closed)
        for name, cause in closure_causes(inputs, drivers, closed).items():
            added[name] = np.where(closed, (mean - usual) * cause, added[name])
    baseline = _baseline(usual, inputs, scenarios.limits)
    return {"baseline": baseline, "season": mean - baseline - sum(added.values()), **added}


def _with_closed_steps_open(usual: FloatArray, inputs: Inputs, closed: BoolArray) -> FloatArray:
    """The regression's own forecast stands in, at the level that the ensemble has when open."""
    assert inputs.effects is not None
    own = np.nan_to_num(_with_calendar(inputs.effects.forecast, inputs, 1))
    lead = np.nan_to_num(row_mean(np.where(closed, np.nan, usual - own)))
    return np.where(closed, np.maximum(own + lead[:, None], 0.0), usual)


def _baseline(usual: FloatArray, inputs: Inputs, limits: Limits) -> FloatArray:
    """`usual` is the forecast with every driver at its usual value."""
    history, regression = inputs.filled, inputs.regression
    seasons = history.seasons
    if regression is not None and regression.removes_calendar and wave_count(history.calendar):
        # The year is among its effects, and it finds a short cycle that the reader may not.
        year = steps_per_day(history.calendar) * DAYS_IN_YEAR
        cycles = {*seasons, main_season(history.calendar, seasons)}
        seasons = tuple(sorted(cycle for cycle in cycles if 1 < cycle < 0.9 * year))
    return limits.clip(without_seasons(_with_calendar(usual, inputs, -1), history, seasons))


def _with_calendar(values: FloatArray, inputs: Inputs, sign: int) -> FloatArray:
    """With the regression's effects of the year and the month put in (1) or taken out (-1)."""
    effects, regression = inputs.effects, inputs.regression
    if effects is None or regression is None or not regression.removes_calendar:
        return values
    change, logged = sign * effects.components[:, CALENDAR], effects.multiplicative[:, None]
    return np.where(logged, values * np.exp(np.clip(change * logged, -4, 4)), values + change)


def _at_usual_values(
    panel: Panel, future: Future, drivers: Sequence[Driver]
) -> tuple[Panel, Future]:
    regressors, ahead, days = dict(panel.regressors), dict(future.covariates), future.special_days
    for driver in drivers:
        days = replace(days, **driver.special_days)
        for name in driver.covariates:
            usual = series_medians(panel, panel.regressors[name])
            if name in ahead:
                ahead[name] = np.repeat(usual[:, None], future.horizon, axis=1)
            else:
                regressors[name] = usual.repeat(panel.lengths)
    return replace(panel, regressors=regressors), replace(
        future, covariates=ahead, special_days=days
    )


def _black_boxes(ensemble: Ensemble) -> dict[str, FittedModel]:
    """The members that read the covariates themselves."""
    return {
        name: fitted
        for name, fitted in ensemble.members.items()
        if fitted.model.takes_covariates and name != "regression"
    }


def _base_forecast(
    stages: Forecasting, forecast: Forecast, rows: IntArray
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The mean before any reconciliation, and the members' weights."""
    limits, history = stages.limits, stages.prepared.history
    weights = {name: shares[rows] for name, shares in forecast.weights.items()}
    if stages.prepared.tree is None:
        return forecast.mean[rows], weights
    if "made" in vars(stages) or len(rows) == len(history):
        mean = stages.made.distribution.mean[rows]
    else:
        future, lowest = stages.future.take(rows), limits.lowest[rows]
        mean = stages.ensemble.forecast(history.take(rows), future, lowest).distribution.mean
    return np.clip(mean, limits.lowest[rows], limits.highest[rows]), weights

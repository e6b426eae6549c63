"""Forecasters compared by the ensemble's own loss: the scaled pinball loss of the deciles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from orchestration.assets.step import Step
from tsplatform.api.forecaster import Forecaster, fit_prepared
from tsplatform.api.inputs import split_options
from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.evaluation.quantiles import DECILES
from tsplatform.evaluation.splits import sample_series
from tsplatform.pipeline.cutoffs import prepared_at
from tsplatform.pipeline.prepare import Prepared, prepare
from tsplatform.registry.models import Version
from tsplatform.registry.promotion import Candidate, Settings

_CONFIGURATION = ("effort", "model", "models", "strategy", "pretrained", "seed", "time_limit")
_SERIES_IN_A_BACKTEST, _SERIES_FOR_A_RETRAINING = 300, 50
_WANTED_WINDOWS, _FEWEST_CUTOFFS, _MOST_CUTOFFS = 24, 3, 6
_LARGE_HIERARCHY = 5_000


def as_candidate(forecaster: Forecaster) -> Candidate:
    scores, leaderboard = forecaster.scores, forecaster.leaderboard
    metrics = scores["forecast"].to_dict() | scores["seasonal_naive"].add_prefix("naive_").to_dict()
    cells: Any = leaderboard.set_index("model").stack()
    metrics |= {f"leaderboard/{model}/{column}": value for (model, column), value in cells.items()}
    settings = {**forecaster.options.to_json(), **forecaster.reading}
    return Candidate(forecaster, settings, metrics, leaderboard)


@dataclass(frozen=True, eq=False)
class TableComparison:
    step: Step
    prepared: Prepared
    metric: str = "quantile_loss"

    @property
    def configuration(self) -> tuple[str, ...]:
        return _CONFIGURATION + ("reconcile",) * (self.prepared.tree is not None)

    def fit(self, settings: Settings) -> Candidate:
        options, reading = split_options(settings)
        return as_candidate(fit_prepared(prepare(self.prepared.source, options), options, reading))

    def backtest(self, settings: Settings) -> FloatArray:
        if not self._offsets:
            raise InputError("The history is no longer than the horizon.")
        options = split_options(settings)[0]
        earlier = prepared_at(self.prepared, self._offsets[0], options)
        return self._losses(fit_prepared(earlier, options), _SERIES_IN_A_BACKTEST)

    def losses(self, model: Forecaster) -> FloatArray:
        return self._losses(model, _SERIES_FOR_A_RETRAINING)

    def load(self, version: Version) -> Forecaster:
        forecaster: Forecaster = self.step.run.load_model(version.location)
        # It refuses data of another frequency, or without its regressors.
        forecaster.prepare(self.prepared.source)
        return forecaster

    @cached_property
    def _offsets(self) -> range:
        """The cutoffs, as steps before the end. They leave two thirds of the history to fit on."""
        history, horizon = self.prepared.history, self.step.forecast_options.horizon
        wanted = np.clip(math.ceil(_WANTED_WINDOWS / len(history)), _FEWEST_CUTOFFS, _MOST_CUTOFFS)
        if self.prepared.tree is not None and len(history) > _LARGE_HIERARCHY:
            wanted = 1
        count = np.clip(np.median(history.lengths) // (3 * horizon), 1, wanted)
        return range(int(count * (history.lengths.max() > horizon)) * horizon, 0, -horizon)

    def _losses(self, forecaster: Forecaster, most_series: int) -> FloatArray:
        whole, asked = self.prepared, self.step.forecast_options
        options = replace(
            forecaster.options, levels=(), quantiles=tuple(DECILES), events=asked.events
        )
        forecaster = replace(forecaster, options=options)
        # A hierarchy is reconciled as a whole, so it cannot be sampled.
        if whole.tree is None and len(whole.history) > most_series:
            names = whole.history.ids[sample_series(whole.history, most_series)]
            whole = prepare(whole.source.take(pd.Index(whole.source.ids).isin(names)), options)
        truth = whole.history if whole.truth is None else whole.history.with_values(whole.truth)
        losses = np.full((len(self._offsets), len(truth), options.horizon), np.nan)
        for place, offset in enumerate(self._offsets):
            earlier = prepared_at(whole, offset, options)
            stages = forecaster.stages(earlier)
            forecast = stages.reconciled(stages.base())
            rows = pd.Index(truth.ids).get_indexer(forecast.ids)
            actual = truth.take(rows).window(forecast.starts, options.horizon)
            errors = [(p, actual - quantile) for p, quantile in forecast.quantiles.items()]
            pinball = np.mean([np.maximum(p * error, (p - 1) * error) for p, error in errors], 0)
            scale = naive_scale(earlier.history)
            # With nothing but constant series, the errors stay in the data's own units.
            losses[place, rows] = 2 * pinball / (1.0 if np.isnan(scale).all() else scale[:, None])
        return losses

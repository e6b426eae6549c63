"""The stages of `tsp.fit`, an asset each. They end in a contest for the `champion` alias."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from orchestration.assets.data import Filled, future_for, prepared_for
from orchestration.assets.metadata import preview
from orchestration.assets.step import Step, dataset_asset
from tsplatform.api import offline
from tsplatform.api.backtest import backtest
from tsplatform.api.forecaster import Forecaster
from tsplatform.api.future import future_regressors
from tsplatform.api.options import ForecastOptions, split_options
from tsplatform.api.prepare import Prepared, prepare
from tsplatform.core.panel import Panel
from tsplatform.models.contract import Task
from tsplatform.registry.promotion import Candidate, Contest, Settings
from tsplatform.selection import offline as selection
from tsplatform.selection.predictor import Trained

if TYPE_CHECKING:
    from tsplatform.selection.offline import (
        MetaDataset,
        MetaLearner,
        SeriesFeatures,
        SharedNetwork,
    )

_METHOD = ("effort", "model", "reconcile", "holidays", "seed", "time_limit")
_FEW_SERIES, _WINDOWS_FOR_FEW = 50, 3


@dataset_asset("table", "offline")
def series_features(
    step: Step, series: Panel, filled_series: Filled | None
) -> "SeriesFeatures | None":
    """Forty features of each series, from which the learner chooses its models."""
    if _skips_learning(step):
        return None
    prepared = prepared_for(step, series, filled_series)
    future_regressors(prepared, future_for(step), _options(step).horizon)
    features = selection.series_features(prepared.filled)
    step.metadata["preview"] = preview(features.table.reset_index())
    return _shown(step, series, features, f"Features of {len(features.table):,} series.")


@dataset_asset("table", "offline")
def meta_dataset(
    step: Step, series: Panel, series_features: "SeriesFeatures"
) -> "MetaDataset | None":
    """The error of every model and setting tried on a sample of the series. It resumes."""
    if _skips_learning(step):
        return None
    target, effort, task = _learning(step, series)
    tries = selection.meta_dataset(target, series_features, effort, task)
    return _shown(step, series, tries, "Tried the candidates on a sample of the series.")


@dataset_asset("table", "offline", after=["meta_dataset"])
def shared_network(step: Step, series: Panel) -> "SharedNetwork | None":
    """One small neural network, trained across all the series."""
    if _skips_learning(step):
        return None
    network = selection.shared_network(*_learning(step, series))
    return _shown(step, series, network, "Trained across the series.", **network.curves)


@dataset_asset("table", "offline")
def meta_learner(
    step: Step, series: Panel, meta_dataset: "MetaDataset", shared_network: "SharedNetwork"
) -> "MetaLearner | None":
    """Predicts from a series' features which models suit it, and with what settings."""
    if _skips_learning(step):
        return None
    target, effort, task = _learning(step, series)
    learner = selection.meta_learner(target, meta_dataset, shared_network, effort, task)
    return _shown(step, series, learner, "Learned which models suit which series.")


@dataset_asset("table", "offline", after=["meta_learner"])
def timediff_model(step: Step, series: Panel) -> Trained | None:
    """A diffusion model of whole paths, for datasets that name it or that it suits."""
    prepared = prepared_for(step, series)
    if reason := offline.why_no_timediff(prepared, _options(step)):
        step.skip(reason)
        return None
    trained = offline.train_timediff(prepared, _task(step))
    run_id = step.track(trained.curves, data_version=series.fingerprint())
    step.attach(run_id, trained)
    step.describe("Trained. Its loss curves and weights are in MLflow.")
    return trained


@dataset_asset("table", "offline")
def champion(
    step: Step,
    series: Panel,
    filled_series: Filled | None,
    meta_learner: "MetaLearner | None",
    shared_network: "SharedNetwork",
    timediff_model: Trained | None,
) -> None:
    """The registered model. A challenger takes the alias only by beating it after a cutoff."""
    options, reading = split_options(step.options)
    prepared = prepared_for(step, series, filled_series)
    future_regressors(prepared, future_for(step), options.horizon)
    learned = None if meta_learner is None else selection.assemble(meta_learner, shared_network)
    forecaster = offline.build_forecaster(
        prepared, options, _task(step), learned, timediff_model, reading
    )
    score, fit = partial(_contest_error, prepared), partial(_refit, series)
    method = [key for key in _METHOD if key != "reconcile" or options.hierarchy]
    step.promote(_candidate(forecaster), Contest(method, "MASE", score, fit), series.fingerprint())
    step.metadata["challenger_scores"] = preview(forecaster.scores.reset_index())


def _options(step: Step) -> ForecastOptions:
    return split_options(step.options)[0]


def _skips_learning(step: Step) -> bool:
    reason = offline.why_no_learning(_options(step))
    if reason:
        step.skip(reason)
    return reason is not None


def _task(step: Step, stage: str = "all", share: float = 1.0) -> Task:
    """`time_limit` holds for the run as a whole, and a stage gets a share of what is left."""
    task, deadlines = offline.make_task(_options(step), step.workspace), step.run.deadlines
    whole = deadlines.setdefault("all", task.deadline)
    return replace(task, deadline=deadlines.setdefault(stage, whole.share(share)))


def _learning(step: Step, series: Panel) -> tuple[Panel, str, Task]:
    prepared, options = prepared_for(step, series), _options(step)
    share = offline.learning_share(prepared, options)
    return prepared.target, options.effort, _task(step, "learning", share)


def _shown(step: Step, series: Panel, result: Any, summary: str, **curves: list[float]) -> Any:
    if result.skipped:
        step.skip(result.skipped)
    else:
        step.track(result.metrics | curves, data_version=series.fingerprint())
        step.describe(summary)
    return result


def _candidate(forecaster: Forecaster) -> Candidate:
    scores = forecaster.scores
    metrics = scores["forecast"].to_dict() | scores["seasonal_naive"].add_prefix("naive_").to_dict()
    return Candidate(forecaster, {**forecaster.options.to_json(), **forecaster.reading}, metrics)


def _contest_error(prepared: Prepared, settings: Settings) -> float:
    options, history = split_options(settings)[0], prepared.history
    # One window of many series is evidence enough. A few series need several.
    wanted = _WINDOWS_FOR_FEW if len(history) < _FEW_SERIES else 1
    windows = int(np.clip(history.lengths.max() // (3 * options.horizon), 1, wanted))
    scores = backtest(prepared.source, windows=windows, **vars(options)).scores["forecast"]
    # Constant series have no MASE.
    return float(scores["rmse"] if np.isnan(scores["mase"]) else scores["mase"])


def _refit(series: Panel, settings: Settings) -> Candidate:
    options, reading = split_options(settings)
    return _candidate(offline.fit_prepared(prepare(series, options), options, reading))

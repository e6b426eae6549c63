"""The stages of `tsp.fit`, an asset each. They end in a comparison for the `champion` alias."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orchestration.assets.data import future_for, prepared_for
from orchestration.assets.metadata import preview
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from tsplatform.api.backtest import backtest
from tsplatform.api.forecaster import Forecaster, fit_prepared
from tsplatform.api.inputs import split_options
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, read_stored_table, write_manifest
from tsplatform.metalearning.patterns import learnable, recent
from tsplatform.models.base import Task
from tsplatform.pipeline import fitting, training
from tsplatform.pipeline.fitting import CrossValidation, Learned
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.plan import Plan, make_plan
from tsplatform.pipeline.prepare import Prepared, prepare
from tsplatform.pipeline.training import Members, TrainedMember
from tsplatform.registry.promotion import Candidate, Contest, Settings

_METHOD = ("effort", "model", "models", "strategy", "reconcile", "holidays", "seed", "time_limit")
_FEW_SERIES, _WINDOWS_FOR_FEW = 50, 3
_OWN_ASSETS = ("boosting", "network", "timediff")


@dataclass(frozen=True)
class SeriesFeatures:
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def save(self, folder: Path) -> None:
        write_manifest(folder, "series_features", 1, {})
        self.table.to_parquet(folder / "features.parquet")

    @classmethod
    def load(cls, folder: Path) -> "SeriesFeatures":
        read_manifest(folder, "series_features", 1)
        return cls(read_stored_table(folder / "features.parquet"))


@dataclass(frozen=True)
class OtherMembers:
    by_name: dict[str, TrainedMember]

    def save(self, folder: Path) -> None:
        write_manifest(folder, "other_members", 1, {"names": list(self.by_name)})
        for place, member in enumerate(self.by_name.values()):
            member.save(folder / str(place))

    @classmethod
    def load(cls, folder: Path) -> "OtherMembers":
        names = read_manifest(folder, "other_members", 1)["names"]
        return cls({name: TrainedMember.load(folder / str(i)) for i, name in enumerate(names)})


@dataset_asset("table", "offline", after=["filled_series"])
def series_features(step: Step, series: Panel) -> SeriesFeatures | None:
    """Forty features of each series, of the kind that the learner weights the members by."""
    prepared = prepared_for(step, series)
    future_regressors(prepared, future_for(step), _options(step).horizon)
    if not _plan(step, series).described:
        step.skip("Weights are learned from features only for 20 series or more, above `fast`.")
        return None
    from tsplatform.metalearning.features import feature_table

    table = feature_table(recent(prepared.history.take(learnable(prepared.history))))
    step.describe(f"Features of {len(table):,} series.", preview=preview(table.reset_index()))
    return SeriesFeatures(table)


@dataset_asset("table", "offline", after=["series_features"])
def regression_model(step: Step, series: Panel) -> TrainedMember | None:
    """What the series' seasons, holidays, events and covariates have in common."""
    trained = training.train_regression(
        prepared_for(step, series), _plan(step, series), _task(step)
    )
    if trained is None:
        step.skip("The data has no covariates, holidays or calendar effects to estimate.")
    else:
        step.describe("Estimated the effects that the series share.")
    return trained


@dataset_asset("table", "offline")
def boosting_model(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """Boosted trees, trained across all the series."""
    return _train(step, series, "boosting", regression_model)


@dataset_asset("table", "offline", after=["boosting_model"])
def shared_network(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """One small neural network, trained across all the series."""
    return _train(step, series, "network", regression_model)


@dataset_asset("table", "offline", after=["shared_network"])
def timediff_model(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """A diffusion model of whole paths, for datasets that name it or that it suits."""
    return _train(step, series, "timediff", regression_model)


@dataset_asset("table", "offline", after=["timediff_model"])
def other_models(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> OtherMembers | None:
    """The trained members that have no asset of their own, such as mSSA and the user's."""
    names = [name for name in _plan(step, series).trained if name not in _OWN_ASSETS]
    if not names:
        step.skip("No other member needs training.")
        return None
    trained = {name: _train(step, series, name, regression_model) for name in names}
    return OtherMembers({name: member for name, member in trained.items() if member})


@dataset_asset("table", "offline")
def meta_dataset(
    step: Step,
    series: Panel,
    regression_model: TrainedMember | None,
    boosting_model: TrainedMember | None,
    shared_network: TrainedMember | None,
    timediff_model: TrainedMember | None,
    other_models: OtherMembers | None,
) -> CrossValidation:
    """Each member's out-of-sample forecasts, on rolling windows of a sample of the series."""
    members = _members(
        regression_model, boosting_model, shared_network, timediff_model, other_models
    )
    prepared, plan = prepared_for(step, series), _plan(step, series)
    validated = fitting.run_cross_validation(prepared, plan, members, _options(step), _task(step))
    data = validated.data
    counts = {"series": len(np.unique(data.series)), "windows": len(data)}
    step.track(counts, data_version=series.fingerprint())
    step.describe(f"{len(data.names)} members forecast {len(data):,} windows.", **counts)
    return validated


@dataset_asset("table", "offline")
def meta_learner(step: Step, series: Panel, meta_dataset: CrossValidation) -> Learned:
    """The members' weights for each series, and the calibration of the ensemble's quantiles."""
    plan = _plan(step, series)
    step.describe(f"Learned {'the weights and ' * plan.weighs}the calibration.")
    return fitting.run_learner(plan, meta_dataset)


@dataset_asset("table", "offline")
def champion(
    step: Step,
    series: Panel,
    regression_model: TrainedMember | None,
    boosting_model: TrainedMember | None,
    shared_network: TrainedMember | None,
    timediff_model: TrainedMember | None,
    other_models: OtherMembers | None,
    meta_dataset: CrossValidation,
    meta_learner: Learned,
) -> None:
    """The registered model. A challenger takes the alias only by beating it after a cutoff."""
    options, reading = split_options(step.options)
    prepared = prepared_for(step, series)
    future_regressors(prepared, future_for(step), options.horizon)
    members = _members(
        regression_model, boosting_model, shared_network, timediff_model, other_models
    )
    fit = fitting.finish(
        prepared, _plan(step, series), members, meta_dataset, meta_learner, options
    )
    forecaster = Forecaster.of(fit, prepared, options, reading)
    score, refit = partial(_contest_error, prepared), partial(_refit, series)
    method = [key for key in _METHOD if key != "reconcile" or options.hierarchy]
    step.promote(
        _candidate(forecaster), Contest(method, "MASE", score, refit), series.fingerprint()
    )
    step.metadata["challenger_scores"] = preview(forecaster.scores.reset_index())
    step.metadata["leaderboard"] = preview(forecaster.leaderboard)


def _options(step: Step) -> ForecastOptions:
    return split_options(step.options)[0]


def _task(step: Step) -> Task:
    """`time_limit` holds for the run as a whole."""
    task = training.make_task(_options(step), step.workspace)
    return replace(task, deadline=step.run.deadlines.setdefault("all", task.deadline))


def _plan(step: Step, series: Panel) -> Plan:
    return make_plan(prepared_for(step, series).history, _options(step))


def _train(
    step: Step, series: Panel, name: str, regression: TrainedMember | None
) -> TrainedMember | None:
    plan = _plan(step, series)
    if name not in plan.trained:
        step.skip(f"{name} is no member at this effort, for this data and these models.")
        return None
    trained = training.MemberTrainer(prepared_for(step, series), plan, regression).train(
        name, _task(step)
    )
    if trained is None:
        step.skip(f"The time limit left no time to train {name}.")
        return None
    run_id = step.track(
        {**trained.curves, "seconds": trained.seconds}, data_version=series.fingerprint()
    )
    if name == "timediff":
        step.attach(run_id, trained)
    step.describe("Trained. Its losses are in MLflow.")
    return trained


def _members(
    regression: TrainedMember | None,
    boosting: TrainedMember | None,
    network: TrainedMember | None,
    timediff: TrainedMember | None,
    others: OtherMembers | None,
) -> Members:
    own = dict(zip(_OWN_ASSETS, (boosting, network, timediff), strict=True))
    return {"regression": regression, **own, **(others.by_name if others else {})}


def _candidate(forecaster: Forecaster) -> Candidate:
    scores = forecaster.scores
    metrics = scores["forecast"].to_dict() | scores["seasonal_naive"].add_prefix("naive_").to_dict()
    board: Any = forecaster.leaderboard.set_index("model").stack()
    metrics |= {f"leaderboard/{model}/{column}": value for (model, column), value in board.items()}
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
    return _candidate(fit_prepared(prepare(series, options), options, reading))

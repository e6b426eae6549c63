"""The stages of `tsp.fit`, an asset each. They end in a comparison for the `champion` alias."""

from dataclasses import replace
from functools import partial

import numpy as np

from orchestration.assets.metadata import preview
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from orchestration.assets.tables.comparison import TableComparison, as_candidate
from orchestration.assets.tables.data import future_for, prepared_for
from orchestration.assets.tables.forecasting import check_before_training
from orchestration.assets.tables.outputs import OtherMembers, SeriesFeatures
from tsplatform.api.forecaster import Forecaster
from tsplatform.core.panel import Panel
from tsplatform.metalearning.patterns import learnable, recent
from tsplatform.models.base import Task
from tsplatform.pipeline import fitting, training
from tsplatform.pipeline.fitting import CrossValidation, Learned
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.plan import Plan, make_plan
from tsplatform.pipeline.training import Members, TrainedMember
from tsplatform.registry.runs import Metrics

_OWN_ASSETS = ("boosting", "network", "timediff")

_training_asset = partial(dataset_asset, "table", "offline", guard=check_before_training)


@_training_asset(after=["filled_series"])
def series_features(step: Step, series: Panel) -> SeriesFeatures | None:
    """Forty features of each series, of the kind that the learner weights the members by."""
    prepared = prepared_for(step, series)
    future_regressors(prepared, future_for(step), step.forecast_options.horizon)
    if not _plan(step, series).described:
        step.skip("Weights are learned from features only for 20 series or more, above `fast`.")
        return None
    from tsplatform.metalearning.features import feature_table

    table = feature_table(recent(prepared.history.take(learnable(prepared.history))))
    step.describe(f"Features of {len(table):,} series.", preview=preview(table.reset_index()))
    return SeriesFeatures(table)


@_training_asset(after=["series_features"])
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


@_training_asset()
def boosting_model(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """Boosted trees, trained across all the series."""
    return _train(step, series, "boosting", regression_model)


@_training_asset(after=["boosting_model"])
def shared_network(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """One small neural network, trained across all the series."""
    return _train(step, series, "network", regression_model)


@_training_asset(after=["shared_network"])
def timediff_model(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> TrainedMember | None:
    """A diffusion model of whole paths, for datasets that name it or that it suits."""
    return _train(step, series, "timediff", regression_model)


@_training_asset(after=["timediff_model"])
def other_models(
    step: Step, series: Panel, regression_model: TrainedMember | None
) -> OtherMembers | None:
    """The trained members that have no asset of their own, such as mSSA and the user's."""
    names = [name for name in _plan(step, series).trained if name not in _OWN_ASSETS]
    if not names:
        step.skip("No other member needs training.")
        return None
    trained = {name: _train(step, series, name, regression_model) for name in names}
    members = {name: member for name, member in trained.items() if member}
    if members:
        # Each member has described itself, and the asset speaks for them all.
        step.metadata = {"summary": f"Trained {', '.join(members)}."}
    return OtherMembers(members)


@_training_asset()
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
    validated = fitting.run_cross_validation(
        prepared, plan, members, step.forecast_options, _task(step)
    )
    data = validated.data
    counts = {"series": len(np.unique(data.series)), "windows": len(data)}
    step.track(counts, data_version=series.fingerprint())
    step.describe(f"{len(data.names)} members forecast {len(data):,} windows.", **counts)
    return validated


@_training_asset()
def meta_learner(step: Step, series: Panel, meta_dataset: CrossValidation) -> Learned:
    """The members' weights for each series, and the calibration of the ensemble's quantiles."""
    plan = _plan(step, series)
    step.describe(f"Learned {'the weights and ' * plan.weighs}the calibration.")
    return fitting.run_learner(plan, meta_dataset)


@_training_asset()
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
    """The registered model. Another configuration needs a lead beyond chance to take over."""
    options, reading = step.run.table_options(step.name)
    prepared = prepared_for(step, series)
    future_regressors(prepared, future_for(step), options.horizon)
    members = _members(
        regression_model, boosting_model, shared_network, timediff_model, other_models
    )
    fit = fitting.finish(
        prepared, _plan(step, series), members, meta_dataset, meta_learner, options
    )
    forecaster = Forecaster.of(fit, prepared, options, reading)
    step.promote(as_candidate(forecaster), TableComparison(step, prepared), series.fingerprint())
    step.metadata["challenger_scores"] = preview(forecaster.scores.reset_index())
    step.metadata["leaderboard"] = preview(forecaster.leaderboard)


def _task(step: Step) -> Task:
    """`time_limit` holds for the run as a whole."""
    task = training.make_task(step.forecast_options, step.workspace)
    return replace(task, deadline=step.run.deadlines.setdefault("all", task.deadline))


def _plan(step: Step, series: Panel) -> Plan:
    return make_plan(prepared_for(step, series).history, step.forecast_options)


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
    metrics: Metrics = {**trained.curves, "seconds": trained.seconds}
    run_id = step.track(metrics, name, data_version=series.fingerprint())
    if name == "timediff":
        step.attach(run_id, trained)
    step.describe(f"Trained {name} in {trained.seconds:.1f} seconds.")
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

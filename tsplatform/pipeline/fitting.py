"""From trained members to everything that a forecaster holds."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import one_blas_thread
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.ensemble.allocation import learn_allocation
from tsplatform.ensemble.learner import MetaLearner, learn, with_picker
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.ensemble.model import Ensemble
from tsplatform.ensemble.validation import Validation, failure_notes, without_failed
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.splits import before_cutoff, cut_windows
from tsplatform.metalearning.scaler import Scaler
from tsplatform.models.base import Future, Task
from tsplatform.pipeline import training
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.plan import PRETRAINED_SHARE, Plan, make_plan
from tsplatform.pipeline.prepare import Prepared
from tsplatform.pipeline.training import Members
from tsplatform.preprocessing.events import SpecialDays

if TYPE_CHECKING:
    from tsplatform.hierarchy.pipeline import Reconciler


@dataclass(frozen=True, eq=False)
class CrossValidation:
    data: MetaDataset
    untrained: MetaLearner
    """The prior, and any hyperparameters that the members were validated with."""

    def save(self, folder: Path) -> None:
        write_manifest(folder, "cross_validation", 1, {})
        self.data.save(folder / "data")
        self.untrained.save(folder / "untrained")

    @classmethod
    def load(cls, folder: Path) -> "CrossValidation":
        read_manifest(folder, "cross_validation", 1)
        return cls(MetaDataset.load(folder / "data"), MetaLearner.load(folder / "untrained"))


@dataclass(frozen=True, eq=False)
class Learned:
    learner: MetaLearner
    calibration: Calibration

    def save(self, folder: Path) -> None:
        write_manifest(folder, "learned", 1, {})
        self.learner.save(folder / "learner")
        self.calibration.save(folder / "calibration")

    @classmethod
    def load(cls, folder: Path) -> "Learned":
        read_manifest(folder, "learned", 1)
        return cls(MetaLearner.load(folder / "learner"), Calibration.load(folder / "calibration"))


@dataclass(frozen=True, eq=False)
class Fit:
    ensemble: Ensemble
    reconciler: "Reconciler | None"
    validation: Validation
    notes: tuple[str, ...]


def fit_all(prepared: Prepared, options: ForecastOptions, workspace: Path | None = None) -> Fit:
    """Every stage in one call."""
    task = training.make_task(options, workspace)
    plan = make_plan(prepared.history, options)
    if plan.allocation is not None:
        # The pretrained member's forecast is still to come, and is part of the limit.
        task = task.within(1 - PRETRAINED_SHARE)
    regression = training.train_regression(prepared, plan, task)
    trainer = training.MemberTrainer(prepared, plan, regression)
    members = {"regression": regression} | {n: trainer.train(n, task) for n in plan.trained}
    del trainer
    validated = run_cross_validation(prepared, plan, members, options, task)
    return finish(prepared, plan, members, validated, run_learner(plan, validated), options)


def run_cross_validation(
    prepared: Prepared, plan: Plan, members: Members, options: ForecastOptions, task: Task
) -> CrossValidation:
    learner = training.untrained_learner(plan, members)
    twins = training.assemble(plan, members, learner, Calibration.default(), final=False)
    if not learner.tuning.has(learner.kind):
        earlier = before_cutoff(plan.panel, plan.validation_length)
        twins = replace(twins, learner=training.with_tuning(twins, earlier, options.effort, task))
    data = training.validate(prepared, plan, twins, options, task)
    return CrossValidation(*without_failed(data, twins.learner))


def run_learner(plan: Plan, validated: CrossValidation) -> Learned:
    with one_blas_thread():
        return Learned(*learn(validated.untrained, validated.data, plan.weighs))


def finish(
    prepared: Prepared,
    plan: Plan,
    members: Members,
    validated: CrossValidation,
    learned: Learned,
    options: ForecastOptions,
) -> Fit:
    data, trained = validated.data, {name: one for name, one in members.items() if one}
    seconds = {
        n: s + (trained[n].seconds if n in trained else 0.0) for n, s in data.seconds.items()
    }
    with one_blas_thread():
        validation = Validation.of(validated.untrained, learned.learner, data, plan.weighs, seconds)
    learner = replace(learned.learner, validation=validation.strategy_errors(plan.weighs))
    notes = [note for one in trained.values() for note in one.final.notes or one.validation.notes]
    notes += [
        f"The time limit left no time to train {n}." for n in plan.trained if n not in trained
    ]
    if len(data) < 3:
        notes.append("The history is too short to calibrate intervals on, so they are rough.")
    notes += [*plan.notes, *failure_notes(data), *_untrained_notes(learner)]
    reconciler = None
    if prepared.tree is not None:
        from tsplatform.hierarchy.pipeline import fit_reconciler

        twins = training.assemble(
            plan, members, validated.untrained, learned.calibration, final=False
        )
        twins = replace(twins, allocation=plan.allocation and plan.allocation.for_validation())
        forecast_at = partial(_validation_forecast, twins, plan, options.special_days)
        reconciler = fit_reconciler(
            prepared.tree,
            prepared.history,
            forecast_at,
            horizon=options.horizon,
            method=options.reconcile,
            truth=prepared.truth,
        )
    ensemble = training.assemble(plan, members, learner, learned.calibration, final=True)
    allocation = learn_allocation(plan.allocation, data, learner, learned.calibration)
    ensemble = replace(ensemble, allocation=allocation)
    return Fit(ensemble, reconciler, validation, tuple(dict.fromkeys(notes)))


def train_strategy(
    ensemble: Ensemble, prepared: Prepared, options: ForecastOptions, data: MetaDataset | None
) -> Ensemble:
    """With the parts that a strategy chosen after the fit lacks. `data` is the fit's, if kept."""
    task = training.make_task(options)
    ensemble = replace(
        ensemble, learner=training.with_tuning(ensemble, prepared.history, options.effort, task)
    )
    if ensemble.learner.is_trained:
        return ensemble
    if data is None or not data.profile.features.size:
        # The trained members have seen every window, so only the others can be judged.
        plan = make_plan(prepared.history, replace(options, strategy="selected+own"))
        plan = replace(plan, validation_length=0)
        data = training.validate(prepared, plan, ensemble.using("weighted+own"), options, task)
        data = replace(data, validation_length=int(plan.offsets.max(initial=0)))
    learner = ensemble.learner
    if learner.scaler is None and data.profile.features.size:
        learner = replace(learner, scaler=Scaler.of(data.profile.features))
    return replace(ensemble, learner=with_picker(learner, data))


def forecast_at_cutoff(
    ensemble: Ensemble, panel: Panel, special_days: SpecialDays, offset: int, steps: int
) -> FloatArray:
    """(series, steps) from `offset` steps back. Zero for a series that had not begun."""
    windows = cut_windows(panel, np.arange(len(panel)), np.full(len(panel), offset), steps)
    mean = np.zeros((len(panel), steps))
    if len(windows):
        lowest = np.where(windows.history.reduce(np.fmin) >= 0, 0.0, -np.inf)[:, None]
        future = Future(steps, windows.covariates, special_days)
        made = ensemble.forecast(windows.history, future, lowest, windows.offsets)
        mean[windows.series] = made.distribution.mean
    return mean


def _validation_forecast(
    twins: Ensemble, plan: Plan, special_days: SpecialDays, offset: int, steps: int
) -> FloatArray:
    learner = twins.learner
    seen = [name in plan.trained and offset > plan.validation_length for name in learner.names]
    if not all(seen):
        weights = replace(learner.weights, bias=np.where(seen, -30.0, learner.weights.bias))
        twins = replace(twins, learner=replace(learner, weights=weights))
    return forecast_at_cutoff(twins, plan.panel, special_days, offset, steps)


def _untrained_notes(learner: MetaLearner) -> list[str]:
    if learner.is_trained:
        return []
    return [
        f"The strategy {learner.strategy} learns from the features of 20 series or more. Here it "
        "takes the member with the largest weight, or a model's own settings."
    ]

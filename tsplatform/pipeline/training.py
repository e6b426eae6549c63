"""The stages of a fit. `tsp.fit` and the Dagster assets call these, in this order."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import one_blas_thread
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.ensemble.learner import MetaLearner
from tsplatform.ensemble.members import EFFORTS
from tsplatform.ensemble.meta_dataset import MetaDataset, cross_validate
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.splits import before_cutoff, cut_windows, sample_series
from tsplatform.metalearning.patterns import recent
from tsplatform.metalearning.scaler import Scaler
from tsplatform.metalearning.tuning import fit_tuning
from tsplatform.models.base import BaseModel, FittedModel, Future, Task
from tsplatform.models.registry import load_fitted
from tsplatform.models.wrappers import Inputs
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.plan import Plan
from tsplatform.pipeline.prepare import Prepared
from tsplatform.preprocessing.cleaning import clean, recent_steps

if TYPE_CHECKING:
    from tsplatform.models.regression.model import FittedRegression

_TRAINING_SHARE = 0.7
"""Of the time that is left. The rest is for the validation and the first forecast."""
_FEWEST_SECONDS = {"network": 6.0, "timediff": 6.0}
"""With less time, importing torch would use it all."""
_MOST_VALUES = 1_000_000
"""A shared model learns nothing more from more, and finding their effects takes time."""


@dataclass(frozen=True, eq=False)
class TrainedMember:
    validation: FittedModel
    """It has not seen the validation windows, and so errs honestly on them."""
    final: FittedModel
    seconds: float = 0.0

    @property
    def curves(self) -> dict[str, list[float]]:
        first, last = self.validation.curves, self.final.curves
        return {n: [*c, *(last.get(n, []) if last != first else [])] for n, c in first.items()}

    def save(self, folder: Path) -> None:
        write_manifest(folder, "trained_member", 1, {"seconds": self.seconds})
        self.final.save(folder / "final")
        if self.validation is not self.final:
            self.validation.save(folder / "validation")

    @classmethod
    def load(cls, folder: Path) -> "TrainedMember":
        stored = read_manifest(folder, "trained_member", 1)
        final, other = load_fitted(folder / "final"), folder / "validation"
        return cls(load_fitted(other) if other.exists() else final, final, stored["seconds"])


Members = Mapping[str, TrainedMember | None]
"""By name, `regression` included. None is a member that the time limit left out."""


def make_task(options: ForecastOptions, workspace: Path | None = None) -> Task:
    deadline = Deadline.after(options.time_limit)
    return Task(options.horizon, options.seed, deadline, workspace, options.special_days)


def train_regression(prepared: Prepared, plan: Plan, task: Task) -> TrainedMember | None:
    """Its validation twin has seen no window at all, as every member's forecast rests on it."""
    if not plan.has_effects:
        return None
    from tsplatform.models.regression.model import Regression

    began = time.perf_counter()
    panels = (before_cutoff(plan.panel, int(plan.offsets.max(initial=0))), prepared.history)
    pair = [Regression().fit(clean(_sample(panel), task.special_days), task) for panel in panels]
    first, last = (replace(one, removes_calendar=plan.removes_calendar) for one in pair)
    return TrainedMember(first, last, time.perf_counter() - began)


class MemberTrainer:
    """Trains the dear members, on views of the history that it works out once for all of them."""

    def __init__(self, prepared: Prepared, plan: Plan, regression: TrainedMember | None) -> None:
        self._prepared, self._plan, self._regression = prepared, plan, regression
        self._inputs: dict[tuple[bool, bool], Inputs] = {}

    def train(self, name: str, task: Task) -> TrainedMember | None:
        model, began = self._plan.members[name], time.perf_counter()
        later = self._plan.trained[self._plan.trained.index(name) :]
        task = task.within(_TRAINING_SHARE / len(later))
        needed = _FEWEST_SECONDS.get(name, 1.0) * (len(self._plan.members) > 1)
        if task.deadline.remaining < needed:
            return None
        # Paths are calibrated with the weights that drew them, so such a model is trained once.
        once = model.draws_paths or self._plan.validation_length == 0
        with one_blas_thread():
            first = model.fit(self._view(model, task, False), task if once else task.within(0.6))
            final = first if once else model.refit(first, self._view(model, task, True), task)
        return TrainedMember(first, final, time.perf_counter() - began)

    def _view(self, model: BaseModel, task: Task, final: bool) -> Panel:
        key = (final, model.scope == "joint")
        if key not in self._inputs:
            plan = self._plan
            panel = (
                self._prepared.history
                if final
                else before_cutoff(plan.panel, plan.validation_length)
            )
            panel = clean(panel if model.scope == "joint" else _sample(panel), task.special_days)
            future = Future(1, {}, task.special_days)
            self._inputs[key] = Inputs(panel, future, _regression(self._regression, final))
        return self._inputs[key].view(model, training=True)[0]


def assemble(
    plan: Plan, members: Members, learner: MetaLearner, calibration: Calibration, *, final: bool
) -> Ensemble:
    """The ensemble of the final members, or of their validation twins."""
    fitted, task = {}, Task(1)
    for name in learner.names:
        if (trained := members.get(name)) is not None:
            fitted[name] = trained.final if final else trained.validation
        else:
            fitted[name] = plan.members[name].fit(plan.panel, task)
    return Ensemble(fitted, _regression(members.get("regression"), final), learner, calibration)


def untrained_learner(plan: Plan, members: Members) -> MetaLearner:
    """The plan's, less the members that were left out."""
    learner = plan.untrained
    kept = [i for i, n in enumerate(learner.names) if n not in plan.trained or members.get(n)]
    return replace(
        learner,
        names=tuple(learner.names[i] for i in kept),
        weights=learner.weights.of_prior(learner.weights.bias[:, kept]),
        least=tuple(learner.least[i] for i in kept),
    )


def with_tuning(ensemble: Ensemble, history: Panel, effort: str, task: Task) -> MetaLearner:
    """The ensemble's learner, with the trials that its strategy needs, run on `history`."""
    learner = ensemble.learner
    if learner.tuning.has(learner.kind):
        return learner
    from tsplatform.metalearning.features import feature_table

    panel = ensemble.inputs(_sample(history), Future(1, {}, task.special_days)).filled
    scaler = learner.scaler
    if scaler is None and len(panel) >= 20:
        scaler = Scaler.of(feature_table(recent(panel)).to_numpy())
    names = [name for name, fitted in ensemble.members.items() if fitted.model.space]
    seconds = EFFORTS[effort].trial_seconds * min(max(len(panel) / 500, 0.1), 1.0)
    tuning = fit_tuning(panel, names, learner.kind, scaler, seconds, task.within(0.5))
    return replace(learner, scaler=scaler, tuning=tuning)


def validate(
    prepared: Prepared, plan: Plan, ensemble: Ensemble, options: ForecastOptions, task: Task
) -> MetaDataset:
    """The meta-dataset, from the ensemble of the validation twins."""
    tuned = ensemble.learner.kind not in ("own", "random")
    rows = plan.offsets <= (plan.validation_length if tuned else np.inf)
    windows = cut_windows(
        plan.panel, plan.series[rows], plan.offsets[rows], task.horizon, prepared.truth
    )
    with one_blas_thread():
        return cross_validate(
            ensemble,
            windows,
            task.special_days,
            validation_length=plan.validation_length,
            described=plan.described or ensemble.learner.scaler is not None,
            seconds=plan.validation_seconds,
            deadline=task.deadline.share(0.6),
        )


def _regression(trained: TrainedMember | None, final: bool) -> "FittedRegression | None":
    if trained is None:
        return None
    return trained.final if final else trained.validation  # type: ignore[return-value]


def _sample(panel: Panel) -> Panel:
    panel = recent_steps(panel)
    count = max(_MOST_VALUES * len(panel) // max(len(panel.values), 1), 20)
    return panel if count >= len(panel) else panel.take(np.sort(sample_series(panel, count)))

"""Which series the pretrained model is run on, and with how much history, within a budget.

It is scored on a sample of windows at each length of context. A ridge regression then predicts,
from a series' features, how much each length would cut the ensemble's loss.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.errors import counted
from tsplatform.evaluation.metrics import pinball
from tsplatform.evaluation.quantiles import DECILES, PROBABILITIES
from tsplatform.models.base import FittedModel, Prediction
from tsplatform.models.pretrained.model import CONTEXTS, Chronos, FittedChronos
from tsplatform.models.wrappers import Inputs

if TYPE_CHECKING:
    from tsplatform.ensemble.learner import MetaLearner
    from tsplatform.ensemble.meta_dataset import MetaDataset
    from tsplatform.evaluation.calibration import Calibration

NAME = Chronos.name
PRIOR_GAINS = (0.015, 0.035, 0.045)
"""The share of the ensemble's loss that each of `CONTEXTS` saves, before any evidence."""
_PRIOR_WINDOWS = 40
_FEWEST_SERIES = 20
_PENALTIES = (1e9, 3_000.0, 1_000.0, 300.0)


@dataclass(frozen=True, eq=False)
class Allocation:
    seconds: float
    """The nominal cost that one forecast may have."""
    time_limit: float | None = None
    """By the clock, for a machine that is far slower than the nominal one."""
    gains: FloatArray = field(default_factory=lambda: np.array(PRIOR_GAINS))
    slopes: FloatArray = field(default_factory=lambda: np.zeros((0, len(CONTEXTS))))
    """(features, contexts). No rows if the features are not used."""

    def for_validation(self) -> "Allocation":
        """For the several forecasts of the whole panel that choose a reconciliation."""
        return replace(self, seconds=self.seconds / 8)

    def contexts(self, costs: FloatArray, features: FloatArray, keys: IntArray) -> IntArray:
        """For each series, an index into `CONTEXTS`, or -1. `costs` is (series, contexts)."""
        gains = self.gains + features[:, : len(self.slopes)] @ self.slopes
        # Whether it helps at all is the weights' business, so every series is worth a little.
        gains = gains + np.maximum(0.1 * PRIOR_GAINS[-1] - gains.max(axis=1, keepdims=True), 0)
        # A context that holds the whole series is the same as any longer one.
        gains = np.where(costs == costs[:, -1:], gains[:, -1:], gains)
        gains *= 1 + 1e-3 * (keys % 1_009 / 1_009)[:, None]
        rows = np.arange(len(costs))

        def chosen(price: float) -> IntArray:
            worth = (gains - price * costs)[:, ::-1]
            return np.where(worth.max(axis=1) > 0, len(CONTEXTS) - 1 - worth.argmax(axis=1), -1)

        def affordable(price: float) -> bool:
            choice = chosen(price)
            return bool(costs[rows, choice][choice >= 0].sum() <= self.seconds)

        low, high = 0.0, 0.0 if affordable(0.0) else 1.01 * float((gains / costs).max())
        for _ in range(50 * (high > 0)):
            middle = (low + high) / 2
            low, high = (low, middle) if affordable(middle) else (middle, high)
        return chosen(high)

    def run(
        self,
        fitted: FittedChronos,
        inputs: Inputs,
        rows: IntArray,
        features: FloatArray,
        keys: IntArray,
    ) -> Prediction:
        """NaN for the series that the budget leaves to the other members."""
        model, horizon = fitted.model, inputs.future.horizon
        costs = np.column_stack([model.seconds(inputs.panel, inputs.future, c) for c in CONTEXTS])
        choice = self.contexts(costs[rows], features[rows], keys[rows])
        if self.time_limit is not None and (choice >= 0).any():
            fitted.load_weights()
        deadline, mean = Deadline.after(self.time_limit), np.full((len(rows), horizon), np.nan)
        quantiles = np.full((*mean.shape, len(PROBABILITIES)), np.nan)
        for place in np.unique(choice[choice >= 0]):
            own = choice == place
            made = inputs.run(_with_context(fitted, CONTEXTS[place]), rows[own], deadline)
            mean[own], quantiles[own] = made.mean, made.quantiles
        notes, missed = [], np.isnan(mean[:, 0]) & (choice >= 0)
        if costs[rows, -1].sum() > self.seconds:
            shortened = (costs[rows, choice] < costs[rows, -1]) & (choice >= 0)
            notes.append(
                f"To keep within its budget, {NAME} forecast {(choice >= 0).sum():,} of "
                f"{len(rows):,} series, {shortened.sum():,} of them from a shorter history."
            )
        if missed.any() and deadline.passed:
            notes.append(f"The time limit left {NAME} out of {counted(missed.sum(), 'forecast')}.")
        return Prediction(mean, quantiles, tuple(notes))


def shorter_contexts(
    fitted: FittedModel, inputs: Inputs, rows: IntArray, deadline: Deadline
) -> dict[str, FloatArray]:
    """For the meta-dataset: a pretrained member's quantiles from each shorter history."""
    trials: dict[str, FloatArray] = {}
    for context in CONTEXTS[:-1] if isinstance(fitted, FittedChronos) else ():
        if len(longer := rows[inputs.panel.lengths[rows] > context]):
            shape = (len(inputs.panel), inputs.future.horizon, len(PROBABILITIES))
            trials[name := f"{NAME}:{context}"] = np.full(shape, np.nan, np.float32)
            made = inputs.run(_with_context(fitted, context), longer, deadline)
            trials[name][longer] = made.quantiles
    return trials


def learn_allocation(
    prior: Allocation | None,
    data: "MetaDataset",
    learner: "MetaLearner",
    calibration: "Calibration",
) -> Allocation | None:
    if prior is None or NAME not in data.quantiles or len(data.names) == 1:
        return prior
    data = data.take(~np.isnan(data.quantiles[NAME][:, 0, 0]))
    losses = context_losses(data, learner, calibration)
    scored = np.isfinite(losses).all(axis=1)
    if not (losses[scored, 0] > 0).any():
        return prior
    losses, series = losses[scored], data.series[scored]
    # As in the weights, a window that every member misses by far cannot rule.
    units = np.maximum(np.median(losses[losses[:, 0] > 0, 0]), losses[:, :1] / 3)
    gains = ((losses[:, :1] - losses[:, 1:]) / units).clip(-1, 1)
    usual = (gains.sum(axis=0) + _PRIOR_WINDOWS * prior.gains) / (len(gains) + _PRIOR_WINDOWS)
    features = learner.inputs(data.profile)[scored]
    if not features.size or len(np.unique(series)) < _FEWEST_SERIES:
        return replace(prior, gains=usual)
    centre = features.mean(axis=0)
    slopes = _ridge(features - centre, gains - gains.mean(axis=0), series)
    return replace(prior, gains=usual - centre @ slopes, slopes=slopes)


def context_losses(
    data: "MetaDataset", learner: "MetaLearner", calibration: "Calibration"
) -> FloatArray:
    """(windows, 1 + contexts): the ensemble's loss without the pretrained member, then with it."""
    place, shares = data.names.index(NAME), learner.shares_in(data)
    others = shares * (np.arange(len(data.names)) != place)
    losses, full = [_loss(data, others, calibration)], data.quantiles[NAME]
    for context in CONTEXTS:
        tried = data.quantiles.get(f"{NAME}:{context}", full)
        quantiles, means = np.where(np.isnan(tried), full, tried), data.means.copy()
        means[:, place] += (quantiles - full).mean(axis=2)
        changed = replace(data, means=means, quantiles={**data.quantiles, NAME: quantiles})
        losses.append(_loss(changed, shares, calibration))
    return np.column_stack(losses)


def _loss(data: "MetaDataset", shares: FloatArray, calibration: "Calibration") -> FloatArray:
    made = data.blend(shares).distribution(data.noise, calibration, data.lowest)
    each = [pinball(data.actual, np.maximum(made.quantile(p), data.lowest), p) for p in DECILES]
    return 2 * np.mean(each, axis=0) / data.scale


def _ridge(features: FloatArray, targets: FloatArray, series: IntArray) -> FloatArray:
    """With the penalty that does best on series held out. The first leaves no slopes."""
    folds = np.unique(series, return_inverse=True)[1] % 5

    def solve(rows: slice | IntArray, penalty: float) -> FloatArray:
        some = features[rows]
        gram = some.T @ some + penalty * np.eye(features.shape[1])
        return np.linalg.solve(gram, some.T @ targets[rows])

    def held_out_error(penalty: float) -> float:
        fits = (solve(np.flatnonzero(folds != fold), penalty) for fold in range(5))
        misses = (targets[folds == f] - features[folds == f] @ fit for f, fit in enumerate(fits))
        return float(sum((miss**2).sum() for miss in misses))

    return solve(slice(None), min(_PENALTIES, key=held_out_error))


def _with_context(fitted: FittedModel, context: int) -> FittedChronos:
    assert isinstance(fitted, FittedChronos)
    return replace(fitted, context=min(context, fitted.context))

"""The ensemble: a fitted way to forecast any panel, of one member or of many."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunks_by_values, one_blas_thread, parallel_map
from tsplatform.ensemble.allocation import Allocation
from tsplatform.ensemble.distribution import Blend, Distribution, EnsembleForecast
from tsplatform.ensemble.learner import MetaLearner, to_median
from tsplatform.ensemble.members import QUICK_SECONDS
from tsplatform.ensemble.notes import effect_notes
from tsplatform.ensemble.profile import Noise, Profile
from tsplatform.ensemble.strategy import CHOICES, split_strategy
from tsplatform.evaluation.calibration import Calibration
from tsplatform.metalearning.patterns import SHORTEST, learnable
from tsplatform.metalearning.scaler import FEATURES
from tsplatform.metalearning.search import forecast_with
from tsplatform.metalearning.tuning import KINDS
from tsplatform.models.base import FittedModel, Future, Prediction
from tsplatform.models.pretrained.model import FittedChronos
from tsplatform.models.run import run_local
from tsplatform.models.wrappers import Inputs
from tsplatform.preprocessing.cleaning import clean, stock_out_notes
from tsplatform.preprocessing.outliers import mask_outliers

if TYPE_CHECKING:
    from tsplatform.models.regression.model import FittedRegression

FALLBACKS = ("smoothing", "seasonal_naive", "naive")
_BASELINES = (("naive",), ("seasonal_naive",))
"""Alone, these are given the history as it is."""
_CHUNK_VALUES = 100_000


@dataclass(frozen=True, eq=False)
class _Part:
    """The forecast of some series, and what the notes need to know of each."""

    distribution: Distribution
    weights: dict[str, FloatArray]
    fell_back: BoolArray
    closed_next: BoolArray
    acting: BoolArray
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: Mapping[str, FittedModel]
    regression: "FittedRegression | None"
    """Gives the effects that members without covariates of their own are wrapped in."""
    learner: MetaLearner
    calibration: Calibration
    format_1: bool = False
    """It was converted from that format, and prepares a history as it did when it was fitted."""
    allocation: Allocation | None = None
    """The budget of a pretrained member. With none, it forecasts every series that wants it."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.learner.names

    @property
    def description(self) -> str:
        """A phrase for reports, such as `the theta model`."""
        if len(self.names) == 1:
            return f"the {self.names[0]} model"
        if self.learner.prior == "fast" and self.learner.choice == "weighted":
            return "a blend of the quick models" + KINDS[self.learner.kind]
        return CHOICES[self.learner.choice] + KINDS[self.learner.kind]

    @property
    def importances(self) -> Mapping[str, float]:
        """How much each feature drove the choice of models."""
        learner = self.learner
        source = learner.weights if learner.choice == "weighted" else learner.picker
        if source is None or not source.importances.any():
            return {}
        shares = source.importances / source.importances.sum()
        return {FEATURES[index]: float(shares[index]) for index in np.argsort(-shares)}

    def using(self, strategy: str) -> "Ensemble":
        """The same members under another strategy, such as `selected+predicted`.

        A forecaster trains whatever that strategy lacks when it is first used.
        """
        split_strategy(strategy)
        return replace(self, learner=replace(self.learner, strategy=strategy))

    def clean(self, history: Panel, future: Future) -> Panel:
        if self.names in _BASELINES:
            return history
        return mask_outliers(history) if self.format_1 else clean(history, future.special_days)

    def inputs(self, history: Panel, future: Future, cutoffs: IntArray | None = None) -> Inputs:
        inputs = Inputs(self.clean(history, future), future, self.regression, cutoffs)
        if self.format_1 and cutoffs is None and np.isnan(inputs.panel.values).any():
            from tsplatform.models.mssa.filling import fill_panel

            return replace(inputs, imputed=fill_panel(inputs.adjusted).values)
        return inputs

    def forecast(
        self, history: Panel, future: Future, lowest: FloatArray, cutoffs: IntArray | None = None
    ) -> EnsembleForecast:
        """From each series' end, with no search. `lowest` is (series, 1) or (series, horizon)."""
        inputs = self.inputs(history, future, cutoffs)
        panel, models = inputs.panel, [fitted.model for fitted in self.members.values()]
        chunks = [slice(0, len(panel))]
        apart = all(m.scope != "joint" and m.seconds_per_series <= QUICK_SECONDS for m in models)
        if apart and inputs.imputed is None and "random" not in self.learner.strategy:
            # Whole blends run in a chunk, so the arithmetic around the kernels is parallel too.
            chunks = chunks_by_values(panel, _CHUNK_VALUES)
        jobs = [
            (
                Inputs(panel.take(c), future.take(c), self.regression) if chunks[1:] else inputs,
                lowest[c],
            )
            for c in chunks
        ]
        with one_blas_thread():
            parts = parallel_map(partial(_forecast_part, self), jobs, label="Forecasting")
        names = [
            name
            for name in dict.fromkeys([*self.names, *FALLBACKS])
            if any(name in p.weights for p in parts)
        ]
        weights = {
            name: np.concatenate([p.weights.get(name, np.zeros(len(p.fell_back))) for p in parts])
            for name in names
        }
        fell_back, closed, acting = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("fell_back", "closed_next", "acting")
        )
        notes = [*panel.notes, *stock_out_notes(panel, closed)]
        if self.regression is not None:
            notes += effect_notes(panel, future, self.regression, acting)
        notes += dict.fromkeys(note for part in parts for note in part.notes)
        notes += self._fallback_notes(panel.ids[fell_back])
        return EnsembleForecast(
            Distribution.joined([p.distribution for p in parts]), weights, tuple(notes)
        )

    def own_paths(self, history: Panel, future: Future, count: int, seed: int) -> FloatArray | None:
        """(count, series, horizon) from a sole member that draws them, NaN where it has none."""
        fitted = self.members[self.names[0]]
        if len(self.names) > 1 or not fitted.model.draws_paths:
            return None
        inputs = self.inputs(history, future)
        paths = np.full((count, len(history), future.horizon), np.nan)
        rows = np.flatnonzero(~inputs.run(fitted).failed)
        if len(rows):
            paths[:, rows] = fitted.sample(inputs.adjusted.take(rows), future.horizon, count, seed)
        return np.array([inputs.restore(path) for path in paths])

    def usable(self, inputs: Inputs) -> BoolArray:
        """The series that are left to the members, and not to a fallback."""
        if self.learner.prior == "full":
            return learnable(inputs.panel)
        return np.ones(len(inputs.panel), dtype=bool)

    def run_member(
        self,
        name: str,
        inputs: Inputs,
        profile: Profile,
        rows: IntArray,
        deadline: Deadline = Deadline(),
    ) -> Prediction:
        """With the hyperparameters that the strategy gives it."""
        learner, fitted = self.learner, self.members[name]
        if self.allocation is not None and isinstance(fitted, FittedChronos):
            return self.allocation.run(fitted, inputs, rows, learner.inputs(profile), profile.keys)
        if learner.kind == "own" or not fitted.model.space:
            return inputs.run(fitted, rows, deadline)
        some, (panel, future) = profile.take(rows), inputs.view(fitted.model)
        settings = learner.tuning.settings(
            learner.kind, name, some.keys, learner.inputs(some), learner.seed
        )
        mean = forecast_with(name, panel.take(rows), future.horizon, settings)
        return Prediction(inputs.restore(mean, rows))

    def fall_back(self, inputs: Inputs, blend: Blend, wanted: BoolArray) -> None:
        for name in FALLBACKS:
            rows = np.flatnonzero(wanted & (blend.total == 0))
            if len(rows):
                mean = run_local(name, inputs.filled.take(rows), inputs.future.horizon)
                blend.add(name, rows, np.ones(len(rows)), Prediction(inputs.restore(mean, rows)))

    def _fallback_notes(self, ids: np.ndarray) -> list[str]:
        if not len(ids) or self.learner.prior == "fast":
            return []
        if self.learner.prior == "full":
            return [
                f"{len(ids):,} series cannot be learned from: constant, or under {SHORTEST} values "
                f"({name_some(ids)}). The `model` column names their fallback."
            ]
        return [
            f"{' and '.join(self.names)} could not forecast {len(ids):,} series "
            f"({name_some(ids)}): too short, new to it, or it failed. The `model` column names "
            "the fallback."
        ]


def _forecast_part(ensemble: Ensemble, job: tuple[Inputs, FloatArray]) -> _Part:
    inputs, lowest = job
    learner, count, horizon = ensemble.learner, len(inputs.panel), inputs.future.horizon
    noise = Noise.of(inputs, ensemble.calibration.counts)
    profile = Profile.of(
        inputs, learner.names, learner.prior, noise.counts, learner.scaler is not None
    )
    shares = learner.shares(profile) * ensemble.usable(inputs)[:, None]
    blend = Blend(count, horizon)
    notes: list[str] = []
    means = np.full((count, len(learner.names), horizon * (learner.choice == "ensemble")), np.nan)
    for place, name in enumerate(learner.names):
        rows = np.flatnonzero(shares[:, place] > 0)
        if len(rows):
            made = ensemble.run_member(name, inputs, profile, rows)
            blend.add(name, rows, shares[rows, place], made)
            notes += made.notes
            means[rows, place] = made.mean[:, : means.shape[2]]
    fell_back = blend.total == 0
    ensemble.fall_back(inputs, blend, fell_back)
    distribution = blend.distribution(noise, ensemble.calibration, lowest)
    if learner.choice == "ensemble":
        distribution = distribution.shifted(to_median(means, shares, distribution.mean))
    acting = np.zeros((count, 0), dtype=bool) if inputs.effects is None else inputs.effects.acting
    return _Part(distribution, blend.weights, fell_back, noise.factor[:, 0] == 0, acting, notes)

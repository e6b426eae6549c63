"""The online half of `balanced` and `best`: features in, models and settings out, no search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import name_some, unknown_choice
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.contract import Fitted
from tsplatform.models.run import run_model
from tsplatform.models.table import load_fitted
from tsplatform.selection.blend import blend
from tsplatform.selection.candidates import NETWORK, SHORTEST, learnable, recent
from tsplatform.selection.features import FEATURES
from tsplatform.selection.learner import MetaLearner
from tsplatform.selection.predictor import Prediction, Predictor
from tsplatform.selection.profile import Profile
from tsplatform.selection.strategy import CHOICES, SETTINGS, combine


@dataclass(frozen=True, eq=False)
class LearnedBlend(Predictor):
    format = "learned_predictor"
    learner: MetaLearner
    network: Fitted | None = None

    @property
    def description(self) -> str:
        choice, kind = self.learner.strategy.split("+")
        return CHOICES[choice] + SETTINGS[kind]

    @property
    def seconds_per_series(self) -> float:
        return self.learner.seconds_per_series

    @property
    def importances(self) -> Mapping[str, float]:
        chooser, choice = self.learner.chooser, self.learner.strategy.partition("+")[0]
        source = chooser.weights if choice == "weighted" else chooser.picker(choice)
        if source is None or not source.importances.any():
            return {}
        shares = source.importances / source.importances.sum()
        return {FEATURES[index]: float(shares[index]) for index in np.argsort(-shares)}

    def using(self, strategy: str) -> "LearnedBlend":
        """The same learners under another strategy, such as `selected+predicted`."""
        choices, kinds = self.learner.chooser.choices, self.learner.tuning.kinds
        known = [f"{choice}+{kind}" for choice in choices for kind in kinds]
        if strategy not in known:
            raise unknown_choice("strategy", strategy, known)
        return replace(self, learner=replace(self.learner, strategy=strategy))

    def predict(self, panel: Panel, horizon: int) -> Prediction:
        learner, panel = self.learner, recent(panel)
        choice, kind = learner.strategy.split("+")
        profile, fit = Profile.of(panel, learner.names, learner.scaler), learnable(panel)
        shares = learner.chooser.shares(choice, profile, learner.seed) * fit[:, None]
        means = np.full((len(panel), len(learner.names), horizon * (choice == "ensemble")), np.nan)

        def run(name: str, rows: IntArray) -> FloatArray:
            part = panel if len(rows) == len(panel) else panel.take(rows)
            if name == NETWORK and self.network is not None:
                mean = run_model(self.network, part, horizon)
            else:
                chosen = profile.take(rows)
                mean = learner.tuning.forecast(kind, name, part, chosen, horizon, learner.seed)
            if choice == "ensemble":
                means[rows, learner.names.index(name)] = mean
            return mean

        prediction = blend(panel, horizon, dict(zip(learner.names, shares.T, strict=True)), run)
        if choice == "ensemble":
            median = combine(choice, shares, means)
            prediction = replace(
                prediction, mean=np.where(np.isnan(median), prediction.mean, median)
            )
        if fit.all():
            return prediction
        note = (
            f"{(~fit).sum():,} series cannot be learned from: constant, or under {SHORTEST} values "
            f"({name_some(panel.ids[~fit])}). The `model` column names their fallback."
        )
        return replace(prediction, notes=(note,))

    def save(self, folder: Path) -> None:
        write_manifest(folder, self.format, 1, {})
        self.learner.save(folder / "learner")
        if self.network is not None:
            self.network.save(folder / "network")

    @classmethod
    def load(cls, folder: Path) -> "LearnedBlend":
        read_manifest(folder, cls.format, 1)
        learner = MetaLearner.load(folder / "learner")
        return cls(learner, load_fitted(folder / "network") if NETWORK in learner.names else None)

"""The ensemble's own out-of-sample forecasts, and the scores and the leaderboard made of them.

Each window is forecast with weights and a calibration that were learned from earlier windows only.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import one_blas_thread
from tsplatform.core.tables import bound_names, long_table
from tsplatform.ensemble.distribution import Distribution
from tsplatform.ensemble.learner import MetaLearner, learn
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.metrics import beside_baseline, mase, pinball, row_mean, score_rows
from tsplatform.evaluation.quantiles import DECILES

LEADERBOARD_COLUMNS = ["model", "weight", "mase", "quantile_loss", "seconds"]
_BLOCKS = 3


@dataclass(frozen=True, eq=False)
class Fold:
    data: MetaDataset
    untrained: MetaLearner
    earlier: MetaDataset
    """The windows that ended before any of `data` began."""
    weighs: bool

    @cached_property
    def learned(self) -> tuple[MetaLearner, Calibration]:
        if not len(self.earlier):
            return self.untrained, Calibration.default()
        with one_blas_thread():
            return learn(self.untrained, self.earlier, self.weighs)

    def mean(self, strategy: str | None = None) -> FloatArray:
        learner = self.learned[0] if self.weighs else self.untrained
        return replace(learner, strategy=strategy or learner.strategy).mean(self.data)

    def forecast(self, member: int | None = None) -> Distribution:
        """The ensemble's, or that of one member alone."""
        (learner, calibration), data = self.learned, self.data
        if member is None:
            return learner.forecast(data, calibration)
        alone = data.blend(np.eye(len(data.names))[[member] * len(data)], fall_back=False)
        return alone.distribution(data.noise, replace(calibration, widening=1.0), data.lowest)


@dataclass(frozen=True, eq=False)
class Validation:
    folds: list[Fold]
    """Blocks of the windows in which every member ran, the earliest first."""
    data: MetaDataset
    learner: MetaLearner
    """The one that learned from all of them."""
    seconds: dict[str, float]

    @classmethod
    def of(
        cls,
        untrained: MetaLearner,
        learner: MetaLearner,
        data: MetaDataset,
        weighs: bool,
        seconds: dict[str, float],
    ) -> "Validation":
        folds = []
        # Cutoffs less than a horizon apart have nothing to teach each other.
        turns = -(-data.offsets // data.horizon)
        for block in np.array_split(np.unique(turns[data.complete])[::-1], _BLOCKS):
            if len(block):
                rows = data.complete & np.isin(turns, block)
                earlier = data.offsets >= data.offsets[rows].max() + data.horizon
                folds.append(Fold(data.take(rows), untrained, data.take(earlier), weighs))
        return cls(folds, data, learner, seconds)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each metric, beside seasonal naive."""
        none = self.data.take(slice(0))
        pairs = [(fold.data, fold.mean()) for fold in self.folds] or [(none, none.baseline)]
        ours = [score_rows(data.actual, mean, {}, data.scale) for data, mean in pairs]
        naive = [score_rows(data.actual, data.baseline, {}, data.scale) for data, _ in pairs]
        return beside_baseline(pd.concat(ours), pd.concat(naive))

    def strategy_errors(self, others: bool) -> dict[str, float]:
        """The mean scaled error of the strategy in use, and of `others` that cost nothing more."""
        errors = {}
        for choice in {self.learner.choice, *["weighted", "ensemble"] * others}:
            strategy = f"{choice}+{self.learner.kind}"
            each = [fold.data.errors_of(fold.mean(strategy)) for fold in self.folds]
            errors[strategy] = float(row_mean(np.concatenate([np.empty(0), *each])))
        known = [pair for pair in errors.items() if np.isfinite(pair[1])]
        return dict(sorted(known, key=lambda pair: pair[::-1]))

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each member and one for the ensemble, the lowest quantile loss first."""
        names, data = self.learner.names, self.data.take(self.data.complete)
        shares = self.learner.shares(data.profile) if len(data) else np.ones((1, len(names)))
        shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        weights = shares.sum(axis=0) / max(shares.sum(), 1e-300)
        overall = self._losses(None)
        rows = [("ensemble", 1.0, *row_mean(overall), sum(self.seconds.values()))]
        for place, name in enumerate(names):
            own = self._losses(place)
            # A member that ran on some windows only is ranked by its ratio to the ensemble there.
            ratios = row_mean(own) / np.maximum(row_mean(overall + 0 * own), 1e-300)
            rows.append((name, weights[place], *(ratios * row_mean(overall)), self.seconds[name]))
        table = pd.DataFrame(rows, columns=LEADERBOARD_COLUMNS)
        used = (table["weight"] > 0) | table["mase"].notna()
        return table[used].sort_values("quantile_loss", kind="stable", ignore_index=True)

    def table(self, history: Panel, levels: Sequence[float]) -> pd.DataFrame:
        """`unique_id`, the keys, `cutoff`, `ds`, `y`, `yhat` and the bounds."""
        tables = []
        for fold in self.folds or [Fold(self.data.take(slice(0)), self.learner, self.data, False)]:
            data, made = fold.data, fold.forecast()
            columns = {"y": data.actual.ravel(), "yhat": made.mean.ravel()}
            for level, pair in made.bounds(levels).items():
                sides = (np.maximum(side, data.lowest).ravel() for side in pair)
                columns.update(zip(bound_names(level), sides, strict=True))
            ids, keys = history.ids[data.series], history.keys.iloc[data.series]
            lengths = np.full(len(data), data.horizon)
            table = long_table(ids, keys, history.calendar, data.ends, lengths, columns)
            cutoffs = history.calendar.times(data.ends - 1).repeat(data.horizon)
            table.insert(table.columns.get_loc("ds"), "cutoff", cutoffs)
            tables.append(table[(np.arange(data.horizon) < data.offsets[:, None]).ravel()])
        return pd.concat(tables).sort_values(["unique_id", "cutoff", "ds"], ignore_index=True)

    def _losses(self, member: int | None) -> FloatArray:
        each = [_losses(fold.data, fold.forecast(member)) for fold in self.folds]
        return np.concatenate([np.empty((2, 0)), *each], axis=1)


def without_failed(data: MetaDataset, learner: MetaLearner) -> tuple[MetaDataset, MetaLearner]:
    """Less the members that failed in every window. One stays, to say why a fallback is used."""
    failed = {name for name, _ in data.failures}
    ran = _ran(data)
    kept = [place for place, name in enumerate(data.names) if ran[place] or name not in failed]
    if len(kept) == len(data.names):
        return data, learner
    kept = kept or [0]
    names = tuple(data.names[place] for place in kept)
    data = replace(
        data,
        names=names,
        means=data.means[:, kept],
        quantiles={n: q for n, q in data.quantiles.items() if n in names or n not in failed},
        profile=replace(data.profile, prior=data.profile.prior[:, kept]),
    )
    weights = learner.weights.of_prior(learner.weights.bias[:, kept])
    least = tuple(learner.least[place] for place in kept)
    return data, replace(learner, names=names, weights=weights, least=least)


def failure_notes(data: MetaDataset) -> list[str]:
    ran = dict(zip(data.names, _ran(data), strict=True))
    return [
        f"In some validation windows, {note}" if ran.get(name) else note
        for name, note in data.failures
    ]


def _ran(data: MetaDataset) -> list[bool]:
    return [bool(np.isfinite(means).any()) for means in data.means.swapaxes(0, 1)]


def _losses(data: MetaDataset, made: Distribution) -> FloatArray:
    """(2, windows): MASE, and twice the mean pinball loss of the deciles, scaled likewise."""
    each = [pinball(data.actual, np.maximum(made.quantile(p), data.lowest), p) for p in DECILES]
    return np.array(
        [mase(data.actual, made.mean, data.scale), 2 * np.mean(each, axis=0) / data.scale]
    )

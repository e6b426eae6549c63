"""What was learned from the meta-dataset: which members forecast each series, and how far off."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.packing import read_optional, read_part, write_parts
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.ensemble.distribution import Distribution
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.ensemble.prior import PriorKind
from tsplatform.ensemble.profile import Profile
from tsplatform.ensemble.strategy import DEFAULT_STRATEGY, split_strategy
from tsplatform.ensemble.weights import Weights, fit_weights
from tsplatform.evaluation.calibration import USUAL_WIDENING, Calibration, calibrate, widening
from tsplatform.metalearning.scaler import Scaler
from tsplatform.metalearning.selector import Forest, Ranking, fit_forest, fit_ranking
from tsplatform.metalearning.tuning import Tuning

_FORMAT, _VERSION = "meta_learner", 2
_FEWEST_WINDOWS = 16
"""To learn from features."""
_AMPLE_WINDOWS = 200


@dataclass(frozen=True, eq=False)
class MetaLearner:
    names: tuple[str, ...]
    prior: PriorKind
    weights: Weights
    least: tuple[float, ...]
    """For each member, the smallest weight at which it is worth its cost."""
    strategy: str = DEFAULT_STRATEGY
    seed: int = 0
    scaler: Scaler | None = None
    forest: Forest | None = None
    ranking: Ranking | None = None
    tuning: Tuning = field(default_factory=Tuning)
    validation: dict[str, float] = field(default_factory=dict)
    """Each strategy's mean scaled error on the validation windows, best first."""

    @property
    def choice(self) -> str:
        return self.strategy.partition("+")[0]

    @property
    def kind(self) -> str:
        return self.strategy.partition("+")[2]

    @property
    def picker(self) -> Forest | Ranking | None:
        return {"selected": self.forest, "ranked": self.ranking}.get(self.choice)

    @property
    def is_trained(self) -> bool:
        """Whether it has the parts that its strategy needs."""
        lacks_picker = self.choice in ("selected", "ranked") and self.picker is None
        return self.tuning.has(self.kind) and not lacks_picker

    def inputs(self, profile: Profile) -> FloatArray:
        if self.scaler is None:
            return profile.features[:, :0]
        return self.scaler.inputs(profile.features)

    def shares(self, profile: Profile) -> FloatArray:
        """(series, members). A member with no share is not run."""
        inputs = self.inputs(profile)
        shares = self.weights.shares(profile, inputs)
        suited = shares > 1e-9
        if self.choice == "weighted":
            return shares * ((shares >= self.least) | (shares == shares.max(axis=1, keepdims=True)))
        if self.choice == "ensemble":
            return suited.astype(float)
        if self.choice == "random":
            shares = np.random.default_rng(self.seed).random(suited.shape)
        elif self.picker is not None:
            shares = self.picker.scores(inputs)
        return np.eye(suited.shape[1])[np.where(suited, shares, -np.inf).argmax(axis=1)] * suited

    def shares_in(self, data: MetaDataset) -> FloatArray:
        """Among the members that forecast each window."""
        ran = ~np.isnan(data.means[:, :, 0])
        return self.shares(replace(data.profile, prior=data.profile.prior * ran))

    def mean(self, data: MetaDataset) -> FloatArray:
        """The points that the ensemble would have given in those windows."""
        shares = self.shares_in(data)
        mean = replace(data, quantiles={}).blend(shares).mean
        if self.choice == "ensemble":
            mean += to_median(data.means, shares, mean)
        return np.maximum(mean, data.lowest)

    def forecast(self, data: MetaDataset, calibration: Calibration) -> Distribution:
        made = data.blend(self.shares_in(data)).distribution(data.noise, calibration, data.lowest)
        return made.shifted(self.mean(data) - made.mean) if self.choice == "ensemble" else made

    def save(self, folder: Path) -> None:
        plain = ("names", "prior", "least", "strategy", "seed", "validation")
        write_manifest(folder, _FORMAT, _VERSION, {name: getattr(self, name) for name in plain})
        parts = ("weights", "scaler", "forest", "ranking")
        write_parts(folder, {name: getattr(self, name) for name in parts})
        self.tuning.save(folder)

    @classmethod
    def load(cls, folder: Path) -> "MetaLearner":
        stored = read_manifest(folder, _FORMAT, _VERSION)
        # Format 1 has this part too. It is not needed, but a damaged copy must not pass.
        read_optional(folder, "rehearsal_weights", Weights)
        return cls(
            tuple(stored["names"]),
            stored.get("prior", "full"),
            read_part(folder, "weights", Weights),
            tuple(stored["least"]),
            stored["strategy"],
            stored["seed"],
            read_optional(folder, "scaler", Scaler),
            read_optional(folder, "forest", Forest),
            read_optional(folder, "ranking", Ranking),
            Tuning.load(folder),
            stored["validation"],
        )


def to_median(means: FloatArray, shares: FloatArray, mean: FloatArray) -> FloatArray:
    """What moves `mean` to the median of the chosen among (series, members, horizon)."""
    chosen = np.where(shares[:, :, None] > 0, means, np.nan)
    some, change = ~np.isnan(chosen[:, :, 0]).all(axis=1), np.zeros(mean.shape)
    change[some] = np.nanmedian(chosen[some], axis=1) - mean[some]
    return change


def learn(
    untrained: MetaLearner, data: MetaDataset, weighs: bool
) -> tuple[MetaLearner, Calibration]:
    """`untrained` holds the prior, which stays unless `weighs`."""
    learner = untrained
    if (
        weighs
        and (usable := (np.isfinite(data.errors) & (data.profile.prior > 0)).any(axis=1)).any()
    ):
        some = data if usable.all() else data.take(usable)
        if learner.scaler is None and some.profile.features.size and len(some) >= _FEWEST_WINDOWS:
            learner = replace(learner, scaler=Scaler.of(some.profile.features))
        weights = fit_weights(
            some,
            learner.inputs(some.profile),
            learner.weights.bias,
            _calibrate_points(untrained, data),
            chosen=learner.prior == "equal",
        )
        learner = with_picker(replace(learner, weights=weights), some)
    calibration = _calibrate_points(learner, data)
    if data.quantiles and data.complete.any() and len(learner.names) > 1:
        rows = data.take(data.complete & ~data.noise.counts)
        made = learner.forecast(rows, calibration)
        lower, median, upper = map(made.quantile, (0.1, 0.5, 0.9))
        factor = widening(rows.actual, lower, median, upper, rows.series, rows.offsets)
        calibration = replace(calibration, widening=factor)
    elif len(learner.names) > 1:
        calibration = replace(calibration, widening=USUAL_WIDENING)
    return learner, calibration


def with_picker(learner: MetaLearner, data: MetaDataset) -> MetaLearner:
    """With the forest or the ranking, if its strategy asks for one and there are features."""
    choice, _ = split_strategy(learner.strategy)
    rows = data.complete & np.isfinite(data.errors).any(axis=1)
    if learner.scaler is None or learner.picker is not None or not rows.any():
        return learner
    inputs, errors = learner.inputs(data.profile)[rows], data.errors[rows]
    if choice == "selected":
        return replace(learner, forest=fit_forest(inputs, errors, learner.seed))
    return replace(learner, ranking=fit_ranking(inputs, errors)) if choice == "ranked" else learner


def _calibrate_points(learner: MetaLearner, data: MetaDataset) -> Calibration:
    """From the errors of the members that have no quantiles of their own."""
    if data.complete.sum() >= _AMPLE_WINDOWS and not data.complete.all():
        data = data.take(data.complete)
    if len(data) > 2 * _AMPLE_WINDOWS:
        # Earlier windows had less history, and err more than the real forecast will.
        data = data.take(data.offsets <= np.sort(data.offsets)[2 * _AMPLE_WINDOWS])
    mean, noise = (
        np.maximum(data.blend(learner.shares_in(data)).point_mean, data.lowest),
        data.noise,
    )
    cutoffs = (data.series, data.offsets, data.ends)
    return calibrate(noise.spread, noise.adjust(data.actual), noise.adjust(mean), *cutoffs)

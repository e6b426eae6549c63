"""The one cross-validation: each member's out-of-sample forecasts, against the user's own values.

Weights, calibration, the leaderboard and the scores all read it.
"""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.ensemble.allocation import shorter_contexts
from tsplatform.ensemble.distribution import Blend
from tsplatform.ensemble.members import affordable_windows, validation_deadline
from tsplatform.ensemble.profile import Noise, Profile
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.evaluation.splits import Windows
from tsplatform.metalearning.patterns import learnable, scaled_errors
from tsplatform.models.base import Future, Prediction
from tsplatform.models.run import run_local
from tsplatform.preprocessing.events import SpecialDays

if TYPE_CHECKING:
    from tsplatform.ensemble.model import Ensemble


@dataclass(frozen=True, eq=False)
class MetaDataset:
    """A row for each window."""

    names: tuple[str, ...]
    series: IntArray
    offsets: IntArray
    ends: IntArray
    """The calendar position of the first step after each cutoff."""
    validation_length: int
    """Windows at a greater offset have no forecast from a member that is trained only once."""
    actual: FloatArray
    scale: FloatArray
    """MASE's divisor."""
    lowest: FloatArray
    """(windows, 1): zero for a history that was never negative."""
    means: FloatArray
    """(windows, members, horizon), NaN where a member was not run or could not say."""
    quantiles: dict[str, FloatArray]
    """(windows, horizon, probabilities), for the members that give them."""
    fallback: FloatArray
    baseline: FloatArray
    """The seasonal naive forecast of the plain history."""
    profile: Profile
    noise: Noise
    seconds: dict[str, float]
    failures: tuple[tuple[str, str], ...] = ()
    """A member's name, and its note on why it could not forecast some windows."""

    def __len__(self) -> int:
        return len(self.series)

    @property
    def horizon(self) -> int:
        return int(self.actual.shape[1])

    @property
    def complete(self) -> BoolArray:
        """The windows in which every member had its chance."""
        return self.offsets <= self.validation_length

    @cached_property
    def errors(self) -> FloatArray:
        """(windows, members): each one's scaled point error."""
        return np.column_stack([self.errors_of(mean) for mean in self.means.swapaxes(0, 1)])

    def errors_of(self, mean: FloatArray) -> FloatArray:
        return scaled_errors(self.actual, mean, self.scale, self.profile.sparse)

    def take(self, rows: Any) -> "MetaDataset":
        names = ("series", "offsets", "ends", "actual", "scale", "lowest", "means")
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in (*names, "fallback", "baseline")},
            quantiles={name: array[rows] for name, array in self.quantiles.items()},
            profile=self.profile.take(rows),
            noise=self.noise.take(rows),
        )

    def blend(self, shares: FloatArray, *, fall_back: bool = True) -> Blend:
        """The members' forecasts, combined with (windows, members) of weights."""
        blend = Blend(len(self), self.horizon)
        for place, name in enumerate(self.names):
            rows = np.flatnonzero(shares[:, place] > 0)
            quantiles = self.quantiles[name][rows] if name in self.quantiles else None
            blend.add(
                name, rows, shares[rows, place], Prediction(self.means[rows, place], quantiles)
            )
        rows = np.flatnonzero((blend.total == 0) & fall_back)
        blend.add("fallback", rows, np.ones(len(rows)), Prediction(self.fallback[rows]))
        return blend

    def save(self, folder: Path) -> None:
        write_manifest(folder, "meta_dataset", 2, {})
        write_parts(folder, {"windows": self})

    @classmethod
    def load(cls, folder: Path) -> "MetaDataset":
        read_manifest(folder, "meta_dataset", 2)
        return read_part(folder, "windows", cls)


def cross_validate(
    ensemble: "Ensemble",
    windows: Windows,
    special_days: SpecialDays,
    *,
    validation_length: int,
    described: bool,
    seconds: float,
    deadline: Deadline,
) -> MetaDataset:
    """`ensemble`'s trained members have not seen the last `validation_length` steps.

    A member is run on as many windows as its nominal `seconds` allow, the latest first.
    """
    horizon, names, learner = windows.actual.shape[1], ensemble.names, ensemble.learner
    future = Future(horizon, windows.covariates, special_days)
    inputs = ensemble.inputs(windows.history, future, windows.offsets)
    began = time.perf_counter()
    noise = Noise.of(inputs)
    spent = dict.fromkeys(names, 0.0) | {"regression": time.perf_counter() - began}
    profile = Profile.of(inputs, names, learner.prior, noise.counts, described)
    suited = (profile.prior > 0) & ensemble.usable(inputs)[:, None]
    means, quantiles = np.full((len(windows), len(names), horizon), np.nan), {}
    models, failures = [fitted.model for fitted in ensemble.members.values()], []
    order = np.lexsort([profile.keys, windows.offsets])
    for place, (name, fitted) in enumerate(ensemble.members.items()):
        wanted, model = suited[:, place], fitted.model
        if fitted is not ensemble.regression and model.scope != "local":
            wanted = wanted & (windows.offsets <= validation_length)
        affordable = affordable_windows(model, inputs.panel, future, seconds)
        rows, began = np.sort(order[wanted[order]][:affordable]), time.perf_counter()
        if not len(rows):
            continue
        limit = validation_deadline(models[place:], deadline)
        made = ensemble.run_member(name, inputs, profile, rows, limit)
        means[rows, place] = made.mean
        if made.quantiles is not None:
            quantiles[name] = np.full((len(windows), *made.quantiles.shape[1:]), np.nan, np.float32)
            quantiles[name][rows] = made.quantiles
        if len(names) > 1:
            quantiles |= shorter_contexts(fitted, inputs, rows[~made.failed], limit)
        failures += [(name, note) for note in made.notes]
        spent[name] += time.perf_counter() - began
    history, fallback = windows.history, Blend(len(windows), horizon)
    ensemble.fall_back(inputs, fallback, np.isnan(means[:, :, 0]).all(axis=1))
    baseline = run_local("seasonal_naive", history, horizon)
    if (short := np.isnan(baseline[:, 0])).any():
        baseline[short] = run_local("naive", history.take(short), horizon)
    lowest = np.where(history.reduce(np.fmin) >= 0, 0.0, -np.inf)[:, None]
    # What cannot be learned from is still scored, but has no say in the weights.
    prior = profile.prior * (learnable(inputs.panel)[:, None] | (len(names) == 1))
    return MetaDataset(
        names,
        windows.series,
        windows.offsets,
        history.ends,
        validation_length,
        windows.actual,
        naive_scale(history),
        lowest,
        means,
        quantiles,
        fallback.mean,
        baseline,
        replace(profile, prior=prior),
        noise,
        {name: spent[name] for name in names},
        tuple(failures),
    )

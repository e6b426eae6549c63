"""Each model's hyperparameters for each series: predicted from its features, or searched."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.packing import read_parts, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.evaluation.splits import (
    Windows,
    cut_windows,
    rolling_cutoffs,
    sample_series,
    series_keys,
)
from tsplatform.metalearning.patterns import learnable, recent
from tsplatform.metalearning.scaler import Scaler
from tsplatform.metalearning.search import TRIALS, Trials, Winners, bayesian_search, random_settings
from tsplatform.metalearning.trials import sample_to_search, search_all
from tsplatform.metalearning.tuner import Tuner, fit_tuner
from tsplatform.models.base import Task
from tsplatform.models.registry import get_model, nominal_seconds

KINDS = {
    "own": "",
    "predicted": ", with predicted hyperparameters",
    "searched": ", with searched hyperparameters",
    "refined": ", with hyperparameters from a warm-started Bayesian search",
    "random": ", with random hyperparameters",
}
FEWEST_SERIES = 20
"""To learn from features."""
_MOST_SERIES = 1_000
_SECONDS_FOR_A_TRIAL = 4e-3
_SECONDS_TO_REFINE = 15.0


@dataclass(frozen=True, eq=False)
class Tuning:
    """A series that was never searched gets predicted hyperparameters, or the model's own."""

    predicted: dict[str, Tuner] = field(default_factory=dict)
    searched: dict[str, Winners] = field(default_factory=dict)
    refined: dict[str, Winners] = field(default_factory=dict)

    def has(self, kind: str) -> bool:
        return bool(vars(self).get(kind, True))

    def settings(
        self, kind: str, name: str, keys: IntArray, inputs: FloatArray, seed: int
    ) -> FloatArray:
        """(series, hyperparameters), NaN where the model is to choose its own."""
        space = get_model(name).space
        if kind == "random":
            return random_settings(name, np.random.default_rng([seed, *name.encode()]), len(keys))
        settings = np.full((len(keys), len(space)), np.nan)
        if name in self.predicted:
            settings = self.predicted[name].predict(space, inputs)
        winners = {"searched": self.searched, "refined": self.refined}.get(kind, {}).get(name)
        if winners is None:
            return settings
        found = look_up(keys, winners.keys, winners.settings, np.nan)
        return np.where(np.isnan(found), settings, found)

    def save(self, folder: Path) -> None:
        for kind, parts in vars(self).items():
            write_parts(folder / kind, parts)

    @classmethod
    def load(cls, folder: Path) -> "Tuning":
        winners = (read_parts(folder / kind, Winners) for kind in ("searched", "refined"))
        return cls(read_parts(folder / "predicted", Tuner), *winners)


def look_up(keys: IntArray, known: IntArray, table: FloatArray, missing: float) -> FloatArray:
    """The row of `table` for each of `keys`, or `missing` for one that is not `known`."""
    padded = np.vstack([table, np.full(table.shape[1], missing)])
    return padded[pd.Index(known).get_indexer(keys)]


def fit_tuning(
    panel: Panel, names: Sequence[str], kind: str, scaler: Scaler | None, seconds: float, task: Task
) -> Tuning:
    """Random trials of each model on a sample, within so many nominal `seconds` for each."""
    usable = panel.take(learnable(panel))
    sample = sample_to_search(recent(usable.take(sample_series(usable, _MOST_SERIES))), panel, task)
    each = 4 if len(sample) < FEWEST_SERIES else 2
    cutoffs = rolling_cutoffs(sample, task.horizon, rows=max(each * len(sample), 1))
    windows = cut_windows(sample, *cutoffs, task.horizon)
    windows = windows.take(learnable(windows.history))
    if not len(windows):
        return Tuning()
    costs = {name: nominal_seconds(get_model(name), sample) for name in names}
    counts = {name: int(seconds / (TRIALS * each * cost)) for name, cost in costs.items()}
    found = search_all(windows, counts, task).trials
    inputs: FloatArray = np.empty((len(windows), 0))
    predicted = {}
    if scaler is not None:
        from tsplatform.metalearning.features import feature_table

        inputs = scaler.inputs(feature_table(windows.history).to_numpy())
        rows = pd.MultiIndex.from_arrays([series_keys(windows.history), windows.offsets])
        for name, trials in found.items():
            own = rows.get_indexer(pd.MultiIndex.from_arrays([trials.keys, trials.offsets]))
            space = get_model(name).space
            if tuner := fit_tuner(space, inputs[own], trials, task.seed, task.deadline):
                predicted[name] = tuner
    tuning = Tuning(predicted, {name: trials.winners() for name, trials in found.items()})
    if kind != "refined":
        return tuning
    refined = {n: _refine(n, windows, inputs, tuning, each * costs[n], task) for n in found}
    return replace(tuning, refined={name: won for name, won in refined.items() if won is not None})


def _refine(
    name: str, windows: Windows, inputs: FloatArray, tuning: Tuning, cost: float, task: Task
) -> Winners | None:
    """Bayesian search for as many series as the budget allows, from their predicted settings."""
    series, firsts = np.unique(windows.series, return_index=True)
    kind = "predicted" if name in tuning.predicted else "searched"
    starts = tuning.settings(
        kind, name, series_keys(windows.history)[firsts], inputs[firsts], task.seed
    )
    count = int(_SECONDS_TO_REFINE / TRIALS / (_SECONDS_FOR_A_TRIAL + cost))
    jobs = [
        (windows.take(windows.series == one), start)
        for one, start in zip(series[:count], starts, strict=False)
    ]
    found = parallel_map(partial(_refine_one, name, task), jobs, label=f"Refining {name}")
    done = [trials for trials in found if trials is not None]
    return Trials.joined(done).winners() if done else None


def _refine_one(name: str, task: Task, job: tuple[Windows, FloatArray]) -> Trials | None:
    windows, start = job
    if task.deadline.passed:
        return None
    return bayesian_search(name, windows, None if np.isnan(start).any() else start, task.seed)

"""Random and Bayesian search for a model's settings, on windows inside the history."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import naive_scale, row_mean
from tsplatform.evaluation.splits import Windows, series_keys
from tsplatform.metalearning.patterns import is_sparse, scaled_errors
from tsplatform.models.registry import get_model
from tsplatform.models.run import run_local
from tsplatform.models.space import Choice, Range, draw_settings

TRIALS = 20
_RANDOM_TRIALS = 5


@dataclass(frozen=True, eq=False)
class Trials:
    """A row for each window. The windows of one series share their settings."""

    keys: IntArray
    offsets: IntArray
    settings: FloatArray
    """(windows, trials, the model's settings in the order of its space)."""
    errors: FloatArray
    """(windows, trials), NaN where the model failed."""

    @classmethod
    def joined(cls, parts: list["Trials"]) -> "Trials":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def winners(self) -> "Winners":
        keys, firsts, series = np.unique(self.keys, return_index=True, return_inverse=True)
        scored = np.isfinite(self.errors).any(axis=1)
        totals = np.zeros((len(keys), self.errors.shape[1]))
        np.add.at(totals, series[scored], np.nan_to_num(self.errors[scored], nan=1e100))
        found = np.bincount(series, scored) > 0
        return Winners(keys[found], self.settings[firsts, totals.argmin(axis=1)][found])


@dataclass(frozen=True, eq=False)
class Winners:
    """The best settings of each series that was searched."""

    keys: IntArray
    settings: FloatArray


def forecast_with(name: str, panel: Panel, horizon: int, settings: FloatArray) -> FloatArray:
    """`settings` has a row for each series. A row of NaN leaves the choice to the model."""
    given = np.isfinite(settings).all(axis=1)
    mean = np.empty((len(panel), horizon))
    named = dict(zip(get_model(name).space, settings[given].T, strict=True))
    for rows, chosen in ((given, named), (~given, None)):
        if rows.any():
            mean[rows] = run_local(name, panel if rows.all() else panel.take(rows), horizon, chosen)
    return mean


def random_settings(name: str, generator: np.random.Generator, count: int) -> FloatArray:
    return np.column_stack(list(draw_settings(get_model(name).space, generator, count).values()))


def random_search(name: str, cuts: Windows, generator: np.random.Generator) -> Trials:
    chosen, series = np.unique(cuts.series, return_inverse=True)
    drawn = random_settings(name, generator, len(chosen) * TRIALS)
    settings = drawn.reshape(len(chosen), TRIALS, -1)[series]
    errors = _Scorer(name, cuts).errors(settings)
    return Trials(series_keys(cuts.history), cuts.offsets, settings, errors)


def bayesian_search(
    name: str, cuts: Windows, start: FloatArray | None, seed: int, trials: int = TRIALS
) -> Trials:
    """Optuna's search on the windows of one series. `start` is tried first, if it is given."""
    import optuna

    logging.getLogger("optuna.storages._in_memory").setLevel(logging.WARNING)
    space, scorer, windows = get_model(name).space, _Scorer(name, cuts), len(cuts.actual)
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
    study = optuna.create_study(sampler=sampler)
    if start is not None:
        study.enqueue_trial(
            {
                setting: int(value) if isinstance(space[setting], Choice) else float(value)
                for setting, value in zip(space, start, strict=True)
            }
        )
    settings, errors = np.empty((windows, trials, len(space))), np.empty((windows, trials))
    for index in range(trials):
        trial = study.ask()
        settings[:, index] = [_suggest(trial, *dimension) for dimension in space.items()]
        errors[:, [index]] = scorer.errors(settings[:, [index]])
        study.tell(trial, float(np.nan_to_num(row_mean(errors[:, index]), nan=1e100)))
    return Trials(series_keys(cuts.history), cuts.offsets, settings, errors)


def _suggest(trial: Any, name: str, dimension: Choice | Range) -> float:
    if isinstance(dimension, Choice):
        return float(trial.suggest_categorical(name, range(len(dimension.options))))
    return float(
        trial.suggest_float(name, dimension.low, dimension.high, log=dimension.logarithmic)
    )


class _Scorer:
    def __init__(self, name: str, cuts: Windows) -> None:
        self.name, self.cuts = name, cuts
        self.scale, self.sparse = naive_scale(cuts.history), is_sparse(cuts.history)

    def errors(self, settings: FloatArray) -> FloatArray:
        """(windows, trials), for settings of (windows, trials, dimensions)."""
        windows, trials, dimensions = settings.shape
        rows, actual = np.repeat(np.arange(windows), trials), self.cuts.actual
        history, flat = self.cuts.history.take(rows), settings.reshape(-1, dimensions)
        mean = forecast_with(self.name, history, actual.shape[1], flat)
        errors = scaled_errors(actual[rows], mean, self.scale[rows], self.sparse[rows])
        return errors.reshape(windows, trials)

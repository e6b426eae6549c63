"""LightGBM on one thread, so that the trees are the same on any machine and any number of cores."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.models.base import Task

_HUBER_THRESHOLD = 0.6
_MOST_ROUNDS, _PATIENCE = 180, 15
_COMMON = {
    "verbosity": -1,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,
    "feature_pre_filter": False,
    "metric": "None",
    "learning_rate": 0.1,
    "feature_fraction": 0.5,
    "lambda_l2": 10.0,
    "cat_smooth": 50.0,
}


@dataclass(frozen=True, eq=False)
class Examples:
    features: FloatArray
    target: FloatArray
    weights: FloatArray
    sparse: BoolArray
    times: IntArray
    values: FloatArray
    scale: FloatArray
    """The targets in their series' units, and what one unit of `target` is there."""
    categorical: int
    """How many of the first features are categories."""
    repeats: float
    """How often one value is a target. Its copies are no further evidence."""

    def take(self, rows: Any) -> "Examples":
        names = ("features", "target", "weights", "sparse", "times", "values", "scale")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def huber_thresholds(examples: Examples) -> FloatArray:
    """For sparse series the loss is in effect squared, as their median is mostly zero."""
    return np.where(examples.sparse, 30.0, _HUBER_THRESHOLD)


def train_fold(task: Task, extra_trees: bool, pair: tuple[Examples, Examples]) -> tuple[str, int]:
    """Trees from the first examples, as many as still help on the second, and their number."""
    examples, others = pair
    thresholds, losses = huber_thresholds(others), []

    def watch(predicted: FloatArray, _: Any) -> tuple[str, float, bool]:
        errors = np.abs(predicted - others.target)
        inner = np.minimum(errors, thresholds)
        losses.append(float(others.weights @ (inner * (errors - inner / 2))))
        return "huber", losses[-1], False

    settings = _point_settings(examples, extra_trees)
    booster = _train(task, examples, settings, _MOST_ROUNDS, 12, (others, watch))
    rounds = int(np.argmin(losses)) + 1
    return str(booster.model_to_string(num_iteration=rounds)), rounds


def train_point(task: Task, extra_trees: bool, examples: Examples, rounds: int) -> str:
    settings = _point_settings(examples, extra_trees)
    return str(_train(task, examples, settings, rounds, 12).model_to_string())


def train_size(task: Task, examples: Examples) -> str:
    sizes = np.clip(examples.target, 1e-3, np.quantile(examples.target, 0.995) + 1e-3)
    settings = {"objective": "gamma", "num_leaves": 12, "extra_trees": True}
    return str(_train(task, replace(examples, target=sizes), settings, 60, 50).model_to_string())


def run_trees(text: str, features: FloatArray) -> FloatArray:
    return np.asarray(_parsed(text).predict(features, num_threads=1))


def _point_settings(examples: Examples, extra_trees: bool) -> dict[str, Any]:
    thresholds = huber_thresholds(examples)

    def objective(predicted: FloatArray, _: Any) -> tuple[FloatArray, FloatArray]:
        errors = predicted - examples.target
        # The curvature of a weighted square that touches the loss lets far errors move a leaf too.
        curvature = np.sqrt(thresholds / np.maximum(np.abs(errors), thresholds))
        return examples.weights * errors.clip(-thresholds, thresholds), examples.weights * curvature

    return {"objective": objective, "num_leaves": 31, "extra_trees": extra_trees}


def _train(
    task: Task,
    examples: Examples,
    settings: dict[str, Any],
    rounds: int,
    leaf: int,
    watched: tuple[Examples, Any] | None = None,
) -> Any:
    lightgbm = _lightgbm()

    def stop_in_time(state: Any) -> None:
        if task.deadline.passed and state.iteration >= _PATIENCE:
            raise lightgbm.callback.EarlyStopException(state.iteration, [])

    least = min(round(leaf * examples.repeats), len(examples.target) // 8)
    data = lightgbm.Dataset(
        examples.features, examples.target, categorical_feature=list(range(examples.categorical))
    )
    arguments: dict[str, Any] = {"callbacks": [stop_in_time]}
    if watched is not None:
        arguments["valid_sets"] = [data.create_valid(watched[0].features, watched[0].target)]
        arguments["feval"] = watched[1]
        arguments["callbacks"].append(lightgbm.early_stopping(_PATIENCE, verbose=False))
    own = {"seed": task.seed % 2**31, "min_data_in_leaf": max(least, 20)}
    return lightgbm.train({**_COMMON, **settings, **own}, data, rounds, **arguments)


@lru_cache(maxsize=8)
def _parsed(text: str) -> Any:
    return _lightgbm().Booster(model_str=text)


def _lightgbm() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise InputError(
            f"LightGBM cannot load ({error}). It needs OpenMP: run `brew install libomp` on macOS, "
            "or install libgomp1 on Linux. effort='fast' does without it."
        ) from None
    return lightgbm

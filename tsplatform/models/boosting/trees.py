"""LightGBM on one thread, so that the trees are the same on any machine and any number of cores."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.models.base import Task

_HUBER_REACH = 0.6
_COMMON = {
    "verbosity": -1,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "max_bin": 63,
    "bin_construct_sample_cnt": 20_000,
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
    categorical: int
    """How many of the first features are categories."""
    repeats: float
    """How often one value is a target. Its copies are no further evidence."""

    def take(self, rows: Any) -> "Examples":
        names = ("features", "target", "weights", "sparse", "times")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def train_point(task: Task, examples: Examples) -> str:
    """Huber's loss. For sparse series it is the squared error, as their median is mostly zero."""
    reach = np.where(examples.sparse, 30.0, _HUBER_REACH)
    weights = examples.weights * np.where(examples.sparse, 0.6, 1.0)

    def objective(predicted: FloatArray, _: Any) -> tuple[FloatArray, FloatArray]:
        errors = predicted - examples.target
        # The curvature of a weighted square that touches the loss lets far errors move a leaf too.
        slopes = np.clip(errors, -reach, reach)
        return weights * slopes, weights * np.sqrt(reach / np.maximum(np.abs(errors), reach))

    settings = {"objective": objective, "num_leaves": 31, "learning_rate": 0.1}
    return _train(task, examples, settings, 140, 12)


def train_size(task: Task, examples: Examples) -> str:
    sizes = np.clip(examples.target, 1e-3, np.quantile(examples.target, 0.995) + 1e-3)
    settings = {"objective": "gamma", "num_leaves": 12, "learning_rate": 0.1}
    return _train(task, replace(examples, target=sizes), settings, 60, 60)


def run_trees(text: str, features: FloatArray) -> FloatArray:
    return np.asarray(_parsed(text).predict(features, num_threads=1))


def _train(task: Task, examples: Examples, settings: dict[str, Any], rounds: int, leaf: int) -> str:
    lightgbm = _lightgbm()

    def stop_in_time(state: Any) -> None:
        if task.deadline.passed and state.iteration >= rounds // 8:
            raise lightgbm.callback.EarlyStopException(state.iteration, [])

    least = min(round(leaf * examples.repeats), len(examples.target) // 8)
    data = lightgbm.Dataset(
        examples.features, examples.target, categorical_feature=list(range(examples.categorical))
    )
    seed = {"seed": task.seed % 2**31, "min_data_in_leaf": max(least, 20)}
    booster = lightgbm.train(
        {**_COMMON, **settings, **seed, "feature_pre_filter": False},
        data,
        rounds,
        callbacks=[stop_in_time],
    )
    return str(booster.model_to_string())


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

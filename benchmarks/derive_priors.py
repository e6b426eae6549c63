"""Derive the factors of `tsplatform/ensemble/prior.py` from the members' cached forecasts.

`python -m benchmarks.derive_priors FOLDER`, after `benchmarks.member_cache` has filled the folder.
Each factor is halved or doubled while that clearly lowers the loss of the prior alone, on the
validation windows and the scored windows of the development data alike. It only prints.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import tsplatform as tsp
from benchmarks import suite
from benchmarks.harness import competition
from benchmarks.member_cache import COMPETITIONS, Cached
from tsplatform.ensemble.learner import learn
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.ensemble.prior import FACTORS, FREQUENCIES, frequency_class
from tsplatform.evaluation.metrics import mase, pinball

LEAST_GAIN = 0.001
MOST_WINDOWS = 300


def frequency_of(name: str) -> int:
    if name in COMPETITIONS:
        return frequency_class(tsp.read(competition(name)[0]))
    table = suite.task_table(suite.load_tasks()[name])
    return frequency_class(tsp.read(table[["unique_id", "ds", "y"]]))


class Problem:
    def __init__(self, folder: Path) -> None:
        cached = Cached.load(folder)
        data, self.learner = cached.validation.data, cached.validation.untrained
        self.calibration = learn(self.learner, data, weighs=False)[1]
        validation = data.take(np.flatnonzero(data.complete)[:MOST_WINDOWS])
        self.parts, self.points = [[validation], cached.tests], folder.name in COMPETITIONS

    def log_loss(self, changes: dict[str, float]) -> float:
        weights = self.learner.weights
        bias = weights.bias + np.log([changes.get(name, 1.0) for name in self.learner.names])
        learner = replace(self.learner, weights=replace(weights, bias=bias))

        def loss(data: MetaDataset) -> float:
            if self.points:
                return float(np.nanmean(mase(data.actual, learner.mean(data), data.scale)))
            made = learner.forecast(data, self.calibration)
            each = sum(
                pinball(data.actual, np.maximum(made.quantile(p), data.lowest), p)
                for p in (0.1, 0.3, 0.5, 0.7, 0.9)
            )
            return float(np.nanmean(each / data.scale))

        return float(np.mean([np.log(np.mean([*map(loss, part)])) for part in self.parts]))


def derive(problems: list[Problem]) -> dict[str, float]:
    def loss(changes: dict[str, float]) -> float:
        return float(np.mean([problem.log_loss(changes) for problem in problems]))

    changes = {n: 1.0 for n in FACTORS if any(n in p.learner.names for p in problems)}
    start = least = loss(changes)
    for _ in range(3):
        for name in changes:
            for step in (0.5, 2.0):
                tried = {**changes, name: changes[name] * step}
                if (value := loss(tried)) < least - LEAST_GAIN:
                    changes, least = tried, value
                    break
    print(f"The loss falls by {100 * (start - least):.1f}%.")
    return changes


if __name__ == "__main__":
    folders = sorted(Path(sys.argv[1]).iterdir())
    classes = [frequency_of(folder.name) for folder in folders]
    for place, frequency in enumerate(FREQUENCIES):
        found = derive([Problem(f) for f, c in zip(folders, classes, strict=True) if c == place])
        print(frequency, {n: FACTORS[n][place] * change for n, change in found.items()}, flush=True)

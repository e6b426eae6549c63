"""The offline stages of self-supervised selection. The Dagster assets call them one by one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.contract import Task
from tsplatform.selection.fast import FastBlend
from tsplatform.selection.predictor import Trained


@dataclass(frozen=True)
class _Skipped:
    skipped: str | None = "Nothing is learned yet: the fixed blend forecasts."
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    def save(self, folder: Path) -> None:
        write_manifest(folder, "skipped_stage", 1, {})

    @classmethod
    def load(cls, folder: Path) -> Self:
        read_manifest(folder, "skipped_stage", 1)
        return cls()


SeriesFeatures = MetaDataset = SharedNetwork = MetaLearner = _Skipped


def learn(panel: Panel, filled: Panel, effort: str, task: Task) -> Trained:
    dataset = meta_dataset(panel, series_features(filled), effort, task)
    network = shared_network(panel, effort, task)
    return assemble(meta_learner(panel, dataset, network, effort, task), network)


def series_features(filled: Panel) -> _Skipped:
    return _Skipped()


def meta_dataset(panel: Panel, features: _Skipped, effort: str, task: Task) -> _Skipped:
    return _Skipped()


def shared_network(panel: Panel, effort: str, task: Task) -> _Skipped:
    return _Skipped()


def meta_learner(
    panel: Panel, dataset: _Skipped, network: _Skipped, effort: str, task: Task
) -> _Skipped:
    return _Skipped()


def assemble(learner: _Skipped, network: _Skipped) -> Trained:
    fast = FastBlend()
    return Trained(fast, fast)

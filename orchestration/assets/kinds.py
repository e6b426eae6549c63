"""The kinds of dataset, and the two jobs of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import dagster as dg
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition

from orchestration.assets.stages import PARTITIONS
from orchestration.datasets.settings import Dataset

DATASET_TAG = "dagster/partition"
_USE = (
    "Each partition is a dataset from `tsplatform add`. In the launchpad, settings for one run go "
    "under `resources.tsplatform.config`, where Ctrl+Space lists them."
)


@dataclass(frozen=True)
class Kind:
    name: str
    assets: Sequence[dg.AssetsDefinition]
    inspect: Callable[[Dataset], list[str]]

    @property
    def partitions(self) -> str:
        return str(PARTITIONS[self.name].name)

    def asset_names(self, *, train: bool = True) -> list[str]:
        return [
            asset.key.path[-1]
            for asset in self.assets
            if train or asset.group_names_by_key[asset.key] != f"{self.name}_offline"
        ]

    def job_name(self, *, train: bool) -> str:
        return f"{'train' if train else 'refresh'}_{self.name}"

    def job(self, *, train: bool) -> UnresolvedAssetJobDefinition:
        work = (
            "Train a challenger, compare it with the champion, and"
            if train
            else "With no training,"
        )
        return dg.define_asset_job(
            self.job_name(train=train),
            selection=dg.AssetSelection.assets(*self.asset_names(train=train)),
            description=f"{work} publish the champion's forecast of the present data. {_USE}",
        )


@cache
def load_kind(name: str) -> Kind:
    """On demand, so that a table's run does not wait for what grids import."""
    module = import_module(f"orchestration.assets.{name}s")
    return Kind(name, module.ASSETS, module.inspect_dataset)


def all_kinds() -> list[Kind]:
    return [load_kind(name) for name in PARTITIONS]


@cache
def all_jobs() -> list[UnresolvedAssetJobDefinition]:
    return [kind.job(train=train) for kind in all_kinds() for train in (True, False)]

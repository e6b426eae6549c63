"""The kinds of dataset, and the two jobs of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dagster as dg

from orchestration.assets import grids, tables
from orchestration.datasets import Dataset
from orchestration.step import PARTITIONS

DATASET_TAG = "dagster/partition"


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

    def job(self, *, train: bool) -> "dg.UnresolvedAssetJobDefinition":
        work = "Train a challenger, hold the contest, and" if train else "With no training,"
        return dg.define_asset_job(
            self.job_name(train=train),
            selection=dg.AssetSelection.assets(*self.asset_names(train=train)),
            description=f"{work} publish the champion's forecast of the present data.",
        )


KINDS = {
    kind.name: kind
    for kind in [
        Kind("table", tables.ASSETS, tables.inspect_dataset),
        Kind("grid", grids.ASSETS, grids.inspect_dataset),
    ]
}
JOBS = [kind.job(train=train) for kind in KINDS.values() for train in (True, False)]

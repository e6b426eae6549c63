"""What the assets of a grid hand to one another."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.grids.models.pool import Member
from tsplatform.grids.plan.ensemble_files import load_pool, save_pool
from tsplatform.grids.reading.variable import with_dates
from tsplatform.grids.writing import write_grid


@dataclass(frozen=True)
class CellValues:
    values: np.ndarray

    def save(self, folder: Path) -> None:
        write_manifest(folder, "cell_values", 1, {})
        np.save(folder / "values.npy", self.values)

    @classmethod
    def load(cls, folder: Path) -> "CellValues":
        read_manifest(folder, "cell_values", 1)
        return cls(np.load(folder / "values.npy"))


@dataclass(frozen=True)
class Pool:
    members: list[Member]

    def save(self, folder: Path) -> None:
        save_pool(self.members, folder)

    @classmethod
    def load(cls, folder: Path) -> "Pool":
        return cls(load_pool(folder))


@dataclass(frozen=True)
class VersionedGridForecast:
    forecast: xr.Dataset
    model_version: int

    def save(self, folder: Path) -> None:
        write_manifest(folder, "issued_grid", 1, {"model_version": self.model_version})
        write_grid(self.forecast, folder / "forecast.nc")

    @classmethod
    def load(cls, folder: Path) -> "VersionedGridForecast":
        manifest = read_manifest(folder, "issued_grid", 1)
        raw = xr.load_dataset(folder / "forecast.nc", decode_times=False)
        return cls(with_dates(raw), manifest["model_version"])

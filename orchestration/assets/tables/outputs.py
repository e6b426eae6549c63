"""What the assets of a table hand to one another."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.calendar import Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, read_stored_table, write_manifest
from tsplatform.io.panel_file import load_panel, save_panel
from tsplatform.pipeline.training import TrainedMember

_FORMAT, _VERSION = "issued_forecast", 2


@dataclass(frozen=True)
class Filled:
    panel: Panel

    def to_frame(self) -> pd.DataFrame:
        return self.panel.to_frame()

    def save(self, folder: Path) -> None:
        write_manifest(folder, "filled", 1, {})
        save_panel(self.panel, folder / "panel")

    @classmethod
    def load(cls, folder: Path) -> "Filled":
        read_manifest(folder, "filled", 1)
        return cls(load_panel(folder / "panel"))


@dataclass(frozen=True)
class SeriesFeatures:
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def save(self, folder: Path) -> None:
        write_manifest(folder, "series_features", 1, {})
        self.table.to_parquet(folder / "features.parquet")

    @classmethod
    def load(cls, folder: Path) -> "SeriesFeatures":
        read_manifest(folder, "series_features", 1)
        return cls(read_stored_table(folder / "features.parquet"))


@dataclass(frozen=True)
class OtherMembers:
    by_name: dict[str, TrainedMember]

    def save(self, folder: Path) -> None:
        write_manifest(folder, "other_members", 1, {"names": list(self.by_name)})
        for place, member in enumerate(self.by_name.values()):
            member.save(folder / str(place))

    @classmethod
    def load(cls, folder: Path) -> "OtherMembers":
        names = read_manifest(folder, "other_members", 1)["names"]
        return cls({name: TrainedMember.load(folder / str(i)) for i, name in enumerate(names)})


@dataclass(frozen=True)
class VersionedForecast:
    """With the versions of its data and its model."""

    forecast: Forecast
    data_version: str
    model_version: int

    def to_frame(self) -> pd.DataFrame:
        return self.forecast.to_frame()

    def save(self, folder: Path) -> None:
        forecast = self.forecast
        content = {
            "data_version": self.data_version,
            "model_version": self.model_version,
            "calendar": forecast.calendar.to_json(),
            "levels": list(forecast.bounds),
            "quantiles": list(forecast.quantiles),
            "weighed": list(forecast.weights),
            "notes": forecast.notes,
        }
        write_manifest(folder, _FORMAT, _VERSION, content)
        np.savez(
            folder / "arrays.npz",
            starts=forecast.starts,
            mean=forecast.mean,
            bounds=np.array(list(forecast.bounds.values())),
            quantiles=np.array(list(forecast.quantiles.values())),
            weights=np.array(list(forecast.weights.values())),
        )
        names = forecast.keys.assign(unique_id=forecast.ids, model=forecast.models)
        names.to_parquet(folder / "series.parquet", index=False)

    @classmethod
    def load(cls, folder: Path) -> "VersionedForecast":
        stored = read_manifest(folder, _FORMAT, _VERSION)
        names = read_stored_table(folder / "series.parquet")
        with np.load(folder / "arrays.npz") as arrays:
            pairs = zip(stored["levels"], arrays["bounds"], strict=True)
            forecast = Forecast(
                ids=names["unique_id"].to_numpy(dtype=object),
                keys=names.drop(columns=["unique_id", "model"]),
                calendar=Calendar.from_json(stored["calendar"]),
                starts=arrays["starts"],
                mean=arrays["mean"],
                bounds={level: (lower, upper) for level, (lower, upper) in pairs},
                models=names["model"].to_numpy(dtype=object),
                weights=dict(zip(stored["weighed"], arrays["weights"], strict=True)),
                notes=tuple(stored["notes"]),
                quantiles={
                    probability: arrays["quantiles"][index]
                    for index, probability in enumerate(stored.get("quantiles", ()))
                },
            )
        return cls(forecast, stored["data_version"], stored["model_version"])

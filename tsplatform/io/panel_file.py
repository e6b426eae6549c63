"""A panel as a folder: a manifest, the arrays, and a table of the series' names."""

from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.core.storage import (
    read_manifest,
    read_stored_table,
    replacing_folder,
    write_manifest,
)

_KIND, _VERSION = "panel", 2


def save_panel(panel: Panel, folder: str | Path) -> None:
    content = {
        "calendar": panel.calendar.to_json(),
        "seasons": [int(season) for season in panel.seasons],
        "regressors": list(panel.regressors),
        "past_only": list(panel.past_only),
        "static": list(panel.static),
        "notes": list(panel.notes),
    }
    arrays: dict[str, Any] = {
        "values": panel.values,
        "offsets": panel.offsets,
        "starts": panel.starts,
    }
    if panel.unfinished is not None:
        arrays["unfinished"] = panel.unfinished
    with replacing_folder(Path(folder)) as scratch:
        write_manifest(scratch, _KIND, _VERSION, content)
        np.savez(scratch / "arrays.npz", *panel.regressors.values(), **arrays)
        if panel.static:
            pd.DataFrame(panel.static).to_parquet(scratch / "static.parquet", index=False)
        names = panel.keys.assign(unique_id=panel.ids)
        names.to_parquet(scratch / "series.parquet", index=False)


def load_panel(folder: str | Path) -> Panel:
    folder = Path(folder)
    manifest = read_manifest(folder, _KIND, _VERSION)
    try:
        names = read_stored_table(folder / "series.parquet")
        static = read_stored_table(folder / "static.parquet") if manifest.get("static") else {}
        with (folder / "arrays.npz").open("rb") as stream, np.load(stream) as arrays:
            return Panel(
                values=arrays["values"],
                offsets=arrays["offsets"],
                starts=arrays["starts"],
                ids=names["unique_id"].to_numpy(dtype=object),
                keys=names.drop(columns="unique_id"),
                calendar=Calendar.from_json(manifest["calendar"]),
                seasons=tuple(manifest["seasons"]),
                regressors={n: arrays[f"arr_{i}"] for i, n in enumerate(manifest["regressors"])},
                notes=tuple(manifest["notes"]),
                past_only=tuple(manifest.get("past_only", ())),
                static={str(name): column.to_numpy() for name, column in static.items()},
                unfinished=arrays.get("unfinished"),
            )
    except (OSError, KeyError, TypeError, ValueError, EOFError, BadZipFile) as error:
        raise InputError(f"The panel in {folder} is damaged ({error}). Save it again.") from error

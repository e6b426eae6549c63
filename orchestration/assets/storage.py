"""Assets' values as folders of Parquet, NetCDF, arrays and JSON. Nothing is pickled."""

from importlib import import_module
from pathlib import Path
from typing import Any

from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, replacing_folder, write_manifest
from tsplatform.io.panel_file import load_panel, save_panel

_FORMAT, _VERSION = "asset", 1
_OWN_PACKAGES = ("tsplatform.", "orchestration.")
# What release 0.1.0 called the classes of a refresh's values.
_MOVED = {
    "orchestration.assets.data:Filled": "orchestration.assets.tables.outputs:Filled",
    "orchestration.assets.issued:Issued": "orchestration.assets.tables.outputs:VersionedForecast",
    "orchestration.assets.grid_values:IssuedGrid": (
        "orchestration.assets.grids.outputs:VersionedGridForecast"
    ),
    "tsplatform.core.grid:Grid": "tsplatform.grids.data.grid:Grid",
}


def save_value(value: Any, folder: Path, settings: str | None = None) -> None:
    """A panel, plain JSON, or one of our objects that has `save(folder)` and `load(folder)`.

    A value that names its `settings` is loaded only under those.
    """
    content: dict[str, Any]
    with replacing_folder(folder) as scratch:
        if isinstance(value, Panel):
            save_panel(value, scratch / "value")
            content = {"panel": True}
        elif hasattr(value, "save"):
            value.save(scratch / "value")
            content = {"class": f"{type(value).__module__}:{type(value).__name__}"}
        else:
            content = {"json": value}
        write_manifest(scratch, _FORMAT, _VERSION, {**content, "settings": settings})


def load_value(folder: Path, settings: str | None = None) -> Any:
    manifest = read_manifest(folder, _FORMAT, _VERSION)
    if manifest["settings"] not in (None, settings):
        raise InputError(f"{folder.name} was made with other settings. Materialise it as well.")
    if "json" in manifest:
        return manifest["json"]
    if "panel" in manifest:
        return load_panel(folder / "value")
    module, name = _MOVED.get(manifest["class"], manifest["class"]).split(":")
    if not module.startswith(_OWN_PACKAGES):
        raise InputError(f"{folder} names code outside tsplatform. Run the dataset again.")
    try:
        kind = getattr(import_module(module), name)
    except (ModuleNotFoundError, AttributeError):
        raise InputError(
            f"{folder.name} was made by another release. Materialise it as well."
        ) from None
    return kind.load(folder / "value")

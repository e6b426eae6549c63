"""The data that the published forecast was made from, kept to compare new data with."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from orchestration.assets.checks.forecast_changes import RegressorTotals
from orchestration.assets.storage import load_value
from orchestration.datasets.home import assets_folder
from orchestration.datasets.settings import Dataset
from tsplatform.core.errors import InputError
from tsplatform.core.storage import replacing_folder
from tsplatform.store.forecasts import latest_published
from tsplatform.store.state import DatasetState

DATA_ASSETS = {"table": "series", "grid": "frames"}
_REGRESSORS = "regressors.json"


def keep_published_data(dataset: Dataset, regressors: RegressorTotals) -> None:
    stored = assets_folder(dataset.name) / DATA_ASSETS[dataset.kind]
    with replacing_folder(_folder(dataset)) as scratch:
        shutil.copytree(stored, scratch, copy_function=_link, dirs_exist_ok=True)
        (scratch / _REGRESSORS).write_text(json.dumps(regressors))


def published_data(dataset: Dataset, state: DatasetState) -> Any:
    """None if nothing was published with the dataset's present settings."""
    if state.published_settings != dataset.version:
        return None
    with suppress(InputError, FileNotFoundError):
        if not _folder(dataset).exists():
            # As in a home folder of release 0.1.0. The stored asset may still be that data.
            published = latest_published().get(dataset.name)
            if published is None or published.source_version != state.read_version:
                return None
            keep_published_data(dataset, {})
        return load_value(_folder(dataset))
    return None


def published_regressors(dataset: Dataset) -> RegressorTotals:
    path = _folder(dataset) / _REGRESSORS
    return json.loads(path.read_text()) if path.exists() else {}


def _folder(dataset: Dataset) -> Path:
    return assets_folder(dataset.name) / "published_data"


def _link(source: str, target: str) -> None:
    # An asset's files are replaced and never edited, so a second name for them costs no space.
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)

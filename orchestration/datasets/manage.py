"""Adding and removing datasets."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from orchestration.assets.kinds import all_kinds, load_kind
from orchestration.automation.instance import open_instance
from orchestration.datasets import home
from orchestration.datasets.passwords import keep_secret, scrub
from orchestration.datasets.settings import Dataset, check_exists, load_dataset
from tsplatform.core.errors import InputError
from tsplatform.io.source import STANDARD_INPUT
from tsplatform.registry.models import drop_aliases
from tsplatform.store.forecasts import forget_dataset


def add_dataset(name: str, source: str | os.PathLike[str], **options: Any) -> list[str]:
    """Write `datasets/NAME.yaml`, in place of any earlier settings of that name.

    The source is read once, so that a mistake shows now. The result says what was found.

    Args:
        name: Lower-case letters, digits, `_` and `-`.
        source: A file, folder, glob or database URL. `${VARIABLE}` is filled in at each run.
        **options: Those of `tsp.read` and `tsp.forecast`, and `schedule` (cron, in UTC),
            `max_age` (such as `3d`) and `keep` (how many forecasts the store keeps).
    """
    if not isinstance(source, str | os.PathLike) or source == STANDARD_INPUT:
        raise InputError(
            "A dataset's source is read again at each run, so it must be a path or a database "
            "URL. Write the table to a file first."
        )
    given = {key: _plain(key, value) for key, value in options.items()}
    # For levels, None is a choice: no intervals.
    settings = {key: value for key, value in given.items() if value is not None or key == "levels"}
    dataset = Dataset.checked(name, {**settings, "source": os.fspath(source)}, Path.cwd())
    _check_same_kind(dataset)
    try:
        found = load_kind(dataset.kind).inspect(dataset)
    except InputError as error:
        raise InputError(scrub(str(error), dataset.source, name)) from None
    keep_secret(name, dataset.source)
    dataset.save()
    return found


def remove_dataset(name: str) -> None:
    """Delete a dataset with its forecasts and report. MLflow keeps its runs and model versions."""
    check_exists(name)
    with home.dataset_lock(name):
        drop_aliases(name)
        forget_dataset(name)
        shutil.rmtree(home.assets_folder(name), ignore_errors=True)
        # The dataset's file goes last, so that an interrupted removal can be repeated.
        for path in (home.report_file(name), home.secret_file(name), home.dataset_file(name)):
            path.unlink(missing_ok=True)
    with open_instance() as instance:
        for kind in all_kinds():
            instance.delete_dynamic_partition(kind.partitions, name)


def _plain(option: str, value: Any) -> Any:
    def convert(part: Any) -> Any:
        if isinstance(part, os.PathLike):
            return os.fspath(part)
        if hasattr(part, "tolist"):
            return part.tolist()
        raise InputError(
            f"{option} is written to the dataset's file, so it cannot be a {type(part).__name__}. "
            "Give text such as a path, an address or a formula."
        )

    return json.loads(json.dumps(value, default=convert))


def _check_same_kind(dataset: Dataset) -> None:
    try:
        earlier = load_dataset(dataset.name)
    except InputError:
        return
    if earlier.kind != dataset.kind:
        raise InputError(
            f"{dataset.name} is a {earlier.kind}, and this source is a {dataset.kind}. "
            "Choose another name, or remove it first."
        )

"""Adding and removing datasets."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from orchestration.alerts.delivery import check_urls, split_urls
from orchestration.assets.kinds import all_kinds, load_kind
from orchestration.automation.instance import open_instance
from orchestration.datasets import home
from orchestration.datasets.destination import check_destination
from orchestration.datasets.registration import check_model_name, check_name_is_free, may_adopt
from orchestration.datasets.secrets import has_variables, reveal
from orchestration.datasets.settings import Dataset, check_exists, load_dataset
from tsplatform.core.errors import InputError
from tsplatform.io.source import STANDARD_INPUT
from tsplatform.registry.aliases import drop_aliases, pin, unpin
from tsplatform.registry.connection import own_uri, tracking_uri
from tsplatform.store.forecasts import forget_dataset
from tsplatform.store.state import update_state


def add_dataset(name: str, source: str | os.PathLike[str], **options: Any) -> list[str]:
    """Write `datasets/NAME.yaml`, in place of any earlier settings of that name.

    The source is read once, so that a mistake shows now. The result says what was found.

    Args:
        name: Lower-case letters, digits, `_` and `-`.
        source: A file, folder, glob or database URL. `${VARIABLE}` is filled in at each run.
        **options: Those of `tsp.read` and `tsp.forecast`, and `schedule` (cron, in UTC),
            `max_age` (such as `3d`), `keep` (how many forecasts the store keeps), `notify`
            (Apprise URLs), `max_change` (a share of the total), `publish_to`, `publish_table`
            and `model_name` (in MLflow, where the dataset's own name is taken).

    Examples:
        >>> add_dataset("sales", "sales.csv", horizon=12, max_change=0.2)  # doctest: +SKIP
    """
    if not isinstance(source, str | os.PathLike) or source == STANDARD_INPUT:
        raise InputError(
            "A dataset's source is read again at each run, so it must be a path or a database "
            "URL. Write the table to a file first."
        )
    dataset = checked_dataset(name, source, options)
    _check_same_kind(dataset)
    try:
        found = load_kind(dataset.kind).inspect(dataset)
        _check_outputs(dataset)
    except InputError as error:
        raise InputError(dataset.scrub(str(error))) from None
    dataset.save()
    return found


def checked_dataset(
    name: str, source: str | os.PathLike[str], options: Mapping[str, Any]
) -> Dataset:
    """Nothing is read or written."""
    given = {key: _plain(key, value) for key, value in options.items()}
    # For levels, None is a choice: no intervals.
    settings = {key: value for key, value in given.items() if value is not None or key == "levels"}
    return Dataset.checked(name, {**settings, "source": os.fspath(source)}, Path.cwd())


def remove_dataset(name: str) -> None:
    """Delete a dataset with its forecasts and report. MLflow keeps its runs and model versions."""
    check_exists(name)
    with home.dataset_lock(name):
        model_name = name
        # A dataset whose file is broken can still be removed.
        with suppress(InputError):
            model_name = load_dataset(name).registered_name
        drop_aliases(model_name, adopt=may_adopt(name, model_name))
        forget_dataset(name)
        shutil.rmtree(home.assets_folder(name), ignore_errors=True)
        # The dataset's file goes last, so that an interrupted removal can be repeated.
        files = (home.report_file, home.alerts_file, home.secret_file, home.other_secrets_file)
        for file in (*files, home.input_file, home.dataset_file):
            file(name).unlink(missing_ok=True)
    with open_instance() as instance:
        for kind in all_kinds():
            instance.delete_dynamic_partition(kind.partitions, name)


def pin_version(name: str, number: int) -> None:
    """It waits for a run of the dataset, which might otherwise move the alias again."""
    dataset = load_dataset(name)
    with home.dataset_lock(name):
        check_model_name(dataset)
        pin(dataset.registered_name, number)
        update_state(name, pin="pinned")


def unpin_version(name: str) -> bool:
    """Whether the champion was pinned, or had been chosen by hand."""
    dataset = load_dataset(name)
    with home.dataset_lock(name):
        check_model_name(dataset)
        was_pinned = unpin(dataset.registered_name)
        update_state(name, pin=None)
    return was_pinned


def _check_outputs(dataset: Dataset) -> None:
    # A variable may be set only where the daemon runs.
    texts = [reveal(dataset.name, one) for one in dataset.notify if not has_variables(one)]
    if texts:
        check_urls([url for text in texts for url in split_urls(text)])
    if dataset.publish_to is not None:
        target = reveal(dataset.name, dataset.publish_to)
        check_destination(dataset, target, dataset.publish_table)
    check_name_is_free(dataset)
    if tracking_uri() != own_uri():
        check_model_name(dataset)


def _plain(option: str, value: Any) -> Any:
    def convert(part: Any) -> Any:
        if isinstance(part, os.PathLike):
            return os.fspath(part)
        if hasattr(part, "tolist"):
            return part.tolist()
        cure = "text such as a path, an address or a formula"
        if option in ("model", "models"):
            cure = "a model's name, or 'package.module:name' for a class or an instance of yours"
        raise InputError(
            f"{option} is written to the dataset's file, so it cannot be a {type(part).__name__}. "
            f"Give {cure}."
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

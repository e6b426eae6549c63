"""A dataset is a small YAML file in the home folder, which may also be written by hand."""

import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from orchestration.datasets.cron import check_cron
from orchestration.datasets.home import dataset_file, datasets_folder
from orchestration.datasets.secrets import (
    as_given,
    has_variables,
    hidden_form,
    keep_secrets,
    public_form,
    reveal,
    scrub,
)
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.storage import refuse_newer, replacing_file
from tsplatform.grids.reading.sources import is_grid_source
from tsplatform.io.source import is_url
from tsplatform.registry.digest import digest

_VERSION = 1
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")
_PLACES = ("source", "future", "publish_to")
_TEXT_SETTINGS = (
    *_PLACES,
    *("publish_table", "cluster", "schedule", "max_age", "model_name", "upstream"),
)
PLATFORM_SETTINGS = (*_TEXT_SETTINGS, "keep", "max_change", "notify", "storage_options")


@dataclass(frozen=True)
class Dataset:
    name: str
    source: str
    """As written in the file. `location` is what is opened."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those of reading and forecasting."""
    future: str | None = None
    cluster: str | None = None
    schedule: str | None = None
    max_age: str | None = None
    keep: int = 30
    max_change: float | None = None
    notify: tuple[str, ...] = ()
    publish_to: str | None = None
    publish_table: str | None = None
    storage_options: Mapping[str, Any] = field(default_factory=dict)
    """Kept apart from `options`, which are logged and saved with each model."""
    model_name: str | None = None
    upstream: str | None = None
    """The asset that feeds the source, for a dataset of `forecast_assets`."""

    @classmethod
    def checked(cls, name: str, settings: Mapping[str, Any], folder: Path) -> "Dataset":
        """Relative paths start from `folder`. `options` are checked by the dataset's kind."""
        own = {key: settings[key] for key in PLATFORM_SETTINGS if settings.get(key) is not None}
        for key in _TEXT_SETTINGS:
            if not isinstance(own.get(key, ""), str):
                raise InputError(f"{key} must be text, not {own[key]!r}.")
        if not own.get("source"):
            raise InputError("The dataset names no source. Give a file, folder or database URL.")
        own |= {key: _absolute(own[key], folder) for key in _PLACES if key in own}
        own["notify"] = _checked_urls(own.get("notify", ()))
        options = {key: value for key, value in settings.items() if key not in PLATFORM_SETTINGS}
        dataset = cls(check_name(name), options=_with_absolute_paths(options, folder), **own)
        check_count("keep", dataset.keep)
        if dataset.max_age is not None:
            parse_age(dataset.max_age)
        if dataset.schedule is not None:
            check_cron(dataset.schedule)
        if is_url(dataset.future):
            raise InputError("future must be a path. Or put the future rows in the source's table.")
        if dataset.model_name is not None:
            check_name(dataset.model_name, "a model")
        if dataset.publish_table is not None and dataset.publish_to is None:
            raise InputError("publish_table needs publish_to. Give the database's URL there.")
        if not isinstance(dataset.storage_options, Mapping):
            raise InputError("storage_options must map names to values, as in {'anon': True}.")
        change = dataset.max_change
        if change is not None and (type(change) not in (int, float) or not 0 < change < np.inf):
            raise InputError(f"max_change must be a share above 0, such as 0.2, not {change!r}.")
        return dataset

    @property
    def kind(self) -> str:
        try:
            status = os.stat(self.source)
            stamp: object = (status.st_ino, status.st_mtime_ns)
        except (OSError, ValueError):
            stamp = time.time() // 10
        return _kind(self.source, stamp)

    @property
    def location(self) -> str:
        return reveal(self.name, self.source)

    @property
    def public_source(self) -> str:
        return public_form(self.source)

    @property
    def side_tables(self) -> list[str]:
        """The paths of its future values and its events, which are watched as its source is."""
        paths = (self.future, self.options.get("events"))
        return [path for path in paths if isinstance(path, str)]

    @property
    def registered_name(self) -> str:
        """That of its model and its experiment in MLflow."""
        return self.model_name or self.name

    @property
    def version(self) -> str:
        """A digest of the settings whose change calls for training."""
        model_name = [self.model_name] if self.model_name else []
        return digest([self.public_source, self.future, self.options, *model_name])

    @property
    def storage(self) -> dict[str, Any] | None:
        """`storage_options` as fsspec takes them."""
        return _map_texts(lambda text: reveal(self.name, text), self.storage_options) or None

    def settings(self) -> dict[str, Any]:
        """As `add_dataset` would take them, with their secrets."""
        own = {key: getattr(self, key) for key in PLATFORM_SETTINGS if getattr(self, key)}
        own = _map_texts(lambda text: as_given(self.name, text), own)
        return {**own, "notify": [as_given(self.name, url) for url in self.notify], **self.options}

    def scrub(self, text: str) -> str:
        """A message, with none of the dataset's secrets in it."""
        others = [self.publish_to] if is_url(self.publish_to) and self.publish_to else []
        return scrub(text, self.source, self.name, [*others, *_texts(self.storage_options)])

    def save(self) -> None:
        """Write its file, and its secrets apart from that."""
        given, secrets = self.settings(), {}

        def hide(text: str, form: Callable[[str], str] = hidden_form) -> str:
            secrets[form(text)] = text
            return form(text)

        shown = {
            "source": self.public_source,
            "publish_to": self.publish_to and hide(given["publish_to"], public_form),
            "notify": [hide(url) for url in given["notify"]],
            "storage_options": _map_texts(hide, given.get("storage_options")),
        }
        keep_secrets(self.name, given["source"], secrets)
        own = {key: shown.get(key, getattr(self, key)) for key in PLATFORM_SETTINGS}
        content = {
            "version": _VERSION,
            **{key: own[key] for key in own if own[key]},
            **self.options,
        }
        with replacing_file(dataset_file(self.name)) as scratch:
            text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
            scratch.write_text(text, encoding="utf-8")


def check_name(name: object, what: str = "a dataset") -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        guess = re.sub(r"[^a-z0-9]+", "_", str(name).lower()).strip("_")[:63] or "sales"
        raise InputError(
            f"{name!r} cannot name {what}. Use up to 63 lower-case letters, digits, _ and -, "
            f"as in {guess!r}."
        )
    return name


def parse_age(text: str) -> pd.Timedelta:
    try:
        # A bare number would be read as nanoseconds.
        age = pd.Timedelta(text if re.search("[A-Za-z]", text) else "")
    except (ValueError, OverflowError):
        age = pd.NaT
    if not age > pd.Timedelta(0):
        raise InputError(f"max_age must be a length of time such as 36h or 3d, not {text!r}.")
    return age


def dataset_names() -> list[str]:
    """Every file's name, even one that cannot name a dataset, so that `status` can say so."""
    paths = datasets_folder().glob("*.yaml")
    return sorted(path.stem for path in paths if not path.name.startswith("."))


def readable_datasets() -> list[Dataset]:
    """A broken file is left for `status` to explain."""
    datasets = []
    for name in dataset_names():
        with suppress(InputError):
            datasets.append(load_dataset(name))
    return datasets


def scheduled_datasets() -> list[Dataset]:
    """Those that the platform's own daemon retrains on a schedule."""
    return [one for one in readable_datasets() if one.schedule and one.upstream is None]


def check_exists(name: str) -> None:
    names = dataset_names()
    if not names:
        raise InputError(
            f"There is no dataset {name!r}, nor any other, in {datasets_folder()}. "
            "Add one with `tsplatform add NAME SOURCE --horizon H`."
        )
    if name not in names:
        raise unknown_choice("dataset", name, names)


def load_dataset(name: str) -> Dataset:
    path = dataset_file(check_name(name))
    try:
        status = path.stat()
        return _parse(path, (status.st_ino, status.st_mtime_ns, status.st_size))
    except OSError as error:
        check_exists(name)
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from None


@lru_cache(maxsize=4096)
def _parse(path: Path, _stamp: tuple[int, ...]) -> Dataset:
    """The stamp is only the cache's key: sensors ask for every dataset at every tick."""
    try:
        settings = yaml.safe_load(path.read_bytes())
        digest(settings)
    except (yaml.YAMLError, TypeError, ValueError) as error:
        # The parser's own message quotes the line, which may hold a password.
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        raise InputError(f"{path} is not plain YAML{place}. Mend it, or add it again.") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings. Write lines such as `source: sales.csv`.")
    refuse_newer(str(path), check_count("version", settings.pop("version", _VERSION)), _VERSION)
    return Dataset.checked(path.stem, settings, path.parent)


@lru_cache(maxsize=4096)
def _kind(source: str, _stamp: object) -> str:
    """Cached, because telling may open the source, and sensors ask at every tick."""
    return "grid" if is_grid_source(source) else "table"


def _checked_urls(urls: object) -> tuple[str, ...]:
    listed = [urls] if isinstance(urls, str) else urls
    if not isinstance(listed, list | tuple) or not all(isinstance(url, str) for url in listed):
        raise InputError("notify must be an Apprise URL, or a list of them.")
    return tuple(listed)


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [text for part in value.values() for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def _map_texts(change: Callable[[str], str], value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _map_texts(change, part) for key, part in value.items()}
    return change(value) if isinstance(value, str) else value


def _with_absolute_paths(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    events, pretrained = options.get("events"), options.get("pretrained")
    if is_url(events):
        raise InputError("events must be a path. Write the table to a file.")
    paths = {"events": _absolute(events, folder)} if isinstance(events, str) else {}
    # A hub's name looks like a relative path.
    if isinstance(pretrained, str) and os.path.isdir(_absolute(pretrained, folder)):
        paths["pretrained"] = _absolute(pretrained, folder)
    return {**options, **paths}


def _absolute(source: str, folder: Path) -> str:
    scheme, _, file = source.partition(":///")
    if scheme.startswith("sqlite") and file and not file.startswith("file:"):
        return f"{scheme}:///{_absolute(file, folder)}"
    if is_url(source) or has_variables(source.partition("/")[0]):
        return source
    return os.path.abspath(folder / os.path.expanduser(source))

"""A dataset is a small YAML file in the home folder, which may also be written by hand."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from orchestration.datasets.cron import check_cron
from orchestration.datasets.home import dataset_file, datasets_folder
from orchestration.datasets.passwords import full_form, has_variables, public_form
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.storage import refuse_newer, replacing_file
from tsplatform.grids.reading.sources import is_grid_source
from tsplatform.io.source import is_url
from tsplatform.registry.promotion import digest

_VERSION = 1
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")
_TEXT_SETTINGS = ("source", "future", "cluster", "schedule", "max_age")
PLATFORM_SETTINGS = (*_TEXT_SETTINGS, "keep")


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

    @classmethod
    def checked(cls, name: str, settings: Mapping[str, Any], folder: Path) -> "Dataset":
        """Relative paths start from `folder`. `options` are checked by the dataset's kind."""
        own = {key: settings[key] for key in PLATFORM_SETTINGS if settings.get(key) is not None}
        for key in _TEXT_SETTINGS:
            if not isinstance(own.get(key, ""), str):
                raise InputError(f"{key} must be text, not {own[key]!r}.")
        if not own.get("source"):
            raise InputError("The dataset names no source. Give a file, folder or database URL.")
        own |= {key: _absolute(own[key], folder) for key in ("source", "future") if key in own}
        options = {key: value for key, value in settings.items() if key not in PLATFORM_SETTINGS}
        dataset = cls(check_name(name), options=options, **own)
        check_count("keep", dataset.keep)
        if dataset.max_age is not None:
            parse_age(dataset.max_age)
        if dataset.schedule is not None:
            check_cron(dataset.schedule)
        if is_url(dataset.future):
            raise InputError("future must be a path. Or put the future rows in the source's table.")
        return dataset

    @property
    def kind(self) -> str:
        return "grid" if is_grid_source(self.source) else "table"

    @property
    def location(self) -> str:
        return full_form(self.name, self.source)

    @property
    def public_source(self) -> str:
        return public_form(self.source)

    @property
    def version(self) -> str:
        """A digest of the settings whose change calls for training."""
        return digest([self.public_source, self.future, self.options])

    def save(self) -> None:
        own = {key: getattr(self, key) for key in PLATFORM_SETTINGS if getattr(self, key)}
        content = {"version": _VERSION, **own, "source": self.public_source, **self.options}
        with replacing_file(dataset_file(self.name)) as scratch:
            text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
            scratch.write_text(text, encoding="utf-8")


def check_name(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        guess = re.sub(r"[^a-z0-9]+", "_", str(name).lower()).strip("_")[:63] or "sales"
        raise InputError(
            f"{name!r} cannot name a dataset. Use up to 63 lower-case letters, digits, _ and -, "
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


def _absolute(source: str, folder: Path) -> str:
    scheme, _, file = source.partition(":///")
    if scheme.startswith("sqlite") and file and not file.startswith("file:"):
        return f"{scheme}:///{_absolute(file, folder)}"
    if is_url(source) or has_variables(source.partition("/")[0]):
        return source
    return os.path.abspath(folder / os.path.expanduser(source))

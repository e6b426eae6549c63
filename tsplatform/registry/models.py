"""Registered models: one for each dataset, with the aliases `champion` and `challenger`."""

import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.panel import Panel
from tsplatform.io.source import redact
from tsplatform.registry.connection import (
    connect,
    if_present,
    local_folder,
    own_database,
    own_uri,
    tracking_uri,
)
from tsplatform.registry.ownership import claim, registered_model
from tsplatform.registry.pyfunc import save_pyfunc
from tsplatform.registry.runs import Run, find_run, log_files, ui_page

CHAMPION, CHALLENGER = "champion", "challenger"
_URI = re.compile(r"models:/(?P<name>[^/@]+)(@(?P<alias>[\w-]+)|/(?P<number>\d+))")
_SAVED = "tsplatform"
_DESCRIPTION = (
    "Forecasts the dataset `{name}`. The version with the alias `champion` makes the published "
    "forecast. To roll back, give that alias to another version with the pencil beside its "
    "aliases; it then stays there until `tsplatform unpin`. "
    'In Python, `tsplatform.load("models:/{name}@champion")` opens it.'
)


class Saveable(Protocol):
    def save(self, folder: Path) -> None: ...


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    run_id: str
    source: str
    tags: Mapping[str, str]

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    @property
    def location(self) -> str:
        """What `tsp.load` opens it by. Files on this machine need no download."""
        return str(local_folder(f"{self.source}/artifacts/{_SAVED}") or self.uri)

    @property
    def url(self) -> str:
        return ui_page(f"models/{self.name}/versions/{self.number}")


def register(
    name: str,
    model: Saveable,
    run: Run,
    defaults: Mapping[str, Any],
    tags: Mapping[str, str],
    data: Panel | None = None,
) -> Version:
    """A new version with no alias. It exists only once all its files do.

    `defaults` holds the settings that a caller of the pyfunc model may change, such as `horizon`.
    `data` is the training table, whose shape gives the signature and the input example.
    """
    client = connect()
    claim(name, _DESCRIPTION.format(name=name))
    members = getattr(getattr(model, "predictor", None), "members", ())
    extra = "pretrained" if "chronos" in members else None
    with tempfile.TemporaryDirectory() as scratch:
        model.save(Path(scratch, _SAVED))
        save_pyfunc(Path(scratch, "model"), Path(scratch, _SAVED), defaults, data, extra)
        log_files(run.id, Path(scratch, "model"))
    return _version(client.create_model_version(name, f"{run.artifacts}/model", run.id, dict(tags)))


def find_version(name: str, number: int) -> Version:
    return _version(connect().get_model_version(name, str(number)))


def active_run_id(name: str, number: int) -> str | None:
    """A version's run, unless either has been deleted. MLflow takes no metrics for those."""
    version = if_present(find_version, name, number)
    run = version and version.run_id and if_present(find_run, version.run_id)
    return run.id if run and run.stage == "active" else None


def aliased(name: str, alias: str = CHAMPION) -> Version | None:
    model = registered_model(name)
    if model is None or alias not in model.aliases:
        return None
    return find_version(name, int(model.aliases[alias]))


def champion_numbers() -> dict[str, int]:
    """Of every registered model at once."""
    client, token = connect(), None
    numbers: dict[str, int] = {}
    while True:
        page = client.search_registered_models(max_results=1000, page_token=token)
        numbers |= {m.name: int(m.aliases[CHAMPION]) for m in page if CHAMPION in m.aliases}
        if not (token := page.token):
            return numbers


@contextmanager
def downloaded_model(uri: str) -> Iterator[Path]:
    """The folder that a registered forecaster or grid ensemble was saved to."""
    registry, source = _resolve(uri)
    from mlflow.artifacts import download_artifacts
    from mlflow.exceptions import MlflowException

    with tempfile.TemporaryDirectory() as scratch:
        try:
            folder = download_artifacts(
                f"{source}/artifacts/{_SAVED}", dst_path=scratch, tracking_uri=registry
            )
        except (MlflowException, OSError) as error:
            raise InputError(
                f"The files of {uri} cannot be fetched ({redact(error)}). "
                "Restore MLflow's artifacts, or choose another version."
            ) from None
        yield Path(folder)


def _resolve(uri: str) -> tuple[str, str]:
    """The tracking URI that has the version, and where its files are."""
    parts = _URI.fullmatch(uri)
    if parts is None:
        raise InputError(f"Cannot read {uri!r}. Write models:/NAME@champion or models:/NAME/3.")
    name = parts["name"]
    registry = _registry_of(name)
    client = connect(registry)
    model = if_present(client.get_registered_model, name)
    if model is None:
        raise InputError(
            f"No model named {name!r} is registered at {redact(tracking_uri())}. "
            f"Train it with `tsplatform run {name}`, or set MLFLOW_TRACKING_URI."
        )
    if parts["alias"] and parts["alias"] not in model.aliases:
        if not model.aliases:
            raise InputError(f"{name} has no aliases. Name a version, as in models:/{name}/1.")
        raise unknown_choice(f"alias of {name}", parts["alias"], model.aliases)
    number = parts["number"] or str(model.aliases[parts["alias"]])
    if if_present(client.get_model_version, name, number) is None:
        raise InputError(f"{name} has no version {number}. Choose one that MLflow lists.")
    return registry, client.get_model_version_download_uri(name, number)


def _registry_of(name: str) -> str:
    """A program that tracks its own runs elsewhere still finds the home folder's models."""
    chosen = tracking_uri()
    elsewhere = chosen != own_uri() and own_database().exists() and registered_model(name) is None
    if elsewhere and if_present(connect(own_uri()).get_registered_model, name) is not None:
        logging.getLogger("tsplatform").warning(
            f"{redact(chosen)} has no model named {name!r}, so it is loaded from {own_database()}."
        )
        return own_uri()
    return chosen


def _version(entity: Any) -> Version:
    return Version(
        entity.name, int(entity.version), entity.run_id, entity.source, dict(entity.tags)
    )

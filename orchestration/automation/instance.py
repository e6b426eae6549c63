"""Dagster's own records: in the home folder, unless DAGSTER_HOME names another instance."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock
from sqlalchemy.exc import SQLAlchemyError

from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder, replacing_file
from tsplatform.io.source import redact

_LONGEST_CAUSE = 300


def instance_folder() -> Path:
    chosen = os.environ.get("DAGSTER_HOME")
    return Path(chosen).expanduser() if chosen else home_folder() / "dagster"


@contextmanager
def open_instance() -> Iterator[dg.DagsterInstance]:
    """A failure of its storage, now or inside the block, becomes one message."""
    try:
        instance = _open(instance_folder())
    except InputError:
        raise
    except Exception as error:
        raise _unusable(error) from None
    try:
        with instance:
            yield instance
    except Exception as error:
        if any(isinstance(one, SQLAlchemyError | sqlite3.Error) for one in _causes(error)):
            raise _unusable(error) from None
        raise


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _unusable(error: Exception) -> InputError:
    *_, root = _causes(error)
    cause = " ".join(str(root).split())[:_LONGEST_CAUSE] or type(root).__name__
    cure = "Check the disk, or move that folder aside: it holds no forecast or model."
    if os.environ.get("DAGSTER_HOME"):
        cure = "Check DAGSTER_HOME, its dagster.yaml, and the storage that this names."
    where = instance_folder()
    return InputError(redact(f"Cannot use Dagster's records in {where} ({cause}). {cure}"))


def _open(folder: Path) -> dg.DagsterInstance:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Set TSPLATFORM_HOME.") from None
    # Two first runs would race to create its databases.
    with FileLock(home_folder() / "dagster.lock"):
        if not os.environ.get("DAGSTER_HOME") and not (folder / "dagster.yaml").exists():
            with replacing_file(folder / "dagster.yaml") as scratch:
                scratch.write_bytes((Path(__file__).parents[1] / "dagster.yaml").read_bytes())
        instance = dg.DagsterInstance.from_config(str(folder))
        for lazily_opened in ("run_storage", "event_log_storage"):
            getattr(instance, lazily_opened)
        return instance

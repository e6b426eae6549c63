"""Dagster's own records: in the home folder, unless DAGSTER_HOME names another instance."""

import os
from pathlib import Path

import dagster as dg
from filelock import FileLock

from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder, replacing_file


def instance_folder() -> Path:
    chosen = os.environ.get("DAGSTER_HOME")
    return Path(chosen).expanduser() if chosen else home_folder() / "dagster"


def open_instance() -> dg.DagsterInstance:
    folder = instance_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {folder}: {error.strerror}. Set TSPLATFORM_HOME.") from None
    if os.environ.get("DAGSTER_HOME"):
        return dg.DagsterInstance.from_config(str(folder))
    # Two first runs would race to create its databases.
    with FileLock(folder / "opening.lock"):
        if not (folder / "dagster.yaml").exists():
            with replacing_file(folder / "dagster.yaml") as scratch:
                scratch.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
        instance = dg.DagsterInstance.from_config(str(folder))
        for lazily_opened in ("run_storage", "event_log_storage"):
            getattr(instance, lazily_opened)
        return instance

"""Where a dataset's things are kept in the home folder."""

import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tsplatform.core.storage import home_folder

_HEARTBEAT_SECONDS = 120


def datasets_folder() -> Path:
    return home_folder() / "datasets"


def dataset_file(name: str) -> Path:
    return datasets_folder() / f"{name}.yaml"


def secret_file(name: str) -> Path:
    return home_folder() / "secrets" / name


def other_secrets_file(name: str) -> Path:
    return home_folder() / "secrets" / f"{name}.settings"


def alerts_folder() -> Path:
    return home_folder() / "alerts"


def alerts_file(name: str) -> Path:
    return alerts_folder() / f"{name}.json"


def assets_folder(name: str) -> Path:
    return home_folder() / "assets" / name


def input_file(name: str) -> Path:
    """The upstream table of a dataset of `forecast_assets`."""
    return home_folder() / "inputs" / f"{name}.parquet"


def report_file(name: str) -> Path:
    return home_folder() / "reports" / f"{name}.html"


def dataset_lock(name: str) -> FileLock:
    """Held for a whole run. The system lets go of it when its process dies, however it dies."""
    return FileLock(home_folder() / "locks" / f"{name}.lock", thread_local=False)


def is_running(name: str) -> bool:
    return _is_held(dataset_lock(name))


def platform_lock() -> FileLock:
    """Held by `tsplatform up`."""
    return FileLock(home_folder() / "up.lock")


def record_heartbeat() -> None:
    """For a daemon that `up` did not start, and whose end therefore releases no lock."""
    if not _is_held(platform_lock()):
        (home_folder() / "daemon.heartbeat").touch()


def daemon_is_running() -> bool:
    with suppress(FileNotFoundError):
        if time.time() - (home_folder() / "daemon.heartbeat").stat().st_mtime < _HEARTBEAT_SECONDS:
            return True
    return _is_held(platform_lock())


def _is_held(lock: FileLock) -> bool:
    try:
        # Long enough to tell a run from another process that is only asking.
        with lock.acquire(timeout=0.1):
            return False
    except Timeout:
        return True

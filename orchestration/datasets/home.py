"""Where a dataset's things are kept in the home folder."""

from pathlib import Path

from filelock import FileLock, Timeout

from tsplatform.core.storage import home_folder


def datasets_folder() -> Path:
    return home_folder() / "datasets"


def dataset_file(name: str) -> Path:
    return datasets_folder() / f"{name}.yaml"


def secret_file(name: str) -> Path:
    return home_folder() / "secrets" / name


def assets_folder(name: str) -> Path:
    return home_folder() / "assets" / name


def report_file(name: str) -> Path:
    return home_folder() / "reports" / f"{name}.html"


def dataset_lock(name: str) -> FileLock:
    """Held for a whole run. The system lets go of it when its process dies, however it dies."""
    return FileLock(home_folder() / "locks" / f"{name}.lock", thread_local=False)


def is_running(name: str) -> bool:
    try:
        # Long enough to tell a run from another process that is only asking.
        with dataset_lock(name).acquire(timeout=0.1):
            return False
    except Timeout:
        return True

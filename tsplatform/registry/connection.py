"""The one place that says where MLflow keeps its runs, models and artifacts."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from filelock import FileLock

from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder, replacing_file
from tsplatform.io.source import redact

if TYPE_CHECKING:
    from mlflow import MlflowClient

MLFLOW_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    # Otherwise a model takes in the lock file of whatever project is the working directory.
    "MLFLOW_UV_AUTO_DETECT": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "4",
}
_URI_VARIABLE = "MLFLOW_TRACKING_URI"
_CALLER_SETTINGS = ("MLFLOW_EXPERIMENT_ID", "MLFLOW_EXPERIMENT_NAME", "MLFLOW_REGISTRY_URI")
_pointed_at: str | None = None


def tracking_uri() -> str:
    return os.environ.get(_URI_VARIABLE) or own_uri()


def own_uri() -> str:
    return f"sqlite:///{own_database()}"


def has_server() -> bool:
    """Whether MLflow is reached through a server, which then also keeps the artifacts."""
    return tracking_uri().startswith(("http://", "https://", "databricks"))


def artifact_root() -> Path:
    return home_folder() / "artifacts"


def own_database() -> Path:
    return home_folder() / "mlflow.db"


def local_folder(uri: str) -> Path | None:
    """Where artifacts are, if that is a folder of this machine."""
    folder = Path(unquote(urlsplit(uri).path))
    return folder if uri.startswith("file:///") and folder.is_dir() else None


def connect(uri: str | None = None) -> "MlflowClient":
    """A client, by default of `tracking_uri()`.

    Call it before importing MLflow, which reads some of its settings only then.
    """
    for name, value in MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)
    import mlflow
    from sqlalchemy.exc import SQLAlchemyError

    uri = uri or tracking_uri()
    if uri == own_uri() and not own_database().exists():
        _create_database(own_database())
    _point_mlflow_here()
    try:
        return mlflow.MlflowClient(uri)
    except (mlflow.MlflowException, SQLAlchemyError, ImportError) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        raise InputError(
            redact(f"Cannot open MLflow's records at {uri} ({cause}). ")
            + "Check MLFLOW_TRACKING_URI, or restore them from a backup."
        ) from None


def if_present(fetch: Callable[..., Any], *names: object) -> Any:
    """What MLflow answers, or None if it has no such thing."""
    connect()
    from mlflow.exceptions import MlflowException

    try:
        return fetch(*names)
    except MlflowException as error:
        if isinstance(error.__context__, OSError):
            raise InputError(
                f"MLflow does not answer at {redact(tracking_uri())}. Start it, or correct "
                "MLFLOW_TRACKING_URI."
            ) from None
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def _point_mlflow_here() -> None:
    """So that `mlflow.pyfunc.load_model` finds our models, unless the caller has settings."""
    global _pointed_at
    import mlflow

    if mlflow.active_run() is not None:
        return
    has_settings = mlflow.is_tracking_uri_set() or any(map(os.environ.get, _CALLER_SETTINGS))
    if has_settings and mlflow.get_tracking_uri() != _pointed_at:
        return
    chosen, _pointed_at = os.environ.get(_URI_VARIABLE), tracking_uri()
    mlflow.set_tracking_uri(_pointed_at)
    if not chosen:
        # MLflow has just exported it, which would outlive a change of the home folder.
        os.environ.pop(_URI_VARIABLE, None)


def _create_database(path: Path) -> None:
    """Aside and then renamed: MLflow cannot resume migrations that were killed half way."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            with replacing_file(path) as scratch:
                SqlAlchemyStore(f"sqlite:///{scratch}", artifact_root().as_uri()).engine.dispose()

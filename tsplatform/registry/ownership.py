"""A registered model belongs to one home folder, so that teams can share an MLflow server."""

import uuid
from typing import Any

from filelock import FileLock

from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder, replacing_file
from tsplatform.io.source import redact
from tsplatform.registry.connection import connect, if_present, tracking_uri

HOME_TAG = "tsplatform.home"
# Release 0.1.0 set no tag. It began the description of each model with one of these.
_RELEASED_DESCRIPTIONS = ("Forecasts the dataset `", "A frame model of the grid ")


def home_id() -> str:
    """Random rather than the path, so that it survives a move and differs between machines."""
    path = home_folder() / "id"
    if not path.exists():
        with FileLock(home_folder() / "locks" / "home.id.lock"):
            if not path.exists():
                with replacing_file(path) as scratch:
                    scratch.write_text(uuid.uuid4().hex)
    return path.read_text().strip()


def registered_model(name: str) -> Any:
    """MLflow's entity, or None."""
    return if_present(connect().get_registered_model, name)


def is_ours(model: Any, *, adopt: bool) -> bool:
    """With `adopt`, a model that release 0.1.0 made counts too. It could not name its home."""
    if HOME_TAG in model.tags:
        return bool(model.tags[HOME_TAG] == home_id())
    return adopt and _made_by_first_release(model)


def check_owner(name: str, *, adopt: bool = True) -> Any:
    """The registered model, if there is one. Anyone else's is refused."""
    model = registered_model(name)
    if model is None:
        return None
    if not is_ours(model, adopt=adopt):
        raise InputError(
            f"MLflow at {redact(tracking_uri())} already has a model named {name!r}, which was "
            "not registered from this home folder. Choose another name: for a dataset, with "
            f"`tsplatform add ... --model-name NAME`. If the model is yours, set its tag "
            f"{HOME_TAG} to {home_id()} in MLflow."
        )
    if HOME_TAG not in model.tags:
        connect().set_registered_model_tag(name, HOME_TAG, home_id())
    return model


def claim(name: str, description: str) -> None:
    """Create the registered model, unless it exists and is ours."""
    if check_owner(name) is not None:
        return
    from mlflow.exceptions import MlflowException

    try:
        connect().create_registered_model(name, {HOME_TAG: home_id()}, description)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
        check_owner(name)


def _made_by_first_release(model: Any) -> bool:
    if (model.description or "").startswith(_RELEASED_DESCRIPTIONS):
        return True
    # Its owner may have rewritten the description.
    return any("settings_version" in version.tags for version in model.latest_versions or ())

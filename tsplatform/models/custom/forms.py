"""Each form in which a user may give a model, made into a member."""

import pkgutil
from collections.abc import Collection
from importlib.metadata import entry_points
from typing import Any

from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.models.custom.adapter import Adapter, raised
from tsplatform.models.custom.contract import Model
from tsplatform.models.custom.regressor import Regressor
from tsplatform.models.custom.state import is_estimator, is_statsforecast
from tsplatform.models.custom.statsforecast import StatsforecastModel
from tsplatform.models.custom.user_model import UserModel

ENTRY_POINTS = "tsplatform.models"
ADAPTERS: dict[str, type[Adapter]] = {
    adapter.form: adapter for adapter in (UserModel, Regressor, StatsforecastModel)
}


def adapt(given: Any, built_in: Collection[str]) -> Adapter:
    """From an instance, a class, `package.module:Class` or the name of an entry point."""
    label = None
    if isinstance(given, str):
        label, given = (None if ":" in given else given), _import(given, built_in)
    if isinstance(given, type):
        try:
            given = given()
        except Exception as error:
            raise InputError(
                f"{given.__name__}() {raised(error)}. Give it a predict method and defaults for "
                "its arguments, or give an instance."
            ) from error
    adapter = _adapter(given, label)
    if not isinstance(adapter.name, str) or adapter.name in (*built_in, "auto", "ensemble"):
        raise InputError(
            f"A model cannot be named {adapter.name!r}, as that is taken. Give it another name."
        )
    return adapter


def _adapter(given: Any, label: str | None) -> Adapter:
    kind = type(given).__name__
    if isinstance(given, Model):
        if given.scope not in ("local", "global", "joint"):
            raise unknown_choice("scope", given.scope, ("local", "global", "joint"))
        return UserModel(given, label or given.name or kind)
    if is_statsforecast(given) and hasattr(given, "new"):
        return StatsforecastModel(given, label or getattr(given, "alias", kind))
    if is_estimator(given) and hasattr(given, "predict"):
        from sklearn.base import is_classifier

        last = given.steps[-1][1] if hasattr(given, "steps") else given
        if hasattr(last, "__sklearn_tags__") and is_classifier(last):
            raise InputError(f"{kind} is a classifier. Give a regressor.")
        return Regressor(given, label or type(last).__name__)
    raise InputError(
        f"A model cannot be a {kind}. Give a name, a subclass of tsp.Model, a scikit-learn "
        "regressor or a statsforecast model."
    )


def _import(name: str, built_in: Collection[str]) -> Any:
    installed = entry_points(group=ENTRY_POINTS)
    if ":" not in name and name not in installed.names:
        raise unknown_choice("model", name, [*built_in, *sorted(installed.names)])
    try:
        return pkgutil.resolve_name(name) if ":" in name else installed[name].load()
    except Exception as error:
        raise InputError(
            f"Importing the model {name!r} {raised(error)}. Check the name, and install its "
            "package or put its folder on PYTHONPATH."
        ) from error

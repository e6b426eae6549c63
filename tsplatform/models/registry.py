"""Models by name, and those that users give. A new built-in one is a file and a line here."""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.core.storage import peek_manifest
from tsplatform.models.base import BaseModel, FittedModel, Future

# Imported on first use: some of these load numba, torch or Stan.
MODELS = {
    "naive": "statistical.naive:Naive",
    "seasonal_naive": "statistical.naive:SeasonalNaive",
    "smoothing": "statistical.smoothing:Smoothing",
    "theta": "statistical.theta:Theta",
    "stlf": "statistical.stlf:Stlf",
    "intermittent": "statistical.intermittent:Intermittent",
    "arima": "statistical.arima:Arima",
    "sarima": "statistical.arima:Sarima",
    "ces": "statistical.ces:ComplexSmoothing",
    "prophet": "statistical.prophet:Prophet",
    "empirical": "statistical.empirical:Empirical",
    "seasonal_empirical": "statistical.empirical:SeasonalEmpirical",
    "regression": "regression.model:Regression",
    "boosting": "boosting.model:Boosting",
    "raw_boosting": "boosting.model:RawBoosting",
    "network": "neural.model:Network",
    "mssa": "mssa.model:Mssa",
    "timediff": "timediff.model:TimeDiff",
    "chronos": "pretrained.model:Chronos",
    "similar_series": "similar_series.model:SimilarSeries",
}


def get_model(given: Any) -> BaseModel:
    """The model that a user named or gave."""
    if isinstance(given, BaseModel):
        return given
    if not isinstance(given, str) or given not in MODELS:
        from tsplatform.models.custom.forms import adapt

        return adapt(given, MODELS)
    module, model_class = MODELS[given].split(":")
    model: BaseModel = getattr(import_module(f"tsplatform.models.{module}"), model_class)()
    return model


def get_models(given: Iterable[Any]) -> list[BaseModel]:
    """With different names. A regressor has none of its own, so a second `Ridge` is `Ridge2`."""
    models: dict[str, Any] = {}
    for model in map(get_model, given):
        name, number = model.name, 1
        while name in models and getattr(model, "form", "class") != "class":
            name = f"{model.name}{(number := number + 1)}"
        if name in models:
            raise InputError(f"models has two members named {name!r}. Remove or rename one.")
        models[name] = model if number == 1 else replace(model, label=name)  # type: ignore[type-var]
    return list(models.values())


def load_fitted(folder: Path) -> FittedModel:
    stored = peek_manifest(folder)
    if "adapter" not in stored and stored["name"] in MODELS:
        return get_model(stored["name"]).load(folder)
    from tsplatform.models.custom.forms import ADAPTERS

    if stored.get("adapter") not in ADAPTERS:
        raise InputError(f"{folder} holds an unknown model. Upgrade tsplatform to open it.")
    return ADAPTERS[stored["adapter"]].open(folder)


def nominal_seconds(model: BaseModel, panel: Panel, future: Future | None = None) -> float:
    """For one series. The kernels' time grows with the steps that they keep."""
    if hasattr(model, "seconds") and len(panel):
        return float(model.seconds(panel, future or Future(1)).mean())
    if model.seconds_per_series > 0.01:
        return model.seconds_per_series
    kept = np.minimum(panel.lengths, max(400, 10 * max(panel.seasons, default=0)))
    return model.seconds_per_series * max(float(kept.sum()) / max(len(kept), 1) / 150, 1.0)

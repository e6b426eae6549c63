"""The built-in models by name. A new one is one file and one line here."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.errors import unknown_choice
from tsplatform.core.panel import Panel
from tsplatform.core.storage import peek_manifest
from tsplatform.models.base import BaseModel, FittedModel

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
}


def get_model(given: Any) -> BaseModel:
    """The model that a user named or gave."""
    if isinstance(given, BaseModel):
        return given
    if not isinstance(given, str) or given not in MODELS:
        raise unknown_choice("model", given, MODELS)
    module, model_class = MODELS[given].split(":")
    model: BaseModel = getattr(import_module(f"tsplatform.models.{module}"), model_class)()
    return model


def load_fitted(folder: Path) -> FittedModel:
    return get_model(peek_manifest(folder)["name"]).load(folder)


def nominal_seconds(model: BaseModel, panel: Panel) -> float:
    """For one series. The kernels' time grows with the steps that they keep."""
    if model.seconds_per_series > 0.01:
        return model.seconds_per_series
    kept = np.minimum(panel.lengths, max(400, 10 * max(panel.seasons, default=0)))
    return model.seconds_per_series * max(float(kept.sum()) / max(len(kept), 1) / 150, 1.0)

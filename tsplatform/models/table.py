"""The table of models. A new model is one file and one line here."""

from importlib import import_module
from pathlib import Path

from tsplatform.core.errors import unknown_choice
from tsplatform.core.storage import peek_manifest
from tsplatform.models.contract import Fitted, Model

# Imported on first use: some of these load numba, torch or Stan.
MODELS = {
    "naive": "naive:Naive",
    "seasonal_naive": "naive:SeasonalNaive",
    "smoothing": "smoothing:Smoothing",
    "theta": "theta:Theta",
    "stlf": "stlf:Stlf",
    "intermittent": "intermittent:Intermittent",
    "arima": "arima:Arima",
    "sarima": "arima:Sarima",
    "ces": "ces:ComplexSmoothing",
    "prophet": "prophet:Prophet",
    "network": "network.model:Network",
    "mssa": "mssa.model:Mssa",
    "timediff": "timediff.model:TimeDiff",
}


def get_model(name: str) -> Model:
    if name not in MODELS:
        raise unknown_choice("model", name, MODELS)
    module, model_class = MODELS[name].split(":")
    model: Model = getattr(import_module(f"tsplatform.models.{module}"), model_class)()
    return model


def load_fitted(folder: Path) -> Fitted:
    return get_model(peek_manifest(folder)["name"]).load(folder)

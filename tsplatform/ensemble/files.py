"""An ensemble as a folder. The three predictors of format 1 are converted as they load."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.errors import InputError
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.storage import peek_manifest, read_manifest, write_manifest
from tsplatform.ensemble.allocation import Allocation
from tsplatform.ensemble.learner import MetaLearner
from tsplatform.ensemble.model import Ensemble
from tsplatform.ensemble.prior import PriorKind
from tsplatform.ensemble.weights import Weights
from tsplatform.evaluation.calibration import Calibration
from tsplatform.models.base import FittedLocal, FittedModel, LocalModel
from tsplatform.models.registry import get_model, load_fitted
from tsplatform.models.statistical.intermittent import Intermittent

if TYPE_CHECKING:
    from tsplatform.models.regression.model import FittedRegression

_FORMAT, _VERSION = "ensemble", 1
_FAST_MEMBERS_OF_FORMAT_1 = ("smoothing", "theta", "stlf", "seasonal_naive", "intermittent")


def save_ensemble(ensemble: Ensemble, folder: Path) -> None:
    content = {"format_1": ensemble.format_1, "allocation": ensemble.allocation is not None}
    write_manifest(folder, _FORMAT, _VERSION, content)
    write_parts(folder, {"allocation": ensemble.allocation})
    ensemble.learner.save(folder / "learner")
    ensemble.calibration.save(folder / "calibration")
    if ensemble.regression is not None:
        ensemble.regression.save(folder / "regression")
    # By number, as a user's model may have any name.
    for place, fitted in enumerate(ensemble.members.values()):
        if fitted is not ensemble.regression:
            fitted.save(folder / "members" / str(place))


def load_ensemble(folder: Path) -> Ensemble:
    stored = read_manifest(folder, _FORMAT, _VERSION)
    learner, regression = MetaLearner.load(folder / "learner"), None
    if (folder / "regression").exists():
        from tsplatform.models.regression.model import Regression

        regression = Regression().load(folder / "regression")
    members = {
        name: regression
        if name == "regression" and regression is not None
        else load_fitted(folder / "members" / str(place))
        for place, name in enumerate(learner.names)
    }
    if stored["format_1"]:
        members = _with_settings_of_format_1(members)
    calibration = Calibration.load(folder / "calibration")
    allocation = read_part(folder, "allocation", Allocation) if stored.get("allocation") else None
    return Ensemble(members, regression, learner, calibration, stored["format_1"], allocation)


def convert_format_1(forecaster: Path, has_effects: bool) -> Ensemble:
    """Its effects were never stored, so the regression finds them in each history."""
    folder = forecaster / "predictor"
    kind = peek_manifest(folder)["format"]
    read_manifest(folder, kind, 1)
    trained: dict[str, FittedModel] = {}
    if kind == "fast_predictor":
        learner = _fixed(_FAST_MEMBERS_OF_FORMAT_1, "fast")
    elif kind == "single_predictor":
        fitted = load_fitted(folder / "model")
        trained, learner = {fitted.model.name: fitted}, _fixed((fitted.model.name,), "equal")
    elif kind == "learned_predictor":
        learner = MetaLearner.load(folder / "learner")
        trained = {"network": load_fitted(folder / "network")} if "network" in learner.names else {}
    else:
        raise InputError(f"{folder} holds an unknown {kind}. Upgrade tsplatform to open it.")
    members = _with_settings_of_format_1({n: trained.get(n) or _local(n) for n in learner.names})
    calibration = Calibration.load(forecaster / "calibration")
    return Ensemble(members, _unfitted() if has_effects else None, learner, calibration, True)


def _with_settings_of_format_1(members: dict[str, FittedModel]) -> dict[str, FittedModel]:
    old = FittedLocal(Intermittent((0.01, 0.02, 0.05, 0.1, 0.2, 0.3), (0.02, 0.05, 0.1, 0.3)))
    return {name: old if name == "intermittent" else fitted for name, fitted in members.items()}


def _fixed(names: tuple[str, ...], prior: PriorKind) -> MetaLearner:
    return MetaLearner(
        names, prior, Weights.of_prior(np.zeros((2, len(names)))), (0.0,) * len(names)
    )


def _local(name: str) -> FittedLocal:
    model = get_model(name)
    assert isinstance(model, LocalModel)
    return FittedLocal(model)


def _unfitted() -> "FittedRegression":
    from tsplatform.models.regression.model import FittedRegression

    return FittedRegression(removes_calendar=False)

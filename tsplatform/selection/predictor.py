"""A predictor is a fitted way to forecast any panel: one model, a fixed blend or a learned one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, TextArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.core.storage import peek_manifest, read_manifest, write_manifest

# Each format, and the class that loads it.
_PREDICTORS = {
    "fast_predictor": "fast:FastBlend",
    "learned_predictor": "learned:LearnedBlend",
    "single_predictor": "single:SingleModel",
}


@dataclass(frozen=True, eq=False)
class Prediction:
    mean: FloatArray
    """(series, horizon), finite for every series that has a value."""
    weights: Mapping[str, FloatArray]
    """For each model, its share in each series' forecast."""
    notes: tuple[str, ...] = ()

    @property
    def models(self) -> TextArray:
        """For each series, the one model that made its forecast, or `ensemble`."""
        used = np.array(list(self.weights.values())) > 0
        names = np.array([*self.weights, "ensemble"], dtype=object)
        return names[np.where(used.sum(axis=0) == 1, used.argmax(axis=0), len(self.weights))]


class Predictor(ABC):
    format: ClassVar[str]

    @abstractmethod
    def predict(self, panel: Panel, horizon: int) -> Prediction:
        """From each series' end, with no search. Gaps, unseen and repeated series are all fine."""

    @abstractmethod
    def save(self, folder: Path) -> None: ...

    @classmethod
    @abstractmethod
    def load(cls, folder: Path) -> "Predictor": ...

    @property
    @abstractmethod
    def description(self) -> str:
        """A phrase for reports, such as `the theta model`."""

    @property
    def takes_gaps(self) -> bool:
        """Whether it would rather see the gaps than have them filled."""
        return False

    @property
    def seconds_per_series(self) -> float:
        """The rough cost of one forecast, which bounds how much validation is done."""
        return 1e-3

    @property
    def importances(self) -> Mapping[str, float]:
        """How much each feature drove the choice of models."""
        return {}

    def sample(self, panel: Panel, horizon: int, count: int, seed: int) -> FloatArray | None:
        """(count, series, horizon) of its own calibrated paths, NaN where it has none."""
        return None


@dataclass(frozen=True, eq=False)
class Trained:
    """A predictor, and a twin that has not seen the end of the history and so errs honestly."""

    predictor: Predictor
    rehearsal: Predictor
    reserved: int | None = None
    """The final steps that `rehearsal` never saw. None if it learned from no step at all."""
    notes: tuple[str, ...] = ()
    curves: Mapping[str, list[float]] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        content = {"reserved": self.reserved, "notes": self.notes, "curves": dict(self.curves)}
        write_manifest(folder, "trained", 1, content)
        self.predictor.save(folder / "predictor")
        if self.rehearsal is not self.predictor:
            self.rehearsal.save(folder / "rehearsal")

    @classmethod
    def load(cls, folder: Path) -> "Trained":
        stored = read_manifest(folder, "trained", 1)
        predictor = load_predictor(folder / "predictor")
        twin = folder / "rehearsal"
        rehearsal = load_predictor(twin) if twin.exists() else predictor
        return cls(
            predictor, rehearsal, stored["reserved"], tuple(stored["notes"]), stored["curves"]
        )


def load_predictor(folder: Path) -> Predictor:
    stored = peek_manifest(folder)["format"]
    if stored not in _PREDICTORS:
        raise InputError(f"{folder} holds an unknown {stored}. Upgrade tsplatform to open it.")
    module, name = _PREDICTORS[stored].split(":")
    predictor: Predictor = getattr(import_module(f"tsplatform.selection.{module}"), name).load(
        folder
    )
    return predictor

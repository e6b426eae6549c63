"""The contract that every model keeps. A model carries its settings; fitting gives a new object."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.space import Hyperparameters, Space
from tsplatform.preprocessing.events import SpecialDays

Scope = Literal["local", "global", "joint"]
"""Each series alone; trained on many and applied to each alone; or reading the other series."""


@dataclass(frozen=True)
class Task:
    """What a fit is for, and what it may spend."""

    horizon: int
    seed: int = 0
    deadline: Deadline = field(default_factory=Deadline)
    workspace: Path | None = None
    """A folder that outlives the process, for checkpoints. None keeps nothing."""
    special_days: SpecialDays = field(default_factory=SpecialDays)

    def within(self, share: float) -> "Task":
        """For a stage that may use only part of the time left."""
        return replace(self, deadline=self.deadline.share(share))


@dataclass(frozen=True, eq=False)
class Future:
    """What is known of the steps to forecast. It never holds the truth."""

    horizon: int
    covariates: Mapping[str, FloatArray] = field(default_factory=dict)
    """(series, horizon) for each known covariate. NaN counts as its usual value."""
    special_days: SpecialDays = field(default_factory=SpecialDays)
    deadline: Deadline = field(default_factory=Deadline)
    """For a slow model, which gives NaN for the series that it did not reach."""

    def take(self, rows: Any) -> "Future":
        return replace(self, covariates={n: ahead[rows] for n, ahead in self.covariates.items()})


@dataclass(frozen=True, eq=False)
class Prediction:
    mean: FloatArray
    """(series, horizon). A row of NaN means that the model cannot say."""
    quantiles: FloatArray | None = None
    """(series, horizon, `PROBABILITIES`), from a model that has its own."""
    notes: tuple[str, ...] = ()
    """Why it could not say, where the user should know."""

    @property
    def failed(self) -> Any:
        return np.isnan(self.mean[:, 0])


class BaseModel(ABC):
    """A kind of forecaster, which declares what it can use. Wrappers supply the rest."""

    name: ClassVar[str]
    scope: ClassVar[Scope]
    space: ClassVar[Space] = {}
    takes_gaps: ClassVar[bool] = False
    trains_on_gaps: ClassVar[bool] = False
    """It forecasts from filled series, but is trained with the gaps, which are no targets."""
    takes_covariates: ClassVar[bool] = False
    """If not, it sees the series less their effects, which are put back into its forecast."""
    refines_effects: ClassVar[bool] = False
    """It takes covariates and yet sees the series less their effects, to learn what those miss."""
    misses_rare_days: ClassVar[bool] = False
    """It takes covariates, but a few days a year are too few for it to learn a strong effect."""
    learns_calendar: ClassVar[bool] = False
    """Where its look-back spans the seasons, it finds them better than the regression does."""
    uses_seasons: ClassVar[bool] = True
    gives_quantiles: ClassVar[bool] = False
    draws_paths: ClassVar[bool] = False
    """Whether `FittedModel.sample` gives calibrated paths."""
    estimates_mean: ClassVar[bool] = True
    """If not, its point is nearer the median, which would bias the sum of sparse series."""
    chunk_size: ClassVar[int] = 256
    """Series in one chunk of parallel work."""
    seconds_per_series: ClassVar[float] = 1e-3
    """The rough cost of one forecast. Budgets use it, not a clock, so that results repeat."""

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        """The fewest steps of history that it forecasts from."""
        return 1

    @abstractmethod
    def fit(self, panel: Panel, task: Task) -> "FittedModel": ...

    def refit(self, fitted: "FittedModel", panel: Panel, task: Task) -> "FittedModel":
        """Fit to a longer panel. A model that can start from `fitted` overrides this."""
        return self.fit(panel, task)

    @abstractmethod
    def load(self, folder: Path) -> "FittedModel": ...


class FittedModel(ABC):
    """An immutable fitted model. Call it through `run_model`, which keeps the promises below."""

    @property
    @abstractmethod
    def model(self) -> BaseModel: ...

    @abstractmethod
    def predict(self, panel: Panel, future: Future) -> Prediction:
        """From each series' end. Each has the minimum length, and no gaps unless it takes them."""

    def sample(self, panel: Panel, horizon: int, count: int, seed: int) -> FloatArray:
        """(count, series, horizon), for a model that draws paths."""
        raise TypeError(f"{self.model.name} draws no paths of its own")

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write a manifest whose format is `model`, and which has the model's `name`."""

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        """Once fitted, a model may need less history than it needed for training."""
        return self.model.minimum_length(seasons, horizon)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the training."""
        return ()

    @property
    def curves(self) -> Mapping[str, list[float]]:
        """Losses along the training, by name."""
        return {}


class LocalModel(BaseModel):
    """A model that estimates each series as it forecasts it, so fitting learns nothing."""

    scope = "local"

    @abstractmethod
    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        """(series, horizon). Without `settings` the model chooses its own."""

    def fit(self, panel: Panel, task: Task) -> "FittedLocal":
        return FittedLocal(self)

    def load(self, folder: Path) -> "FittedLocal":
        read_manifest(folder, "model", 1)
        return FittedLocal(self)


@dataclass(frozen=True, eq=False)
class FittedLocal(FittedModel):
    local: LocalModel
    settings: Hyperparameters | None = None
    """A value for each series of the panel that it is about to forecast."""

    @property
    def model(self) -> LocalModel:
        return self.local

    def predict(self, panel: Panel, future: Future) -> Prediction:
        return Prediction(self.local.forecast(panel, future.horizon, self.settings))

    def take(self, rows: Any) -> "FittedLocal":
        if self.settings is None:
            return self
        return replace(self, settings={name: each[rows] for name, each in self.settings.items()})

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": self.local.name})

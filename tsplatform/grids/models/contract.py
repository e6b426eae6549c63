"""The contract of a frame model, and the wrapper that holds any black box to it."""

import inspect
import sys
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError

_DEFAULTS: dict[str, Any] = {"frame_size": (8, 8), "margin": 0, "input_length": 12}


@dataclass(frozen=True, eq=False)
class FrameContext:
    """Where and when each frame of a batch is. Margins are not included."""

    rows: IntArray
    """(batch, height): positions in the grid."""
    columns: IntArray
    """(batch, width)."""
    latitudes: FloatArray
    """(batch, height)."""
    longitudes: FloatArray
    """(batch, width)."""
    times: np.ndarray
    """(batch,): the time of the last input frame."""
    phases: FloatArray
    """(batch, 2): the share of the day and of the year gone by at that time."""


class FrameModel(Protocol):
    @property
    def frame_size(self) -> tuple[int, int]:
        """The height and width that one call forecasts."""

    @property
    def margin(self) -> int:
        """The neighbouring cells that it sees on each side of the frame."""

    @property
    def input_length(self) -> int: ...

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        """(batch, input_length, height and width with margins) to (batch, horizon, height, width).

        Frames are in the data's units and hold no NaN.
        """


class ModelError(InputError):
    """A frame model broke the contract."""


@dataclass(frozen=True, eq=False)
class BlackBox:
    """A `FrameModel` made of any object with `predict`, function or torch module."""

    name: str
    model: Any
    frame_size: tuple[int, int]
    margin: int
    input_length: int

    @classmethod
    def wrap(cls, name: str, model: Any, **given: Any) -> "BlackBox":
        """Each size is the one given, or else the model's attribute, or else a default."""
        if isinstance(model, type) or not callable(getattr(model, "predict", model)):
            raise InputError(
                "A model is an object with predict(frames), a function, a torch module or an "
                f"MLflow URI, not {model!r}."
            )
        size, margin, length = (
            next(v for v in (given.get(key), getattr(model, key, None), default) if v is not None)
            for key, default in _DEFAULTS.items()
        )
        if np.shape(size) != (2,):
            raise InputError(f"frame_size is (height, width), such as (8, 8), not {size!r}.")
        height, width = (check_count("frame_size", side) for side in size)
        margin = check_count("margin", margin, least=0)
        return cls(name, model, (height, width), margin, check_count("input_length", length))

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        try:
            answer = call_model(self.model, frames, horizon, context)
            forecast = np.asarray(answer, dtype=np.float32)
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".")
            raise ModelError(
                f"The model {self.name!r} failed on frames of shape {frames.shape} with "
                f"{type(error).__name__}: {cause}."
            ) from error
        # A model with a fixed horizon may give more steps than were asked for.
        wanted = (len(frames), horizon, *self.frame_size)
        if forecast.ndim != 4 or forecast[:, :horizon].shape != wanted:
            raise ModelError(
                f"The model {self.name!r} returned the shape {forecast.shape}. It must return "
                f"(batch, horizon, height, width), which here is {wanted}."
            )
        if not np.isfinite(forecast[:, :horizon]).all():
            raise ModelError(f"The model {self.name!r} returned values that are not finite.")
        return forecast[:, :horizon]


def is_torch_module(model: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(model, torch.nn.Module)


def call_model(model: Any, frames: FloatArray, horizon: int, context: FrameContext | None) -> Any:
    """Pass `horizon` and `context` only to a model that has parameters of those names."""
    bare_module = is_torch_module(model) and not hasattr(model, "predict")
    function = model.forward if bare_module else getattr(model, "predict", model)
    accepted = inspect.signature(function).parameters
    extras = {k: v for k, v in {"horizon": horizon, "context": context}.items() if k in accepted}
    if not bare_module:
        return function(frames, **extras)
    torch = sys.modules["torch"]
    with torch.no_grad():
        return model.eval()(torch.from_numpy(frames), **extras).numpy()

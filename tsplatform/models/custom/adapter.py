"""What every model from outside is wrapped in, so that its failure never stops a forecast."""

import ctypes
import math
import threading
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Future as Pending
from concurrent.futures import wait
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task


class Failure(Exception):
    """Its text says what the model did, as in `returned no yhat`."""


class TimedOut(Failure):
    pass


@dataclass(frozen=True, eq=False)
class Adapter(BaseModel):
    form: ClassVar[str]
    """Names the adapter in a saved model."""
    given: Any
    """The user's object, which is never changed."""
    label: str
    time_limit: float | None = None
    """How long one forecast may take."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.label

    @abstractmethod
    def train(self, panel: Panel, task: Task) -> Any:
        """The state that `forecast` and `write` are given."""

    @abstractmethod
    def forecast(self, state: Any, panel: Panel, future: Future) -> Prediction: ...

    @abstractmethod
    def write(self, state: Any, folder: Path) -> None: ...

    @classmethod
    @abstractmethod
    def read(cls, folder: Path) -> tuple[Any, Any]:
        """The user's object, and the state."""

    def fit(self, panel: Panel, task: Task) -> "FittedAdapter":
        try:
            return self._trained(panel, task)
        except Failure as failure:
            return FittedAdapter(self, None, f"{self.name} was left out: its fit {failure}.")

    def refit(self, fitted: FittedModel, panel: Panel, task: Task) -> FittedModel:
        assert isinstance(fitted, FittedAdapter)
        try:
            return fitted if fitted.state is None else self._trained(panel, task)
        except TimedOut:
            note = f"The time limit left no time to train {self.name} on the latest steps."
            return replace(fitted, note=note)
        except Failure as failure:
            return FittedAdapter(self, None, f"{self.name} was left out: its fit {failure}.")

    def load(self, folder: Path) -> "FittedAdapter":
        return self.open(folder)

    @classmethod
    def open(cls, folder: Path) -> "FittedAdapter":
        stored = read_manifest(folder, "model", 1)
        given, state = cls.read(folder / "own") if stored["trained"] else (None, None)
        return FittedAdapter(
            cls(given, stored["name"], stored["time_limit"]), state, stored["note"]
        )

    def limited(self, seconds: float | None) -> Self:
        return replace(self, time_limit=seconds)

    def _trained(self, panel: Panel, task: Task) -> "FittedAdapter":
        return FittedAdapter(
            self, attempt(partial(self.train, panel, task), task.deadline.remaining)
        )


@dataclass(frozen=True, eq=False)
class FittedAdapter(FittedModel):
    adapter: Adapter
    state: Any
    """None if the fit failed."""
    note: str | None = None

    @property
    def model(self) -> Adapter:
        return self.adapter

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.note,) if self.note else ()

    def predict(self, panel: Panel, future: Future) -> Prediction:
        adapter, nothing = self.adapter, np.full((len(panel), future.horizon), np.nan)
        if self.state is None:
            return Prediction(nothing, None, self.notes)
        seconds = min(future.deadline.remaining, adapter.time_limit or math.inf)
        try:
            return attempt(partial(adapter.forecast, self.state, panel, future), seconds)
        except Failure as failure:
            return Prediction(nothing, None, (f"{adapter.name} was left out: it {failure}.",))

    def save(self, folder: Path) -> None:
        adapter, trained = self.adapter, self.state is not None
        content = {"name": adapter.name, "adapter": adapter.form, "time_limit": adapter.time_limit}
        write_manifest(folder, "model", 1, {**content, "trained": trained, "note": self.note})
        if trained:
            (folder / "own").mkdir(exist_ok=True)
            adapter.write(self.state, folder / "own")


def attempt(work: Callable[[], Any], seconds: float) -> Any:
    """The result, or else a `Failure`."""
    try:
        return work() if math.isinf(seconds) else _within(work, seconds)
    except Failure:
        raise
    except (Exception, SystemExit) as error:
        raise Failure(raised(error)) from error


def raised(error: BaseException) -> str:
    text = str(error).strip().partition("\n")[0][:200].rstrip(".")
    return f"raised {type(error).__name__}" + (f" ({text})" if text else "")


def _within(work: Callable[[], Any], seconds: float) -> Any:
    pending: Pending[Any] = Pending()

    def run() -> None:
        try:
            pending.set_result(work())
        except BaseException as error:
            pending.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    if wait([pending], min(seconds, 1e6)).done:
        return pending.result()
    # A thread cannot be killed, but this ends it at its next line of Python.
    ident, stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, stop)
    raise TimedOut("did not finish within the time limit")

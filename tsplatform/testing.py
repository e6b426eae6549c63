"""`tsp.testing`: the checks that every model should pass, for a user's own test suite."""

import copy
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.api.read import read
from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.base import BaseModel, FittedModel, Future, Task
from tsplatform.models.custom.adapter import Adapter
from tsplatform.models.registry import get_model, load_fitted
from tsplatform.models.run import run_model

_HORIZON, _SEASON, _STEPS = 7, 7, 140
_WORST_ERROR = 5.0
"""In errors of the naive forecast. Only a forecast on the wrong scale is further off."""


def check_model(
    model: Any,
    *,
    settings: Mapping[str, Sequence[Any]] | None = None,
    regressors: Sequence[str] = (),
    beats_naive: bool = False,
) -> None:
    """Run a model on three generated daily series, and raise `AssertionError` for each fault.

    It must return the right rows with finite numbers near the truth, follow the history that it is
    given, repeat itself, not depend on the order of the series, keep its `scope`, give the same
    forecast once saved and loaded, and forecast constant, sparse, negative and gappy series.

    Args:
        model: Anything that `model=` takes.
        settings: Values of the model's attributes. Each value must change the forecast.
        regressors: The known regressors that it needs. They are filled with zeros and ones.
        beats_naive: Whether it must also halve the error of repeating the last value.

    Examples:
        >>> tsp.testing.check_model(MovingAverage(), settings={"window": [3, 12]})
    """
    case = _Case(get_model(model), regressors)
    checks: list[Callable[[], None]] = [
        lambda: case.is_accurate(0.5 if beats_naive else _WORST_ERROR),
        case.follows_the_history,
        case.is_repeatable,
        case.ignores_the_order,
        case.keeps_its_scope,
        case.saves_and_loads,
        case.takes_odd_series,
        lambda: case.heeds(settings or {}),
    ]
    faults = []
    for check in checks:
        try:
            check()
        except AssertionError as fault:
            faults.append(f"- {fault}")
    if faults:
        raise AssertionError("\n".join([f"{case.model.name} fails the common checks:", *faults]))


class _Case:
    def __init__(self, model: BaseModel, regressors: Sequence[str]) -> None:
        self.model, generator = model, np.random.default_rng(0)
        steps = np.arange(max(_STEPS, model.minimum_length((_SEASON,), _HORIZON)) + _HORIZON)
        level, swing, phase = np.array([[100, 20, 0], [300, 40, 2], [2_000, 500, 4]]).T[:, :, None]
        values = level * (1 + 0.1 * steps / len(steps)) + swing * (
            np.sin(2 * np.pi * steps / _SEASON + phase) + generator.normal(0, 0.1, (3, len(steps)))
        )
        self.truth, self.flags = values[:, -_HORIZON:], (generator.random(len(steps)) < 0.2) * 1.0
        self.regressors = list(regressors)
        self.panel = self._panel(dict(zip("abc", values[:, :-_HORIZON], strict=True)))
        self.fitted = model.fit(self.panel, Task(_HORIZON))
        self.mean = self._forecast(self.fitted, self.panel)

    def is_accurate(self, most: float) -> None:
        naive = np.abs(self.panel.to_matrix()[:, -1:] - self.truth).mean(axis=1)
        ratio = float((np.abs(self.mean - self.truth).mean(axis=1) / naive).mean())
        _require(ratio < most, f"Its error is {ratio:.2f} times that of repeating the last value.")

    def follows_the_history(self) -> None:
        moved = self._forecast(self.fitted, self.panel.with_values(3 * self.panel.values))
        _require(not _same(moved, self.mean), "predict ignores the history that it is given.")

    def is_repeatable(self) -> None:
        again = self._forecast(self.fitted, self.panel), self._refitted(self.model, self.panel)
        same = all(_same(one, self.mean) for one in again)
        _require(same, "It gives other numbers for the same data. Seed its random draws.")

    def ignores_the_order(self) -> None:
        again = self._refitted(self.model, self.panel.take(order := np.array([2, 0, 1])))
        _require(_same(again, self.mean[order]), "It depends on the order of the series.")

    def keeps_its_scope(self) -> None:
        if self.model.scope != "joint":
            alone = self._forecast(self.fitted, self.panel.take([1]))
            fault = "A series' forecast depends on the others in the call. Set scope to 'joint'."
            _require(_same(alone, self.mean[[1]]), fault)

    def saves_and_loads(self) -> None:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*is in no importable module")
            try:
                self.fitted.save(Path(folder))
                loaded = load_fitted(Path(folder))
            except Exception as error:
                raise AssertionError(f"It cannot be saved and loaded: {error}") from error
            again = self._forecast(loaded, self.panel, "Once saved and loaded, ")
        _require(_same(again, self.mean), "It gives other numbers once it is saved and loaded.")

    def takes_odd_series(self) -> None:
        usual, generator = self.panel.series(0), np.random.default_rng(1)
        odd = {
            "constant": 0 * usual + 7,
            "zero": 0 * usual,
            "sparse": generator.poisson(0.3, len(usual)) * 1.0,
            "negative": -usual,
            "gappy": np.where(np.arange(len(usual)) % 9 == 4, np.nan, usual),
        }
        panel = self._panel(odd)
        self._forecast(self.model.fit(panel, Task(_HORIZON)), panel, "Among odd series, ")

    def heeds(self, settings: Mapping[str, Sequence[Any]]) -> None:
        for name, values in settings.items():
            if not isinstance(self.model, Adapter) or len(values) < 2:
                raise InputError(f"settings needs two values of {name!r}, and a model of your own.")
            _require(hasattr(self.model.given, name), f"It has no setting {name!r}.")
            means: list[FloatArray] = []
            for value in values:
                setattr(changed := copy.deepcopy(self.model.given), name, value)
                mean = self._refitted(replace(self.model, given=changed), self.panel)
                fault = f"It ignores its setting {name!r}: {value!r} changes nothing."
                _require(not any(_same(mean, other) for other in means), fault)
                means.append(mean)

    def _panel(self, series: Mapping[str, FloatArray]) -> Panel:
        flags = self.flags[:-_HORIZON]
        shared = {"ds": pd.date_range("2024-01-01", periods=len(flags))}
        shared |= dict.fromkeys(self.regressors, flags)
        parts = [pd.DataFrame({"unique_id": name, "y": y, **shared}) for name, y in series.items()]
        panel = read(pd.concat(parts), values="y", regressors=self.regressors or None)
        return replace(panel, seasons=(_SEASON,))

    def _refitted(self, model: BaseModel, panel: Panel) -> FloatArray:
        return self._forecast(model.fit(panel, Task(_HORIZON)), panel)

    def _forecast(self, fitted: FittedModel, panel: Panel, when: str = "") -> FloatArray:
        ahead = np.tile(self.flags[-_HORIZON:], (len(panel), 1))
        made = run_model(fitted, panel, Future(_HORIZON, dict.fromkeys(self.regressors, ahead)))
        reason = " ".join(made.notes) or f"{self.model.name} gave no forecast."
        _require(not made.failed.any(), when + reason.replace("was left out", "failed"))
        bands = () if made.quantiles is None else made.quantiles
        low = [one[:, 0] - 1e-6 * np.abs(one[:, 0]) for one in bands]
        high = [one[:, -1] + 1e-6 * np.abs(one[:, -1]) for one in bands]
        if len(bands) and not when:
            inside = (np.array(low) <= made.mean) & (made.mean <= np.array(high))
            _require(bool(inside.all()), "Its yhat lies outside its own quantiles.")
        return made.mean


def _same(first: FloatArray, second: FloatArray) -> bool:
    return bool(np.allclose(first, second, rtol=1e-5))


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)

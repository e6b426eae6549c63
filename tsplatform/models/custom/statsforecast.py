"""A statsforecast model as a member. Wrappers give it covariates' effects and quantiles."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future, Prediction, Task
from tsplatform.models.custom.adapter import Adapter, raised
from tsplatform.models.custom.state import load_state, save_state

_SECONDS = {"AutoARIMA": 0.3, "AutoTBATS": 1.0, "AutoMFLES": 0.3, "ARIMA": 0.03, "MSTL": 0.03}


class StatsforecastModel(Adapter):
    form = "statsforecast"
    scope = "local"
    chunk_size = 32

    @property
    def seconds_per_series(self) -> float:  # type: ignore[override]
        kind = type(self.given).__name__
        return _SECONDS.get(kind, 0.03 if kind.startswith("Auto") else 0.002)

    def train(self, panel: Panel, task: Task) -> Any:
        return copy.deepcopy(self.given)

    def forecast(self, state: Any, panel: Panel, future: Future) -> Prediction:
        mean, reason = np.full((len(panel), future.horizon), np.nan), "gave blank values"
        for row in range(len(panel)):
            try:
                with np.errstate(all="ignore"):
                    made = state.new().forecast(y=panel.series(row).copy(), h=future.horizon)
                mean[row] = made["mean"]
            except Exception as error:
                reason = raised(error)
        ids = list(dict.fromkeys(panel.ids[~np.isfinite(mean).all(axis=1)]))
        note = f"{self.name} was left out for {name_some(ids)}: it {reason}."
        return Prediction(mean, None, (note,) * bool(ids))

    def write(self, state: Any, folder: Path) -> None:
        save_state({"model": state}, folder, self.name)

    @classmethod
    def read(cls, folder: Path) -> tuple[Any, Any]:
        model = load_state(folder)["model"]
        return model, model

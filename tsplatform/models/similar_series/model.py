"""`similar_series` as a member: every series is forecast as if it had only its last few values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task


class SimilarSeries(BaseModel):
    name = "similar_series"
    scope = "joint"

    def fit(self, panel: Panel, task: Task) -> "FittedSimilarSeries":
        return FittedSimilarSeries()

    def load(self, folder: Path) -> "FittedSimilarSeries":
        read_manifest(folder, "model", 1)
        return FittedSimilarSeries()


@dataclass(frozen=True)
class FittedSimilarSeries(FittedModel):
    @property
    def model(self) -> SimilarSeries:
        return SimilarSeries()

    def predict(self, panel: Panel, future: Future) -> Prediction:
        from tsplatform.models.run import run_local
        from tsplatform.models.similar_series.forecast import forecast_from_similar

        mean = run_local("smoothing", panel, future.horizon)
        mean = np.where(np.isnan(mean), run_local("naive", panel, future.horizon), mean)
        rows = np.arange(len(panel))
        made = forecast_from_similar(panel, future, rows, Prediction(mean), rows, 0 * rows).mean
        # Here each series has a history, which the others should not overrule.
        lowest, highest = (panel.reduce(side)[:, None] for side in (np.fmin, np.fmax))
        return Prediction(np.clip(made, lowest, highest))

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": SimilarSeries.name})

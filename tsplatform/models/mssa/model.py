"""mSSA as a forecaster."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task
from tsplatform.models.mssa.layout import Layout
from tsplatform.models.mssa.recurrence import AVERAGED_SEGMENTS, average, fit_recurrence, recurse
from tsplatform.models.mssa.scaling import Scaling

# More series than this add time and no accuracy.
_MOST_SERIES = 2_000


class Mssa(BaseModel):
    name = "mssa"
    scope = "joint"
    uses_seasons = False

    def fit(self, panel: Panel, task: Task) -> "FittedMssa":
        by_name = np.argsort(panel.ids.astype(str), kind="stable")
        sample = panel.take(by_name[:: -(-len(panel) // _MOST_SERIES)])
        half = Layout.plan(len(sample), 0, 1).half
        recurrences = []
        for back in range(AVERAGED_SEGMENTS):
            if back and np.median(sample.lengths) < (back + 2) * half:
                break
            part = sample.drop_last(back * half).keep_last(2 * half)
            _, matrix, lengths = _standardised(part.take(part.lengths > 0))
            recurrences.append(fit_recurrence(matrix, lengths, task.horizon))
        return FittedMssa(frozenset(panel.ids), average(recurrences), 2 * half)

    def load(self, folder: Path) -> "FittedMssa":
        manifest = read_manifest(folder, "model", 1)
        coefficients = np.array(manifest["coefficients"], dtype=np.float64)
        return FittedMssa(frozenset(manifest["ids"]), coefficients, manifest["span"])


@dataclass(frozen=True, eq=False)
class FittedMssa(FittedModel):
    ids: frozenset[str]
    coefficients: FloatArray
    span: int
    """The steps in a segment, over which a series' mean is taken."""

    @property
    def model(self) -> Mssa:
        return Mssa()

    def predict(self, panel: Panel, future: Future) -> Prediction:
        horizon = future.horizon
        forecast = np.full((len(panel), horizon), np.nan)
        known = np.flatnonzero([name in self.ids for name in panel.ids])
        for rows in np.array_split(known, -(-len(known) // _MOST_SERIES)) if len(known) else []:
            scaling, matrix, _ = _standardised(panel.take(rows).keep_last(self.span))
            ahead = recurse(self.coefficients, matrix, horizon)
            forecast[rows] = scaling.means(ahead)
        return Prediction(forecast)

    def save(self, folder: Path) -> None:
        content = {"ids": sorted(self.ids), "coefficients": self.coefficients.tolist()}
        write_manifest(folder, "model", 1, {"name": Mssa.name, "span": self.span, **content})


def _standardised(panel: Panel) -> tuple[Scaling, FloatArray, IntArray]:
    """The series as rows that end together, with zeros before the shorter ones."""
    width = int(panel.lengths.max())
    matrix = panel.window(panel.ends - width, width)
    scaling = Scaling.fit(matrix)
    return scaling, np.nan_to_num(scaling.standardise(matrix)), panel.lengths

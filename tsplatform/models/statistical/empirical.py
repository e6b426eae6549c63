"""Quantiles of a series' own recent values. They assume nothing, so spikes do not mislead them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.metrics import row_mean
from tsplatform.evaluation.quantiles import PROBABILITIES, weighted_quantiles
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task

_MOST_VALUES, _CYCLES = 400, 20
_FEWEST_STEPS, _TOLERATED = 14, 1.4
_MEDIAN = len(PROBABILITIES) // 2


class Empirical(BaseModel):
    """The latest values count most, and less so further ahead."""

    name = "empirical"
    scope = "local"
    takes_gaps = True
    uses_seasons = False
    gives_quantiles = True
    estimates_mean = False
    seconds_per_series = 1e-4

    def fit(self, panel: Panel, task: Task) -> "FittedEmpirical":
        return FittedEmpirical(self)

    def load(self, folder: Path) -> "FittedEmpirical":
        read_manifest(folder, "model", 1)
        return FittedEmpirical(self)

    def quantiles(self, panel: Panel, horizon: int) -> FloatArray:
        width = min(_MOST_VALUES, int(panel.lengths.max()))
        recent, ages = panel.window(panel.ends - width, width), np.arange(width)[::-1]
        steps = np.unique(np.geomspace(1, horizon, 4).round())
        found = np.stack(
            [weighted_quantiles(recent, (ages + 4 + s) ** -1.7) for s in steps], axis=1
        )
        shares = [np.interp(np.arange(horizon) + 1, steps, unit) for unit in np.eye(len(steps))]
        return np.einsum("skq,kh->shq", found, np.array(shares))


class SeasonalEmpirical(Empirical):
    """The values at the same place in recent cycles, and beside it where a cycle is long."""

    name = "seasonal_empirical"
    uses_seasons = True

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4 * _cycle(seasons)

    def quantiles(self, panel: Panel, horizon: int) -> FloatArray:
        season = _cycle(panel.seasons)
        reach = min(season // 48 + (season > 24), 4)
        cycles, beside = (grid.ravel() for grid in np.mgrid[1 : _CYCLES + 1, -reach : reach + 1])
        width = _CYCLES * season + reach
        recent = panel.window(panel.ends - width, width + reach)
        places = width + np.arange(min(season, horizon))[:, None] - cycles * season + beside
        found = weighted_quantiles(recent[:, places], 0.88**cycles / (1 + np.abs(beside)))
        return found[:, np.arange(horizon) % season]


@dataclass(frozen=True)
class FittedEmpirical(FittedModel):
    kind: Empirical

    @property
    def model(self) -> Empirical:
        return self.kind

    def predict(self, panel: Panel, future: Future) -> Prediction:
        quantiles = self.kind.quantiles(panel, future.horizon)
        return Prediction(quantiles[:, :, _MEDIAN].copy(), quantiles)

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": self.kind.name})


def suitability(panel: Panel, seasonal: bool) -> FloatArray:
    """1 for each series, or less where its last cycle was far from the median of earlier ones.

    A strong season misleads the plain quantiles, and a change of level the seasonal ones.
    """
    cycle = _cycle(panel.seasons)
    width = cycle * -(-_FEWEST_STEPS // cycle)
    recent = panel.window(panel.ends - 7 * width, 7 * width).reshape(len(panel), 7, width)
    last, earlier = recent[:, -1], recent[:, :-1]
    usual = _median(earlier if seasonal else earlier[:, -1, :, None])
    own, *plain = (
        row_mean(np.abs(last - guess))
        for guess in (usual, earlier[:, -1], _median(last[..., None]))
    )
    ratio = np.divide(np.fmin(*plain), own, out=np.ones(len(panel)), where=own > 0)
    return np.fmin(_TOLERATED * ratio, 1.0) ** 2


def _median(values: FloatArray) -> FloatArray:
    """Along the middle axis, without the gaps."""
    middle = (~np.isnan(values)).sum(axis=1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1)[:, 0]


def _cycle(seasons: tuple[int, ...]) -> int:
    """The shortest season, unless that is only the hour within a day."""
    return next((s for s in seasons if s >= 24 and seasons[0] * 24 == s), min(seasons, default=1))

"""The two baselines."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Hyperparameters


class Naive(LocalModel):
    """The last value, repeated."""

    name = "naive"
    uses_seasons = False
    chunk_size = 16_384
    seconds_per_series = 1e-7

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _repeat_last(panel, 1, horizon)


class SeasonalNaive(LocalModel):
    """The last cycle of the shortest season, repeated."""

    name = "seasonal_naive"
    chunk_size = 16_384
    seconds_per_series = 1e-7

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return seasons[0] if seasons else 1

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        return _repeat_last(panel, self.minimum_length(panel.seasons, horizon), horizon)


def _repeat_last(panel: Panel, cycle: int, horizon: int) -> FloatArray:
    return panel.values[panel.offsets[1:, None] - cycle + np.arange(horizon) % cycle]

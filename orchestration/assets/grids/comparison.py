"""Grid ensembles compared by their squared error, on the last fifth of the frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestration.assets.step import Step
from tsplatform.api.grid_ensemble import GridEnsemble, fit_frames
from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import split_windows, spread_evenly
from tsplatform.grids.options import GridOptions
from tsplatform.grids.reading.read import read_grid
from tsplatform.registry.models import Version
from tsplatform.registry.promotion import Candidate, Settings

_CUTOFFS_IN_A_BACKTEST, _CUTOFFS_FOR_A_RETRAINING = 40, 10


@dataclass(frozen=True, eq=False)
class GridComparison:
    step: Step
    grid: Grid
    horizon: int
    configuration: tuple[str, ...] = ("pool", "seed")
    metric: str = "mean_squared_error"

    def fit(self, settings: Settings) -> Candidate:
        ensemble = fit_frames(self.grid, GridOptions.checked(settings))
        return Candidate(ensemble, settings, ensemble._state.metrics, ensemble.models)

    def backtest(self, settings: Settings) -> FloatArray:
        earlier = read_grid(self.grid.to_array()[: self._origins[0] + 1])
        ensemble = fit_frames(earlier, GridOptions.checked(settings))
        return self._losses(ensemble, _CUTOFFS_IN_A_BACKTEST)

    def losses(self, model: GridEnsemble) -> FloatArray:
        return self._losses(model, _CUTOFFS_FOR_A_RETRAINING)

    def load(self, version: Version) -> GridEnsemble:
        return self.step.run.load_model(version.location)

    @cached_property
    def _origins(self) -> IntArray:
        origins = split_windows(self.grid.times, self.horizon).every
        return origins[int(0.8 * len(origins)) :]

    def _losses(self, ensemble: GridEnsemble, most_cutoffs: int) -> FloatArray:
        """The grid counts as one series, because its cells err together."""
        array, losses = self.grid.to_array(), []
        for end in spread_evenly(self._origins, most_cutoffs) + 1:
            forecast = ensemble.forecast(array[:end], levels=None)["yhat"].values
            errors = forecast - self.grid.values[end : end + self.horizon]
            losses.append([row_mean(np.square(errors).reshape(self.horizon, -1))])
        return np.array(losses)

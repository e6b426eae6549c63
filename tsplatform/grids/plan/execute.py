"""Run a plan: one model for each tile, batched by model, and the next best where one fails."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.models.contract import BlackBox, ModelError
from tsplatform.grids.models.frames import place_frames, run_frames
from tsplatform.grids.plan.ensemble import Ensemble
from tsplatform.grids.plan.planner import AllocationPlan

NO_MODEL = -1


@dataclass(frozen=True, eq=False)
class Outcome:
    yhat: FloatArray
    """(origins, horizon, rows, columns) over the whole grid, NaN outside the query."""
    models: IntArray
    """(rows, columns): which member made each cell's forecast, or `NO_MODEL`."""
    failures: list[str]


def execute_plan(
    ensemble: Ensemble, plan: AllocationPlan, grid: Grid, origins: IntArray, horizon: int
) -> Outcome:
    """Forecast from each of `origins` in `grid`, which has the ensemble's cells."""
    yhat = np.full((len(origins), horizon, *grid.shape), np.nan, dtype=np.float32)
    used = np.full(len(ensemble.tiling.boxes), NO_MODEL)
    causes: dict[str, str] = {}

    def run(model: BlackBox, tiles: IntArray) -> IntArray:
        """The tiles that it managed. One that fails in a batch may still manage some alone."""
        boxes = [
            place_frames(box, model.frame_size, plan.region.wanted)
            for box in ensemble.tiling.boxes[tiles]
        ]
        try:
            run_frames(model, grid, np.concatenate(boxes), origins, yhat)
        except ModelError as error:
            causes.setdefault(model.name, str(error))
            alone = [run(model, tile[None]) for tile in tiles if len(tiles) > 1]
            return np.concatenate([tiles[:0], *alone])
        return tiles

    for choices in plan.ranking.T:
        waiting = used[plan.tiles] == NO_MODEL
        for member in np.unique(choices[waiting]):
            tiles = plan.tiles[waiting & (choices == member)]
            used[run(ensemble.members[member].model, tiles)] = member
    if (used[plan.tiles] == NO_MODEL).any():
        raise InputError(f"No model could forecast. {' '.join(causes.values())}")
    yhat[..., ~plan.region.wanted] = np.nan
    failures = [f"{cause} Where it failed, the next best model ran." for cause in causes.values()]
    return Outcome(
        yhat, np.where(plan.region.wanted, used[ensemble.tiling.tile_of_cell], NO_MODEL), failures
    )


def interval(
    ensemble: Ensemble, outcome: Outcome, season: int, level: float
) -> tuple[FloatArray, FloatArray]:
    """Bounds for the last origin, from the held-out errors of the model that each cell used."""
    yhat = outcome.yhat[-1]
    low, high = yhat.copy(), yhat.copy()
    tail, clusters = (1 - level / 100) / 2, ensemble.tiling.clusters
    for member in np.unique(outcome.models[outcome.models != NO_MODEL]):
        errors, cells = ensemble.assessments[member].errors, outcome.models == member
        low[:, cells] += errors.offsets(tail, season, clusters)[: len(yhat), cells].clip(max=0)
        high[:, cells] += errors.offsets(1 - tail, season, clusters)[: len(yhat), cells].clip(min=0)
    return np.maximum(low, 0) if ensemble.grid.nonnegative else low, high

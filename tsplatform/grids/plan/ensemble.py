"""The outcome of the offline stage: tiles, and what each model is expected to do on each."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.progress import progress
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import WindowSplit, split_windows
from tsplatform.grids.models.contract import BlackBox
from tsplatform.grids.models.frames import model_inputs
from tsplatform.grids.models.pool import Member, refit_with_held_out
from tsplatform.grids.plan.curves import Curve, learn_curve
from tsplatform.grids.plan.held_out import HeldOutErrors, measure_errors
from tsplatform.grids.tiles.dtw import medoid_distances
from tsplatform.grids.tiles.tiling import Tiling

# The curve counts for as much as this many measured windows.
_CURVE_WINDOWS = 0.25
_ONE_SIDED_95 = 1.645
_TIMED_FRAMES, _TIMINGS = 8, 5


@dataclass(frozen=True, eq=False)
class Assessment:
    curve: Curve
    distances: FloatArray
    """DTW from the model's training medoid to each tile's."""
    errors: HeldOutErrors
    unit_cost: float
    """Seconds for one frame."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    grid: Grid
    tiling: Tiling
    horizon: int
    levels: tuple[float, ...]
    seed: int
    members: tuple[Member, ...]
    assessments: tuple[Assessment, ...]

    @property
    def names(self) -> list[str]:
        return [member.model.name for member in self.members]

    @cached_property
    def curve_errors(self) -> FloatArray:
        """(tiles, models): the paper's estimate, from distance alone."""
        return np.column_stack([each.curve(each.distances) for each in self.assessments])

    @cached_property
    def measured_errors(self) -> FloatArray:
        """(tiles, models): the curve's estimate, corrected as far as the tile has history."""
        measured = np.column_stack([each.errors.by_tile for each in self.assessments])
        windows = np.column_stack([each.errors.windows for each in self.assessments])
        weight = windows / (windows + _CURVE_WINDOWS)
        errors = weight * measured + (1 - weight) * self.curve_errors
        # A lead over the grid's best model counts as none, if chance could explain it.
        best = [np.argmin(self.tiling.sizes @ errors**2)]
        insignificant = (measured[:, best] ** 2 - measured**2 < self._margin(best)) & (windows > 0)
        return np.where(insignificant, np.maximum(errors, errors[:, best] * (1 + 1e-6)), errors)

    @property
    def metrics(self) -> dict[str, float]:
        """The held-out RMSE of the most accurate plan and of the best single model."""
        squares, sizes = self.measured_errors**2, self.tiling.sizes
        return {
            "rmse": float(np.sqrt(np.average(squares.min(axis=1), weights=sizes))),
            "best_single_rmse": float(np.sqrt(np.average(squares, 0, sizes).min())),
        }

    def _margin(self, reference: list[np.intp]) -> FloatArray:
        """(tiles, models): the lead in squared error over `reference` that could be chance."""
        squares = np.stack([each.errors.by_window for each in self.assessments], axis=-1)
        # Windows overlap, so only about one in a horizon is new evidence.
        independent = max(len(squares) / self.horizon, 1)
        return (
            _ONE_SIDED_95 * (squares - squares[..., reference]).std(axis=0) / np.sqrt(independent)
        )

    def with_member(self, member: Member) -> "Ensemble":
        if member.model.name in self.names:
            raise InputError(
                f"A model is already named {member.model.name!r}. Choose another name."
            )
        split = split_windows(self.grid.times, self.horizon)
        assessment = assess(member, self.grid, self.tiling, split, self.seed)
        return replace(
            self, members=(*self.members, member), assessments=(*self.assessments, assessment)
        )


def assess_pool(
    grid: Grid,
    tiling: Tiling,
    split: WindowSplit,
    pool: list[Member],
    levels: tuple[float, ...],
    seed: int,
) -> Ensemble:
    assessments = []
    with progress("Measuring models", len(pool)) as advance:
        for member in pool:
            assessments.append(assess(member, grid, tiling, split, seed))
            advance()
    members = tuple(refit_with_held_out(member, grid, split) for member in pool)
    return Ensemble(grid, tiling, split.horizon, levels, seed, members, tuple(assessments))


def assess(member: Member, grid: Grid, tiling: Tiling, split: WindowSplit, seed: int) -> Assessment:
    distances = medoid_distances(member.medoid, tiling.medoids)
    probes = np.union1d(tiling.representatives, [distances.argmin()])
    return Assessment(
        learn_curve(member, grid, tiling, split, probes, seed),
        distances,
        measure_errors(member.model, grid, tiling, split),
        _unit_cost(member.model, grid, tiling, split),
    )


def _unit_cost(model: BlackBox, grid: Grid, tiling: Tiling, split: WindowSplit) -> float:
    boxes = np.resize(tiling.boxes, (_TIMED_FRAMES, 4))
    origins = np.full(_TIMED_FRAMES, split.held_out[-1])
    seconds = []
    for _ in range(_TIMINGS):
        began = time.perf_counter()
        frames, context = model_inputs(model, grid, boxes, origins)
        model.predict(frames, split.horizon, context)
        seconds.append(time.perf_counter() - began)
    return min(seconds) / _TIMED_FRAMES

"""Give each tile of a query the model that costs least, in error and in time."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.grids.data.region import Region, find_region
from tsplatform.grids.plan.ensemble import Ensemble

ESTIMATES = ("measured", "curve")


@dataclass(frozen=True, eq=False)
class AllocationPlan:
    """Its tables have a row for each tile of the query and a column for each model."""

    region: Region
    tiles: IntArray
    cells: IntArray
    """How many of each tile's cells are asked for."""
    errors: FloatArray
    seconds: FloatArray
    outliers: BoolArray
    costs: FloatArray
    ranking: IntArray
    """Models from the chosen one to the last resort. Outliers come after all others."""


def check_speed_weight(speed_weight: Any) -> float:
    if not isinstance(speed_weight, Real) or not 0 <= float(speed_weight) <= 1:
        raise InputError(
            f"speed_weight runs from 0 (least error) to 1 (least time), not {speed_weight!r}."
        )
    return float(speed_weight)


def make_plan(
    ensemble: Ensemble, region: Any = None, speed_weight: Any = 0.0, estimate: str = "measured"
) -> AllocationPlan:
    weight = check_speed_weight(speed_weight)
    if estimate not in ESTIMATES:
        raise unknown_choice("estimate", estimate, ESTIMATES)
    found = find_region(ensemble.grid, region)
    cells = np.bincount(ensemble.tiling.tile_of_cell[found.wanted])
    tiles = np.flatnonzero(cells)
    errors = (ensemble.curve_errors if estimate == "curve" else ensemble.measured_errors)[tiles]
    seconds = _running_times(ensemble, found, tiles)
    outliers = _far_above(errors) | (_far_above(seconds) & (weight > 0))
    # Being slow never drops the most accurate model: the speed weight decides that.
    outliers[np.arange(len(tiles)), errors.argmin(axis=1)] = False
    costs = (1 - weight) * _normalised(errors, outliers) + weight * _normalised(seconds, outliers)
    return AllocationPlan(
        found, tiles, cells[tiles], errors, seconds, outliers, costs, np.lexsort((costs, outliers))
    )


def _running_times(ensemble: Ensemble, region: Region, tiles: IntArray) -> FloatArray:
    boxes = ensemble.tiling.boxes[tiles]
    rows, columns = (np.cumsum(np.append(0, wanted)) for wanted in (region.rows, region.columns))
    sides = np.hstack([np.diff(rows[boxes[:, :2]]), np.diff(columns[boxes[:, 2:]])])
    sizes = np.array([member.model.frame_size for member in ensemble.members])
    frames = np.ceil(sides[:, None] / sizes).prod(axis=-1)
    return frames * [each.unit_cost for each in ensemble.assessments]


def _far_above(values: FloatArray) -> BoolArray:
    """Beyond Tukey's fence, and twice the median: near-equal models draw the fence too tight."""
    ordered, last = np.sort(values, axis=1), values.shape[1] - 1
    lower, median, upper = (ordered[:, [last * quarter // 4]] for quarter in (1, 2, 3))
    return (values > np.maximum(upper + 1.5 * (upper - lower), 2 * median)) & (last >= 2)


def _normalised(values: FloatArray, outliers: BoolArray) -> FloatArray:
    largest = np.where(outliers, 0, values).max(axis=1, keepdims=True)
    return values / np.where(largest > 0, largest, 1)

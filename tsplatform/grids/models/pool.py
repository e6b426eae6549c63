"""The pool of candidate models, and its training on representative regions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.parallel import parallel_map
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import (
    Bounds,
    box_bounds,
    check_region,
    find_region,
    grid_bounds,
    whole_box,
)
from tsplatform.grids.data.windows import WindowSplit
from tsplatform.grids.models.contract import BlackBox
from tsplatform.grids.models.convlstm import prepare_job, train_convlstm
from tsplatform.grids.models.linear import train_linear
from tsplatform.grids.models.persistence import Persistence
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.reading.sources import is_grid_source
from tsplatform.grids.tiles.tiling import Tiling, box_medoid, find_medoid

ModelKind = Literal["persistence", "linear", "convlstm"]
KINDS: tuple[ModelKind, ...] = get_args(ModelKind)
_LARGEST_TRAINING_SIDE = 40


@dataclass(frozen=True, eq=False)
class Member:
    model: BlackBox
    region: Bounds | None
    """Where it was trained, if that is known."""
    medoid: FloatArray
    """The most typical series of what it was trained on."""


def check_kinds(kinds: Any) -> tuple[str, ...]:
    several = isinstance(kinds, Iterable) and not isinstance(kinds, str)
    given = tuple(kinds) if several else (kinds,)
    for kind in given:
        if kind not in KINDS:
            raise unknown_choice("kind of frame model", kind, KINDS)
    if not given:
        raise InputError("The pool is empty. Name at least one kind, such as 'persistence'.")
    return given


def train_pool(
    grid: Grid, tiling: Tiling, split: WindowSplit, kinds: tuple[str, ...], seed: int
) -> list[Member]:
    """No model sees a held-out frame. The linear one is cheap enough to learn every cell."""
    pool = []
    if "persistence" in kinds:
        pool.append(member_of(grid, "persistence", Persistence(), whole_box(grid)))
    if "linear" in kinds:
        linear = train_linear(grid, split, split.training)
        pool.append(member_of(grid, "linear", linear, whole_box(grid)))
    if "convlstm" in kinds:
        side = (_LARGEST_TRAINING_SIDE, _LARGEST_TRAINING_SIDE)
        boxes = [box_at_medoid(tiling, tile, side) for tile in tiling.representatives]
        jobs = [prepare_job(grid, box, split, seed) for box in boxes]
        networks = parallel_map(train_convlstm, jobs, label="Training ConvLSTMs")
        for tile, box, network in zip(tiling.representatives, boxes, networks, strict=True):
            pool.append(member_of(grid, f"convlstm_{tiling.labels[tile]}", network, box))
    return pool


def refit_with_held_out(member: Member, grid: Grid, split: WindowSplit) -> Member:
    """Once its errors are measured, the linear model learns the held-out frames too."""
    if member.model.name != "linear":
        return member
    return replace(
        member, model=replace(member.model, model=train_linear(grid, split, split.every))
    )


def member_of(grid: Grid, name: str, model: Any, box: IntArray) -> Member:
    bounds = check_region(box_bounds(grid, box[None])[0])
    return Member(BlackBox.wrap(name, model), bounds, box_medoid(grid, box)[1])


def external_member(model: BlackBox, grid: Grid, trained_on: Any) -> Member:
    """`trained_on` is frames, a region of `grid`, or None for all of it."""
    placed = is_grid_source(trained_on)
    is_region = not placed and isinstance(trained_on, tuple | list) and np.ndim(trained_on) == 1
    if trained_on is None or is_region:
        region = None if trained_on is None else check_region(trained_on)
        cells = np.argwhere(find_region(grid, region).wanted)
        return Member(model, region, find_medoid(grid, cells)[1])
    if not placed and np.ndim(trained_on) != 3:
        raise InputError(
            "trained_on is the frames that the model learned from (a grid, or an array of time, "
            "rows and columns), or a region (south, north, west, east) of this grid."
        )
    source = trained_on if placed else xr.DataArray(trained_on, dims=("time", "y", "x"))
    frames = read_grid(source, like=grid)
    medoid = box_medoid(frames, whole_box(frames))[1]
    return Member(model, grid_bounds(frames) if placed else None, medoid)


def box_at_medoid(tiling: Tiling, tile: int, size: tuple[int, int]) -> IntArray:
    """The part of a tile, of at most `size`, that is most nearly centred on its medoid."""
    firsts, ends = tiling.boxes[tile, ::2], tiling.boxes[tile, 1::2]
    sides = np.minimum(size, ends - firsts)
    corner = np.clip(tiling.medoid_cells[tile] - sides // 2, firsts, ends - sides)
    return np.column_stack([corner, corner + sides]).ravel()

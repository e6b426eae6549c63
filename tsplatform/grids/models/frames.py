"""Place a model's frames over rectangles, run them in batches, then crop and compose them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.core.progress import progress
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import fill_gaps, input_times
from tsplatform.grids.models.contract import FrameContext, FrameModel

Item = TypeVar("Item")
Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_BATCH_CELLS = 2**13
_WAVE = 32


def place_frames(box: IntArray, frame_size: tuple[int, int], wanted: BoolArray) -> IntArray:
    """Boxes laid from `box`'s corner and cropped to it, leaving out those with no wanted cell."""
    top, bottom, left, right = box.tolist()
    height, width = frame_size
    placed = [
        (row, min(row + height, bottom), column, min(column + width, right))
        for row in range(top, bottom, height)
        for column in range(left, right, width)
    ]
    kept = [frame for frame in placed if wanted[frame[0] : frame[1], frame[2] : frame[3]].any()]
    return np.array(kept, dtype=np.int64).reshape(-1, 4)


def frame_cells(
    grid: Grid, boxes: IntArray, frame_size: tuple[int, int], margin: int = 0
) -> tuple[IntArray, IntArray]:
    """Each frame's rows and columns. Past the edge they repeat it, or go on round the globe."""
    rows = boxes[:, :1] + np.arange(-margin, frame_size[0] + margin)
    columns = boxes[:, 2:3] + np.arange(-margin, frame_size[1] + margin)
    height, width = grid.shape
    return rows.clip(0, height - 1), columns % width if grid.wraps else columns.clip(0, width - 1)


def cut_frames(grid: Grid, times: IntArray, rows: IntArray, columns: IntArray) -> FloatArray:
    """(batch, times, rows, columns) with no NaN: a masked cell copies the nearest live one."""
    cells = grid.nearest_live[rows[:, :, None], columns[:, None, :]][:, None]
    flat = np.asarray(grid.values).reshape(-1)
    frames = flat.take(times[:, :, None, None] * grid.live.size + cells)
    return fill_gaps(frames, grid.means.values.take(cells))


def model_inputs(
    model: FrameModel, grid: Grid, boxes: IntArray, origins: IntArray
) -> tuple[FloatArray, FrameContext]:
    """What `model` is shown for each pair of a box and an origin."""
    times = input_times(grid.times, origins, model.input_length)
    frames = cut_frames(grid, times, *frame_cells(grid, boxes, model.frame_size, model.margin))
    rows, columns = frame_cells(grid, boxes, model.frame_size)
    when = grid.times.index.values[origins], grid.times.phases[origins]
    return frames, FrameContext(
        rows, columns, grid.latitudes[rows], grid.longitudes[columns], *when
    )


def run_frames(
    model: FrameModel, grid: Grid, boxes: IntArray, origins: IntArray, into: FloatArray
) -> None:
    """Forecast each box from each origin, into (origins, horizon, rows, columns)."""
    box_of, origin_of = np.divmod(np.arange(len(boxes) * len(origins)), len(origins))
    batches = chunk_slices(len(box_of), max(_BATCH_CELLS // int(np.prod(model.frame_size)), 1))
    forecasts = map_in_waves(
        partial(_predict, model, into.shape[1]),
        lambda batch: model_inputs(model, grid, boxes[box_of[batch]], origins[origin_of[batch]]),
        batches,
    )
    for batch, forecast in zip(batches, forecasts, strict=True):
        if grid.nonnegative:
            forecast = np.maximum(forecast, 0)
        placed = zip(boxes[box_of[batch]].tolist(), origin_of[batch], forecast, strict=True)
        for (top, bottom, left, right), origin, frame in placed:
            into[origin, :, top:bottom, left:right] = frame[:, : bottom - top, : right - left]


def map_in_waves(
    function: Callable[[Chunk], Result],
    cut: Callable[[Item], Chunk],
    items: Sequence[Item],
    label: str | None = None,
) -> list[Result]:
    """`parallel_map` over chunks that are cut a few at a time, as all would not fit in memory."""
    results: list[Result] = []
    waves = chunk_slices(len(items), _WAVE)
    with progress(label, len(waves)) as advance:
        for wave in waves:
            results += parallel_map(function, [cut(item) for item in items[wave]])
            advance()
    return results


def _predict(
    model: FrameModel, horizon: int, inputs: tuple[FloatArray, FrameContext]
) -> FloatArray:
    return model.predict(inputs[0], horizon, inputs[1])

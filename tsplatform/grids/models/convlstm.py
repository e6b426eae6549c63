"""A convolutional LSTM (Shi et al., 2015) that reads a few frames and gives the whole horizon.

Its weights are plain arrays drawn from numpy, so torch's global random state is never touched.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import WindowSplit, input_times, target_times
from tsplatform.grids.models.clock import choose_waves, clock_features
from tsplatform.grids.models.contract import FrameContext
from tsplatform.grids.models.frames import cut_frames, frame_cells
from tsplatform.grids.tiles.tiling import cells_of

if TYPE_CHECKING:
    from torch import Tensor

_SIDE, _MARGIN, _LONGEST_INPUT, _HIDDEN = 10, 2, 5, 12
_BATCH, _MOST_STEPS, _EPOCHS, _LEARNING_RATE = 16, 600, 8, 0.02


@dataclass(frozen=True, eq=False)
class ConvLSTM:
    frame_size: tuple[int, int]
    margin: int
    input_length: int
    waves: IntArray
    level: float
    spread: float
    change: float
    """The usual distance of a value from its window's mean."""
    weights: dict[str, FloatArray]

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> FloatArray:
        import torch

        weights = {name: torch.tensor(array) for name, array in self.weights.items()}
        with _one_thread():
            return self.forward(weights, frames, context.phases).numpy()[:, :horizon]

    def forward(
        self, weights: dict[str, "Tensor"], frames: FloatArray, phases: FloatArray
    ) -> "Tensor":
        import torch
        from torch.nn.functional import conv2d

        inputs = torch.tensor(frames, dtype=torch.float32)
        clock = torch.from_numpy(clock_features(phases, self.waves))
        means = inputs.mean(dim=1, keepdim=True)
        changes, levels = (inputs - means) / self.change, (means - self.level) / self.spread
        bias = (clock @ weights["gate_clock"])[..., None, None]
        hidden = memory = inputs.new_zeros((len(inputs), _HIDDEN, *inputs.shape[2:]))
        for frame in changes.split(1, dim=1):
            gates = conv2d(torch.cat([frame, levels, hidden], 1), weights["gates"], padding=1)
            admit, keep, show, candidate = (gates + bias).chunk(4, dim=1)
            memory = keep.sigmoid() * memory + admit.sigmoid() * candidate.tanh()
            hidden = show.sigmoid() * memory.tanh()
        # The head also sees the inputs, which leaves the LSTM only what is not linear.
        steps = conv2d(torch.cat([changes, levels, hidden], 1), weights["head"], padding=1)
        steps = steps + (clock @ weights["head_clock"])[..., None, None]
        inner = slice(self.margin, -self.margin)
        return (means + steps * self.change)[..., inner, inner]


@dataclass(frozen=True, eq=False)
class TrainingJob:
    """All that training on one region needs, small enough to send to a worker."""

    series: FloatArray
    """(time, rows, columns) with margins, and with its gaps filled."""
    truth: FloatArray
    """(time, rows, columns) without margins, NaN where nothing was observed."""
    phases: FloatArray
    inputs: IntArray
    targets: IntArray
    waves: IntArray
    frame_size: tuple[int, int]
    seed: int


def prepare_job(grid: Grid, box: IntArray, split: WindowSplit, seed: int) -> TrainingJob:
    truth = np.array(grid.values[:, *cells_of(box)])
    times = np.arange(len(grid.times))[None]
    return TrainingJob(
        cut_frames(grid, times, *frame_cells(grid, box[None], truth.shape[1:], _MARGIN))[0],
        truth,
        grid.times.phases[split.training],
        input_times(grid.times, split.training, min(split.input_length, _LONGEST_INPUT)),
        target_times(split.training, split.horizon),
        choose_waves(grid.times),
        (min(_SIDE, grid.shape[0]), min(_SIDE, grid.shape[1])),
        seed,
    )


def train_convlstm(job: TrainingJob) -> ConvLSTM:
    import torch

    random = np.random.default_rng(job.seed)
    model = _untrained(job, random)
    weights = {name: torch.tensor(w, requires_grad=True) for name, w in model.weights.items()}
    optimiser = torch.optim.Adam(weights.values())
    examples = len(job.inputs) * max(job.truth[0].size / _SIDE**2, 1)
    steps = int(np.clip(_EPOCHS * examples / _BATCH, 20, _MOST_STEPS))
    with _one_thread(), torch.enable_grad():
        for step in range(steps):
            frames, phases, truth = _draw_batch(job, random)
            errors = (model.forward(weights, frames, phases) - torch.tensor(truth)) / model.change
            optimiser.zero_grad()
            errors.nan_to_num().square().mean().backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / steps)
            optimiser.step()
    return replace(model, weights={name: w.detach().numpy() for name, w in weights.items()})


def _one_thread() -> Any:
    """For the calling thread alone: `parallel_map` has the others, and these frames are small."""
    import torch

    # torch sets a thread up on first use, which would undo the limit.
    torch.get_num_threads()
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")


def _untrained(job: TrainingJob, random: np.random.Generator) -> ConvLSTM:
    length, horizon = job.inputs.shape[1], job.targets.shape[1]
    windows = np.hstack([job.inputs, job.targets])[random.permutation(len(job.inputs))]
    sample = job.series[windows[:128], _MARGIN:-_MARGIN, _MARGIN:-_MARGIN].astype(np.float64)
    change = float((sample - sample[:, :length].mean(axis=1, keepdims=True)).std()) or 1.0
    clock = 1 + 2 * len(job.waves)
    weights = {
        "gates": random.normal(0, 0.1, (4 * _HIDDEN, 2 + _HIDDEN, 3, 3)),
        "gate_clock": np.zeros((clock, 4 * _HIDDEN)),
        "head": np.zeros((horizon, length + 1 + _HIDDEN, 3, 3)),
        "head_clock": np.zeros((clock, horizon)),
    }
    scales = float(sample.mean()), float(sample.std()) or 1.0, change
    single = {name: array.astype(np.float32) for name, array in weights.items()}
    return ConvLSTM(job.frame_size, _MARGIN, length, job.waves, *scales, single)


def _draw_batch(job: TrainingJob, random: np.random.Generator) -> tuple[FloatArray, ...]:
    windows = random.integers(len(job.inputs), size=_BATCH)
    height, width = np.minimum(job.frame_size, job.truth.shape[1:])
    tops = random.integers(job.truth.shape[1] - height + 1, size=_BATCH)
    lefts = random.integers(job.truth.shape[2] - width + 1, size=_BATCH)

    def crop(values: FloatArray, times: IntArray, extra: int) -> FloatArray:
        return np.stack(
            [
                values[times[window], top : top + height + extra, left : left + width + extra]
                for window, top, left in zip(windows, tops, lefts, strict=True)
            ]
        )

    frames = crop(job.series, job.inputs, 2 * _MARGIN)
    return frames, job.phases[windows], crop(job.truth, job.targets, 0)

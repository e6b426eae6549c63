"""The `chronos` model: Chronos-2 with covariates, holidays and its own quantiles."""

from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task
from tsplatform.models.known_columns import HOLIDAY, known_columns
from tsplatform.models.pretrained.checkpoint import DEFAULT_NAME, Checkpoint, default_name

CONTEXTS = (128, 512, 2_048)
"""The lengths of history that it may be shown. Its cost follows the length."""
_SECONDS_PER_PRODUCT = 2e-11
"""For one parameter and one patch, on one core."""
_GPU_SPEEDUP = 50
_BATCH_STEPS = 8_192


@dataclass(frozen=True)
class Chronos(BaseModel):
    name = "chronos"
    scope = "local"
    takes_gaps = True
    takes_covariates = True
    misses_rare_days = True
    uses_seasons = False
    gives_quantiles = True
    chunk_size = 64
    seconds_per_series = 0.3
    checkpoint: Checkpoint | None = None
    """None is the default, which is looked for at the fit."""
    context: int = CONTEXTS[-1]

    def found(self, name: str | None = None) -> "Chronos":
        if self.checkpoint is not None and name is None:
            return self
        return replace(self, checkpoint=Checkpoint.find(name or default_name() or DEFAULT_NAME))

    def fit(self, panel: Panel, task: Task) -> "FittedChronos":
        checkpoint = self.found().checkpoint
        assert checkpoint is not None
        return FittedChronos(checkpoint, self.context)

    def load(self, folder: Path) -> "FittedChronos":
        stored = read_manifest(folder, "model", 1)
        return FittedChronos(Checkpoint(**stored["checkpoint"]), stored["context"])

    def seconds(self, panel: Panel, future: Future, context: int | None = None) -> FloatArray:
        """The nominal cost of each series. A covariate costs as much as the series itself."""
        checkpoint = self.found().checkpoint
        assert checkpoint is not None
        steps = np.minimum(panel.lengths, min(context or self.context, self.context))
        patches = np.ceil(steps / checkpoint.patch) + np.ceil(future.horizon / checkpoint.patch) + 1
        special = future.special_days
        columns = 1 + len(panel.regressors) + len({event.name for event in special.events})
        products = patches * (columns + 0.5 * bool(special.country)) * checkpoint.parameters
        return 1e-3 + products * _SECONDS_PER_PRODUCT / (_GPU_SPEEDUP if _has_gpu() else 1)


@dataclass(frozen=True, eq=False)
class FittedChronos(FittedModel):
    checkpoint: Checkpoint
    context: int

    @property
    def model(self) -> Chronos:
        return Chronos(self.checkpoint, self.context)

    def predict(self, panel: Panel, future: Future) -> Prediction:
        folder, horizon = self.checkpoint.folder(), future.horizon
        panel = panel.keep_last(min(self.context, self.checkpoint.context))
        low, high = panel.reduce(np.fmin), panel.reduce(np.fmax)
        grid = np.repeat(np.where(low == high, low, np.nan), horizon * (len(PROBABILITIES) + 1))
        made = grid.reshape(len(panel), horizon, -1)
        inputs = _inputs(panel, future, np.flatnonzero(high > low))
        batches = _batches(inputs)
        work = partial(_predict_batch, folder, self.checkpoint.sha256, horizon, future.deadline)
        parts = parallel_map(work, [[inputs[row] for row in rows] for rows in batches])
        for rows, part in zip(batches, parts, strict=True):
            made[rows] = low[rows, None, None] + part * (high - low)[rows, None, None]
        return Prediction(made[:, :, -1], made[:, :, :-1])

    def load_weights(self) -> None:
        """Ahead of a forecast that is timed."""
        from tsplatform.models.pretrained import network

        network.load_pipeline(self.checkpoint.folder(), self.checkpoint.sha256)

    def save(self, folder: Path) -> None:
        content = {"checkpoint": asdict(self.checkpoint), "context": self.context}
        write_manifest(folder, "model", 1, {"name": Chronos.name, **content})


def _inputs(panel: Panel, future: Future, rows: IntArray) -> dict[int, dict[str, Any]]:
    """For each of `rows`, what the pipeline takes. A covariate that never changes is left out."""
    known, horizon, inputs = known_columns(panel, future), future.horizon, {}
    for row in rows:
        begin, end = panel.offsets[row : row + 2]
        columns = {
            n: c[begin + row * horizon : end + (row + 1) * horizon] for n, c in known.items()
        }
        # With no holiday near, the flag would add cost and noise alone.
        near = horizon + max(horizon // 2, 1)
        if HOLIDAY in columns and HOLIDAY not in panel.known and not columns[HOLIDAY][-near:].any():
            del columns[HOLIDAY]
        past: dict[str, Any] = {}
        ahead = {}
        for column in [*columns.values(), *(one[begin:end] for one in panel.past.values())]:
            if (scaled := _scaled(column, end - begin)) is not None:
                past[key := f"{len(past):04}"] = scaled[: end - begin]
                if len(scaled) > end - begin:
                    ahead[key] = scaled[end - begin :]
        target = _scaled(panel.series(row), end - begin)
        inputs[int(row)] = {"target": target, "past_covariates": past, "future_covariates": ahead}
    return inputs


def _scaled(column: FloatArray, length: int) -> Any:
    """To 0..1 over its history, since the model works in single precision."""
    low, high = np.fmin.reduce(column[:length]), np.fmax.reduce(column[:length])
    return ((column - low) / (high - low)).astype(np.float32) if high > low else None


def _batches(inputs: dict[int, dict[str, Any]]) -> list[list[int]]:
    """Rows with the same covariates and about the same length, a second's work at a time."""
    groups: dict[tuple[int, int, int], list[int]] = {}
    for row, one in inputs.items():
        steps = 2 ** int(np.ceil(np.log2(max(len(one["target"]), 32))))
        shape = (steps, len(one["past_covariates"]), len(one["future_covariates"]))
        groups.setdefault(shape, []).append(row)
    batches = []
    for (steps, covariates, _), rows in groups.items():
        size = max(_BATCH_STEPS // (steps * (1 + covariates)), 1)
        batches += [rows[first : first + size] for first in range(0, len(rows), size)]
    return batches


def _predict_batch(
    folder: Path, digest: str, horizon: int, deadline: Deadline, inputs: list[dict[str, Any]]
) -> FloatArray:
    """(series, horizon, `PROBABILITIES` and then the mean)."""
    if deadline.passed:
        return np.full((len(inputs), horizon, len(PROBABILITIES) + 1), np.nan)
    from tsplatform.models.pretrained import network

    pipeline = network.load_pipeline(folder, digest)
    return network.predict(pipeline, inputs, horizon) @ _readout(tuple(pipeline.quantiles))


@cache
def _readout(levels: tuple[float, ...]) -> FloatArray:
    """Maps the model's quantiles to ours and to their mean, by lines between normal scores."""
    scores = ndtri(levels)

    def weights(at: FloatArray) -> FloatArray:
        left = np.clip(np.searchsorted(scores, at) - 1, 0, len(scores) - 2)
        share = (at - scores[left]) / (scores[left + 1] - scores[left])
        each = np.eye(len(scores))
        return each[:, left] * (1 - share) + each[:, left + 1] * share

    edges = np.linspace(-4, 4, 321)
    mass = np.diff(ndtr(edges))
    mean = weights((edges[1:] + edges[:-1]) / 2) @ (mass / mass.sum())
    return np.column_stack([weights(ndtri(PROBABILITIES)), mean])


@cache
def _has_gpu() -> bool:
    import torch

    return torch.cuda.is_available()

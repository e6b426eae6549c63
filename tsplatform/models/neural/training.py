"""Train one member of the network on windows drawn from all the series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.deadline import Deadline
from tsplatform.core.kernel import plain
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.neural.layers import Descent, Layers, descend, forward, output_count
from tsplatform.models.neural.windows import ZERO_SHARE, encode, input_width
from tsplatform.preprocessing.gaps import bridge_gaps

_BATCH = 256
_MOST_SERIES = 10_000
_WANTED_WINDOWS = 250_000
_SPARSE_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Examples:
    """The recent part of a panel, and the cells at which a forecast may start."""

    values: FloatArray
    truth: FloatArray
    """`values` with its gaps, which are never targets."""
    offsets: IntArray
    origins: IntArray
    series: IntArray
    error_scales: FloatArray
    season: int

    @classmethod
    def of(cls, panel: Panel, horizon: int, look_back: int) -> "Examples":
        chosen = sample_series(panel, _MOST_SERIES)
        reach = max(4 * horizon, _WANTED_WINDOWS // len(chosen))
        recent = panel.take(chosen, first=panel.lengths[chosen] - reach - 2 * look_back)
        season, lengths = panel.seasons[0] if panel.seasons else 1, recent.lengths
        scales = naive_scale(recent)
        earliest = np.maximum(np.minimum(max(season, 6) + 2, (lengths + 1) // 2), lengths - reach)
        counts = np.where(np.isnan(scales), 0, lengths - earliest)
        origins = concatenated_ranges(recent.offsets[:-1] + earliest, counts)
        # A gap just before an origin was bridged with the help of the very steps to forecast.
        known = ~np.isnan(recent.values[origins - 1] + recent.values[origins])
        series = np.repeat(np.arange(len(recent)), counts)[known]
        values = plain(bridge_gaps(recent).values)
        return cls(values, recent.values, recent.offsets, origins[known], series, scales, season)


@dataclass(frozen=True, eq=False)
class TrainingJob:
    layers: Layers
    look_back: int
    steps: int
    seed: tuple[int, ...]
    time_share: float
    """Its part of the time left when it starts."""


def train_member(examples: Examples, deadline: Deadline, job: TrainingJob) -> Descent:
    import torch

    generator, horizon = np.random.default_rng(job.seed), output_count(job.layers)
    # Hiding inputs keeps a network from learning a small panel by heart.
    dropout = float(np.interp(len(examples.origins), [120_000, _WANTED_WINDOWS], [0.1, 0.02]))
    kept = generator.random((8 * _BATCH, input_width(job.look_back))) > dropout
    masks = (kept / (1 - dropout)).astype(np.float32)

    def loss_of(layers: Layers) -> Any:
        inputs, *rest = _draw_batch(examples, generator, job.look_back, horizon)
        targets, weights, softness = (torch.from_numpy(part.astype(np.float32)) for part in rest)
        inputs *= masks[generator.integers(len(masks), size=_BATCH)]
        errors = forward(layers, torch.from_numpy(inputs)) - targets
        return ((errors.square() + softness).sqrt() * weights).mean()

    limit = deadline.share(job.time_share)
    return descend(job.layers, loss_of, steps=job.steps, rate=3e-3, decay=0.2, deadline=limit)


def _draw_batch(
    examples: Examples, generator: np.random.Generator, look_back: int, horizon: int
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    drawn = generator.integers(len(examples.origins), size=_BATCH)
    origins, series = examples.origins[drawn], examples.series[drawn]
    firsts, stops = examples.offsets[series], examples.offsets[series + 1, None]
    inputs, levels, scales = encode(examples.values, firsts, origins, look_back, examples.season)
    cells = origins[:, None] + np.arange(horizon)
    actual = examples.truth[np.minimum(cells, stops - 1)]
    known = (cells < stops) & ~np.isnan(actual)
    targets = (actual - levels[:, None]) / np.where(scales > 0, scales, np.inf)[:, None]
    # Weighted so that the loss is MASE, except that no window counts for more than ten.
    weights = scales / examples.error_scales[series]
    weights = np.minimum(weights / (np.median(weights) or 1.0), 10.0)
    # An absolute loss would forecast the median of sparse demand, which is zero.
    softness = np.where(inputs[:, ZERO_SHARE, None] >= _SPARSE_SHARE, 25.0, 1e-4)
    return inputs, np.where(known, targets, 0.0).clip(-1e3, 1e3), known * weights[:, None], softness

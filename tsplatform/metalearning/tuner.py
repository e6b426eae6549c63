"""SSL-HPT: a multi-task network from a series' features to one model's settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.deadline import Deadline
from tsplatform.metalearning.search import Trials
from tsplatform.models.neural.layers import Layers, descend, forward, new_layers
from tsplatform.models.space import Choice, Range, Space

_WIDTH, _BATCH = 32, 128
_NUMERIC_SCALE = 1 / 6
"""The paper's s. Over it, squared error on the unit interval is a Gaussian log-likelihood."""
_RANK_SCALE = 3.0


@dataclass(frozen=True, eq=False)
class Tuner:
    """The hidden layers are shared, and each setting has a head of its own in the exit layer."""

    entry: FloatArray
    entry_bias: FloatArray
    heads: FloatArray
    heads_bias: FloatArray
    inner: FloatArray
    inner_bias: FloatArray
    outer: FloatArray
    outer_bias: FloatArray

    def predict(self, space: Space, inputs: FloatArray) -> FloatArray:
        """(series, settings)."""
        outputs = forward(list(vars(self).values()), inputs)
        return np.column_stack(
            [
                outputs[:, head].argmax(axis=1).astype(float)
                if isinstance(dimension, Choice)
                else _from_unit(dimension, outputs[:, head.start] + 0.5)
                for dimension, head in _heads(space)
            ]
        )


def fit_tuner(
    space: Space, inputs: FloatArray, trials: Trials, seed: int, deadline: Deadline
) -> Tuner | None:
    """None if no window tells the trials apart, or if the deadline passes."""
    import torch

    telling = np.fmax.reduce(trials.errors, axis=1) > np.fmin.reduce(trials.errors, axis=1)
    if not telling.any():
        return None
    targets = _targets(space, trials.settings[telling], trials.errors[telling]).astype(np.float32)
    examples, generator = inputs[telling].astype(np.float32), np.random.default_rng(seed)

    def loss_of(layers: Layers) -> Any:
        rows = generator.integers(len(examples), size=_BATCH)
        outputs = forward(layers, torch.from_numpy(examples[rows]))
        wanted = torch.from_numpy(targets[rows])
        return sum(
            torch.nn.functional.cross_entropy(outputs[:, head], wanted[:, head])
            if isinstance(dimension, Choice)
            else (outputs[:, head] - wanted[:, head]).square().mean() / _NUMERIC_SCALE
            for dimension, head in _heads(space)
        )

    layers = new_layers(generator, inputs.shape[1], _WIDTH, 1, targets.shape[1])
    steps = int(np.clip(len(examples) / 10, 50, 200))
    descent = descend(layers, loss_of, steps=steps, rate=5e-3, decay=1.0, deadline=deadline)
    return Tuner(*descent.layers) if descent.finished else None


def _heads(space: Space) -> Iterator[tuple[Choice | Range, slice]]:
    first = 0
    for dimension in space.values():
        size = len(dimension.options) if isinstance(dimension, Choice) else 1
        yield dimension, slice(first, first + size)
        first += size


def _targets(space: Space, settings: FloatArray, errors: FloatArray) -> FloatArray:
    """Every trial counts, by its rank: the winner alone is mostly the luck of one window."""
    failed_last = np.nan_to_num(errors, nan=np.inf)
    ranks = (failed_last[:, :, None] > failed_last[:, None, :]).sum(axis=2)
    weights = np.exp(-ranks / _RANK_SCALE)
    coded = [
        np.eye(len(dimension.options))[values.astype(int)]
        if isinstance(dimension, Choice)
        else _to_unit(dimension, values)[:, :, None] - 0.5
        for dimension, values in zip(space.values(), np.moveaxis(settings, 2, 0), strict=True)
    ]
    shares = weights / weights.sum(axis=1, keepdims=True)
    return np.einsum("wt,wto->wo", shares, np.concatenate(coded, axis=2))


def _to_unit(dimension: Range, values: FloatArray) -> FloatArray:
    if dimension.logarithmic:
        return np.log(values / dimension.low) / np.log(dimension.high / dimension.low)
    return (values - dimension.low) / (dimension.high - dimension.low)


def _from_unit(dimension: Range, shares: FloatArray) -> FloatArray:
    low, high = dimension.low, dimension.high
    values = low * (high / low) ** shares if dimension.logarithmic else low + (high - low) * shares
    return values.clip(low, high)

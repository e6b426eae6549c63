"""A residual perceptron as a list of arrays. Torch trains it; forecasts need only numpy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tsplatform.core.arrays import FloatArray
from tsplatform.core.deadline import Deadline

Layers = Sequence[Any]
"""The entry's weights and bias, the exit's, and then two of each for every residual block."""

_WARM_STEPS = 30
_CURVE_STEPS = 25


@dataclass(frozen=True, eq=False)
class Descent:
    layers: Layers
    curve: list[float]
    finished: bool
    """False if the deadline stopped it."""


def new_layers(
    generator: np.random.Generator, inputs: int, width: int, blocks: int, outputs: int
) -> Layers:
    shapes = [(inputs, width, 1.0), (width, outputs, 0.1)]
    shapes += [(width, width, 1.0), (width, width, 0.3)] * blocks
    layers: list[FloatArray] = []
    for rows, columns, gain in shapes:
        layers += [generator.normal(0, gain / math.sqrt(rows), (rows, columns)), np.zeros(columns)]
    return layers


def output_count(layers: Layers) -> int:
    return len(layers[3])


def forward(layers: Layers, inputs: Any) -> Any:
    """Works alike on numpy arrays and on torch tensors."""
    hidden = _affine(inputs, *layers[:2])
    for first in range(4, len(layers), 4):
        inner = _affine(hidden, *layers[first : first + 2])
        inner = inner.clip(min=0) if isinstance(inner, np.ndarray) else inner.relu_()
        hidden = hidden + _affine(inner, *layers[first + 2 : first + 4])
    return _affine(hidden, *layers[2:4])


def descend(
    layers: Layers,
    loss_of: Callable[[Layers], Any],
    *,
    steps: int,
    rate: float,
    decay: float,
    deadline: Deadline,
) -> Descent:
    """AdamW on one flat tensor, returning a moving average of the weights.

    `torch.optim` takes longer to import than a small panel takes to train.
    """
    import torch

    def unflatten(flat: Any) -> Layers:
        parts = flat.split([layer.size for layer in layers])
        return [part.view(layer.shape) for part, layer in zip(parts, layers, strict=True)]

    # Asking makes torch set up this thread now, and not later over the limit below. The limit
    # holds for this thread alone: matrices this small gain nothing from more.
    torch.get_num_threads()
    with threadpool_limits(1, "openmp"), torch.inference_mode(False), torch.enable_grad():
        flat = torch.from_numpy(np.concatenate([np.ravel(x) for x in layers], dtype=np.float32))
        average, momentum, energy = flat.clone(), torch.zeros_like(flat), torch.zeros_like(flat)
        losses: list[float] = []
        while len(losses) < steps and not deadline.passed:
            tracked = flat.detach().requires_grad_()
            loss = loss_of(unflatten(tracked))
            (slope,) = torch.autograd.grad(loss, tracked)
            losses.append(loss.item())
            step = len(losses)
            pace = rate * min(step / _WARM_STEPS, 1.0, 2.1 - 2 * step / steps)
            momentum.lerp_(slope, 0.1)
            energy.mul_(0.99).addcmul_(slope, slope, value=0.01)
            size = pace * math.sqrt(1 - 0.99**step) / (1 - 0.9**step)
            flat.mul_(1 - pace * decay).addcdiv_(momentum, energy.sqrt().add_(1e-8), value=-size)
            average.lerp_(flat, min(1.0, 10 / step))
    starts = range(0, len(losses), _CURVE_STEPS)
    curve = [float(np.mean(losses[first : first + _CURVE_STEPS])) for first in starts]
    return Descent([part.numpy() for part in unflatten(average)], curve, len(losses) == steps)


def _affine(inputs: Any, weights: Any, bias: Any) -> Any:
    return (
        inputs @ weights + bias if isinstance(inputs, np.ndarray) else bias.addmm(inputs, weights)
    )

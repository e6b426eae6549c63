"""Search spaces, and settings drawn from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray


@dataclass(frozen=True)
class Choice:
    """A categorical setting. Its value is an index into `options`."""

    options: tuple[object, ...]

    def draw(self, generator: np.random.Generator, count: int) -> FloatArray:
        return generator.integers(len(self.options), size=count).astype(np.float64)


@dataclass(frozen=True)
class Range:
    """A numeric setting."""

    low: float
    high: float
    logarithmic: bool = False

    def draw(self, generator: np.random.Generator, count: int) -> FloatArray:
        if self.logarithmic:
            return np.exp(generator.uniform(np.log(self.low), np.log(self.high), count))
        return generator.uniform(self.low, self.high, count)


Space = Mapping[str, Choice | Range]
Hyperparameters = Mapping[str, FloatArray]
"""For each name in a model's space, a value for each series."""


def draw_settings(space: Space, generator: np.random.Generator, count: int) -> Hyperparameters:
    return {name: dimension.draw(generator, count) for name, dimension in space.items()}


def setting(settings: Hyperparameters | None, name: str, default: float, count: int) -> FloatArray:
    """One setting for each of `count` series."""
    if settings is None or name not in settings:
        return np.full(count, default, dtype=np.float64)
    return np.array(settings[name], dtype=np.float64)

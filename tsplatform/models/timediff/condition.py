"""What the network is told about a window, each part in the window's own units."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.timediff.linear import LinearStart
from tsplatform.models.timediff.spread import SMALLEST, VOLATILITIES, Noise, Scale, volatilities
from tsplatform.models.timediff.windows import Shape, Windows

SUMMARIES = VOLATILITIES + 1
_LARGEST_INPUT = 8.0


@dataclass(frozen=True)
class Condition:
    start: FloatArray
    """(windows, horizon): the forecast that the diffusion sets out from."""
    unit: FloatArray
    """(windows, 1). The diffusion draws `(future - start) / unit`."""
    past: FloatArray
    """(windows, look-back)."""
    guides: FloatArray
    """(windows, horizon, guides): what is known beforehand about each step."""
    summary: FloatArray
    """(windows, SUMMARIES)."""
    channels: IntArray
    guess: FloatArray
    """(windows, horizon): the conditioner's correction, in units. `start` includes it."""


@dataclass(frozen=True)
class Prior:
    """A Gaussian forecast in closed form. An untrained network draws exactly this."""

    shape: Shape
    start: LinearStart
    scale: Scale
    noise: Noise

    @property
    def guide_count(self) -> int:
        return 5 + 2 * len(self.shape.seasons)

    def condition(self, windows: Windows) -> Condition:
        start = self.start.predict(windows.past)
        moves = volatilities(windows.past, self.shape)
        unit = self.scale.of(moves, windows.channels)
        recent = windows.past[:, -self.start.lookback :]
        level = recent.mean(axis=1, keepdims=True)
        deviation = recent.std(axis=1, keepdims=True) + unit
        guides = [
            (start - level) / deviation,
            *self._cycle_guides(windows.past, start, unit),
            *self._clock_guides(windows.origins),
        ]
        summary = np.concatenate([moves - np.log(unit), np.log(unit) / 2], axis=1)
        inputs = ((recent - level) / deviation, np.stack(guides, axis=2), summary)
        past, stacked, summary = (np.clip(x, -_LARGEST_INPUT, _LARGEST_INPUT) for x in inputs)
        return Condition(start, unit, past, stacked, summary, windows.channels, 0 * start)

    def _cycle_guides(
        self, past: FloatArray, start: FloatArray, unit: FloatArray
    ) -> list[FloatArray]:
        """How earlier cycles stood to the start, and how much they varied, at each step's phase."""
        cycle = self.shape.cycle
        cycles = past[:, past.shape[1] % cycle :].reshape(len(past), -1, cycle)
        phases = np.arange(self.shape.horizon) % cycle
        guides = []
        for some in (cycles, cycles[:, -max(cycles.shape[1] // 4, 2) :]):
            usual = some.mean(axis=1)
            varied = np.abs(some - usual[:, None]).mean(axis=1) + SMALLEST
            guides += [(usual[:, phases] - start) / unit, np.log(varied / unit + 0.1)[:, phases]]
        return guides

    def _clock_guides(self, origins: IntArray) -> list[FloatArray]:
        guides = []
        for season in self.shape.seasons:
            phases = (origins[:, None] % season + np.arange(self.shape.horizon)).astype(np.float32)
            angles = phases * np.float32(2 * np.pi / season)
            guides += [np.sin(angles), np.cos(angles)]
        return guides

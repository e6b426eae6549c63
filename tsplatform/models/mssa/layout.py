"""How a time axis is cut into half-overlapping segments, and when a segment is retrained."""

import math
from dataclasses import dataclass

FEWEST_VALUES = 100
"""The paper's T0. With fewer, the model is the mean."""
SEGMENT_VALUES = 2_500_000
"""The paper's T'."""
_GROWTH = 1.5
_SHORTEST_HALF = 256


@dataclass(frozen=True)
class Layout:
    """Segment `i` is the steps from `anchor + i * half` on, for two halves, that the data has."""

    anchor: int
    half: int
    first: int
    stop: int

    @classmethod
    def plan(cls, series: int, first: int, stop: int) -> "Layout":
        return cls(first, max(SEGMENT_VALUES // (2 * series), _SHORTEST_HALF), first, stop)

    @property
    def numbers(self) -> range:
        lowest = self._half_of(self.first)
        return range(lowest, max(lowest + 1, self._half_of(self.stop - 1)))

    def span(self, number: int) -> tuple[int, int]:
        first = self.anchor + number * self.half
        return max(first, self.first), min(first + 2 * self.half, self.stop)

    def is_complete(self, number: int) -> bool:
        return self.anchor + (number + 2) * self.half <= self.stop

    def _half_of(self, position: int) -> int:
        return (position - self.anchor) // self.half


def last_training_point(values: int) -> float:
    """The last of the sizes T0, 1.5 T0, 2.25 T0, ... that a segment of `values` has passed."""
    return FEWEST_VALUES * _GROWTH ** math.floor(math.log(values / FEWEST_VALUES, _GROWTH))

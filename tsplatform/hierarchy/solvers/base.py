"""What every method becomes once it is prepared for a hierarchy."""

from abc import ABC, abstractmethod

from tsplatform.core.arrays import BoolArray, FloatArray


class Solver(ABC):
    """Reusable for any number of steps and calls."""

    @property
    @abstractmethod
    def needed(self) -> BoolArray:
        """The rows whose base forecasts it reads."""

    @abstractmethod
    def solve(self, base: FloatArray) -> FloatArray:
        """(rows, steps) that add up, from contiguous float64 of the same shape."""

    @abstractmethod
    def solve_nonnegative(self, base: FloatArray, *, refine: bool = True) -> FloatArray:
        """Like `solve`, and never below zero. Without `refine` it costs only one more sweep."""

"""A time limit that long work checks between its steps."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    # The wall clock, because a deadline travels to workers on other machines.
    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.time() + seconds)

    @property
    def remaining(self) -> float:
        return max(self.at - time.time(), 0.0)

    @property
    def passed(self) -> bool:
        return time.time() >= self.at

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, for a step that may use only part of the time left."""
        return Deadline(time.time() + self.remaining * fraction)

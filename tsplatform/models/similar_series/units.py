"""How series of different sizes are compared: by ratios, or by differences if they go negative."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray

_LARGEST_RATIO = 20.0


@dataclass(frozen=True)
class Units:
    small: float | None
    """A level that counts as nearly nothing. None is for series that take both signs."""

    @classmethod
    def of(cls, values: FloatArray, levels: FloatArray) -> "Units":
        if (values < 0).sum() > 0.05 * np.isfinite(values).sum() or not (levels > 0).any():
            return cls(None)
        return cls(0.05 * float(np.median(levels[levels > 0])))

    def transform(self, levels: FloatArray) -> FloatArray:
        """To where effects add: nearly a logarithm, but finite at zero."""
        return levels if self.small is None else np.arcsinh(np.maximum(levels, 0) / self.small)

    def invert(self, scores: FloatArray) -> FloatArray:
        return scores if self.small is None else self.small * np.sinh(np.clip(scores, 0, 40))

    def deviation(self, values: FloatArray, levels: FloatArray) -> FloatArray:
        """Zero where a value is at its level."""
        if self.small is None:
            return values - levels
        return np.clip(
            (values - levels) / np.maximum(levels, 1e-3 * self.small), -1, _LARGEST_RATIO
        )

    def apply(self, levels: FloatArray, deviations: FloatArray) -> FloatArray:
        return levels + deviations if self.small is None else levels * np.maximum(1 + deviations, 0)

    def remove(self, values: FloatArray, deviations: FloatArray) -> FloatArray:
        """The inverse of `apply`. NaN at a step where nearly nothing is expected."""
        if self.small is None:
            return values - deviations
        return values / np.where(deviations > -0.8, 1 + deviations, np.nan)

"""The range that forecasts are kept in: `floor`, `cap`, and zero for what was never negative."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy
    from tsplatform.pipeline.options import ForecastOptions


@dataclass(frozen=True, eq=False)
class Limits:
    """Each is (series, 1), or (series, horizon) where the steps differ."""

    lowest: FloatArray
    highest: FloatArray
    asked: bool
    """Whether either says more than that a series is never negative."""

    @property
    def nonnegative(self) -> bool:
        return bool((self.lowest >= 0).all())

    def clip(self, values: FloatArray) -> FloatArray:
        return np.clip(values, self.lowest, self.highest)

    def summed(self, values: FloatArray, tree: "Hierarchy | None") -> FloatArray:
        """(..., nodes, horizon) that add up, with the leaves clipped and summed again."""
        if tree is None or not self.asked:
            return values
        leaves = np.moveaxis(self.clip(values)[..., -tree.leaf_count :, :], -2, 0)
        nodes = tree.aggregate(leaves.reshape(tree.leaf_count, -1))
        return np.moveaxis(nodes.reshape(-1, *leaves.shape[1:]), 0, -2)

    def kept_in(self, forecast: Forecast, tree: "Hierarchy | None") -> Forecast:
        """A reconciled forecast, which may have left the range, brought back into it."""
        if not self.asked:
            return forecast
        mean = self.summed(forecast.mean, tree)
        shift = mean - forecast.mean
        bounds = {
            level: (
                np.minimum(self.clip(lower + shift), mean),
                np.maximum(self.clip(upper + shift), mean),
            )
            for level, (lower, upper) in forecast.bounds.items()
        }
        return replace(forecast, mean=mean, bounds=bounds)


def limits_of(history: Panel, options: "ForecastOptions", tree: "Hierarchy | None") -> Limits:
    """In a hierarchy `floor` and `cap` hold for each leaf, and their sums for the aggregates."""
    floor, cap = options.floor, options.cap
    leaves: FloatArray = np.ones((len(history), 1))
    if tree is not None:
        leaves = tree.aggregate(np.ones((tree.leaf_count, 1)))
    highest = leaves * (np.inf if cap is None else cap)
    if floor is None:
        least = history.reduce(np.fmin)
        # A new series is never negative unless most of the others have been.
        least[np.isnan(least)] = np.nanmedian(least)
        lowest = np.where(least[:, None] >= 0, 0.0, -np.inf)
    else:
        lowest = leaves * floor
    asked = floor is not None or cap is not None
    if history.unfinished is not None and (history.unfinished > 0).any():
        # A sum that is never negative ends no lower than what has been seen of it.
        seen = np.where(history.reduce(np.fmin) >= 0, history.unfinished, np.nan)
        lowest, asked = np.repeat(lowest, options.horizon, axis=1), True
        lowest[:, 0] = np.fmax(lowest[:, 0], seen)
    return Limits(np.minimum(lowest, highest), highest, asked)

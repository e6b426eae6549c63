"""Checks of a forecast on its own."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.errors import name_some
from tsplatform.core.forecast import Forecast

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

_TOLERANCE = 1e-6


def finite_problem(forecast: Forecast) -> str | None:
    arrays = [forecast.mean, *(side for pair in forecast.bounds.values() for side in pair)]
    arrays += forecast.quantiles.values()
    return _finding(forecast, [~np.isfinite(array) for array in arrays], "are not finite")


def order_problem(forecast: Forecast) -> str | None:
    pairs = [forecast.bounds[level] for level in sorted(forecast.bounds)]
    rising = [*(lower for lower, _ in reversed(pairs)), forecast.mean, *(up for _, up in pairs)]
    slack = _TOLERANCE * np.abs(forecast.mean)
    crossed = [rising[i] > rising[i + 1] + slack for i in range(len(rising) - 1)]
    quantiles = [forecast.quantiles[probability] for probability in sorted(forecast.quantiles)]
    crossed += [lower > upper + slack for lower, upper in pairwise(quantiles)]
    return _finding(forecast, crossed, "have bounds out of order")


def totals_problem(forecast: Forecast, tree: "Hierarchy") -> str | None:
    leaves = forecast.mean[-tree.leaf_count :]
    apart = np.abs(tree.aggregate(leaves) - forecast.mean)
    wrong = apart > _TOLERANCE * tree.aggregate(np.abs(leaves))
    return _finding(forecast, [wrong], "differ from the sum of their leaves")


def _finding(forecast: Forecast, faults: list[np.ndarray], what: str) -> str | None:
    if not faults:
        return None
    ids = forecast.ids[np.any([fault.any(axis=1) for fault in faults], axis=0)]
    return f"The forecasts of {name_some(ids)} {what}." if len(ids) else None

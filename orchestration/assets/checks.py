"""The blocking checks. Each gives what is wrong, or None."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from orchestration.datasets.settings import Dataset, parse_age
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.forecast import Forecast
from tsplatform.store.state import DatasetState

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

CHECKS = {
    "fresh_data": "The data ends no earlier than it did before, and is no older than max_age.",
    "finite_values": "Every estimate and bound is a finite number.",
    "ordered_bounds": "Each interval holds the estimate, and lies within the wider intervals.",
    "totals_add_up": "Each aggregate of the hierarchy is the sum of its leaves.",
}
_TOLERANCE = 1e-6


def stale_problem(dataset: Dataset, state: DatasetState, newest: Any) -> tuple[float, str | None]:
    """`newest`, a time or an integer step, as a number to remember; and what is wrong with it."""
    moment = None if isinstance(newest, Real) else pd.Timestamp(newest)
    end = float(newest) if moment is None else moment.timestamp()
    cure = f"Mend the source, or run `tsplatform run {dataset.name} --accept-old-data`."
    same_source = state.trained_settings == dataset.version
    if same_source and state.data_end is not None and end < state.data_end:
        return end, f"The data now ends at {newest}, which is earlier than before. {cure}"
    if dataset.max_age is None:
        return end, None
    if moment is None:
        raise InputError("max_age needs dates or times, and this data counts steps. Leave it out.")
    if pd.Timestamp.now(moment.tz) - moment > parse_age(dataset.max_age):
        return end, f"The data ends at {newest}, more than {dataset.max_age} ago. {cure}"
    return end, None


def finite_problem(forecast: Forecast) -> str | None:
    arrays = [forecast.mean, *(side for pair in forecast.bounds.values() for side in pair)]
    return _offenders(forecast, [~np.isfinite(array) for array in arrays], "are not finite")


def order_problem(forecast: Forecast) -> str | None:
    pairs = [forecast.bounds[level] for level in sorted(forecast.bounds)]
    rising = [*(lower for lower, _ in reversed(pairs)), forecast.mean, *(up for _, up in pairs)]
    slack = _TOLERANCE * np.abs(forecast.mean)
    crossed = [rising[i] > rising[i + 1] + slack for i in range(len(rising) - 1)]
    return _offenders(forecast, crossed, "have bounds out of order")


def totals_problem(forecast: Forecast, tree: "Hierarchy") -> str | None:
    leaves = forecast.mean[-tree.leaf_count :]
    apart = np.abs(tree.aggregate(leaves) - forecast.mean)
    wrong = apart > _TOLERANCE * tree.aggregate(np.abs(leaves))
    return _offenders(forecast, [wrong], "differ from the sum of their leaves")


def _offenders(forecast: Forecast, faults: list[np.ndarray], what: str) -> str | None:
    if not faults:
        return None
    ids = forecast.ids[np.any([fault.any(axis=1) for fault in faults], axis=0)]
    return f"The forecasts of {name_some(ids)} {what}." if len(ids) else None

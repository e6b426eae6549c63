"""Numbers that probably stand for no value, such as -9999."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]
_NEGATIVE = -np.array([*_NINES, 200, 888, 8888, 999.25, 32767, 32768])
_POSITIVE = np.array([*_NINES[3:], 32767, 65535, 1e20, 1e30])
_MOST_EXAMINED = 200


def sentinel_notes(panel: Panel) -> list[str]:
    """They are only pointed out: -200 may be a real temperature or a real refund."""
    suspects: dict[float, list[str]] = {}
    for fold, usual in ((np.fmin, _NEGATIVE), (np.fmax, _POSITIVE)):
        extremes = panel.reduce(fold)
        with np.errstate(over="ignore"):
            flagged = np.isin(extremes.astype(np.float32), usual.astype(np.float32))
        for series in np.flatnonzero(flagged)[:_MOST_EXAMINED]:
            if _stands_apart(extremes[series], panel.series(series)):
                suspects.setdefault(float(f"{extremes[series]:.7g}"), []).append(panel.ids[series])
    return [
        f"{number:.7g} in {name_some(ids, 3)} looks like a mark for no value, but was kept. "
        f"If it is one, give missing={number:.7g}."
        for number, ids in suspects.items()
    ]


def _stands_apart(extreme: float, values: FloatArray) -> bool:
    others = values[(values != extreme) & ~np.isnan(values)]
    if len(others) < 3:
        return False
    low, high = others.min(), others.max()
    if extreme < 0:
        return low >= 0 or low - extreme > high - low
    return extreme > 3 * high and extreme - high > 2 * (high - low)

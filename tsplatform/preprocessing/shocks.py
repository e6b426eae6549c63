"""A lockdown or an outage that came and went must not be repeated as a season."""

from functools import lru_cache

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import name_some
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, TimeAxis, steps_per_day
from tsplatform.preprocessing.events import SpecialDays
from tsplatform.preprocessing.holidays import days_around

_DEEP, _NORMAL = 0.6, 0.8
"""A shock begins below the first share of the last normal cycle, and ends above the second."""
_DEVIATIONS = 6.0
"""How many of the series' usual changes from cycle to cycle the shock's mean depth must be."""
_MOST_SHOCKS = 2
_HOLIDAY_DAYS = 24


def mask_shocks(panel: Panel, special_days: SpecialDays) -> Panel:
    """Treat as missing a deep, sudden fall that the series has recovered from."""
    season = panel.seasons[0] if panel.seasons else 1
    year = np.nan_to_num(steps_per_day(panel.calendar)) * DAYS_IN_YEAR
    spans = _find_shocks(plain(panel.values), panel.offsets, season, float(year))
    values = panel.values
    found: list[tuple[str, IntArray]] = []
    for row, place in zip(*np.nonzero(spans[:, :, 1]), strict=True):
        whole, shock = slice(*panel.offsets[row : row + 2]), slice(*spans[row, place])
        if any(_explains(column[whole], column[shock]) for column in panel.regressors.values()):
            continue
        edges = panel.starts[row] + spans[row, place] - whole.start - [0, 1]
        if special_days and _is_special(panel.calendar, *edges, special_days):
            continue
        values = values if found else values.copy()
        values[shock] = np.nan
        found.append((panel.ids[row], edges))
    if not found:
        return panel
    shown = [
        "{} from {} to {}".format(name, *panel.calendar.times(edges).astype(str))
        for name, edges in found[:5]
    ]
    return panel.with_values(values).with_notes(
        "The models treat as missing a deep fall that has passed, such as a lockdown or an outage: "
        f"{name_some([*shown, *found[5:]])}."
    )


def _explains(whole: FloatArray, during: FloatArray) -> bool:
    """Whether a covariate was far from its usual value meanwhile."""
    whole, during = whole[np.isfinite(whole)], during[np.isfinite(during)]
    return bool(len(during) and abs(during.mean() - np.median(whole)) > 0.45 * np.ptp(whole))


@lru_cache(maxsize=1024)
def _is_special(calendar: Calendar, first: int, last: int, special_days: SpecialDays) -> bool:
    """Whether an event covers most of those steps, or they are few and hold a public holiday."""
    for begin, stop in (event.positions(calendar) for event in special_days.events):
        if 2 * (min(stop, last + 1) - max(begin, first)) > last + 1 - first:
            return True
    if special_days.country is None or last - first > _HOLIDAY_DAYS * steps_per_day(calendar):
        return False
    axis = TimeAxis.covering(calendar, np.array([first]), np.array([last + 1]))
    return bool(axis.holds(days_around(special_days.holidays(axis.days))).any())


@kernel
def _find_shocks(values: FloatArray, offsets: IntArray, season: int, year: float) -> IntArray:
    """(series, shocks, 2): the first cell of each, and the one after its last."""
    spans = np.zeros((len(offsets) - 1, _MOST_SHOCKS, 2), np.int64)
    for row in range(len(spans)):
        low, high = offsets[row], offsets[row + 1]
        count, step = 0, low + season
        # No fall could stand out in so noisy a series.
        if _usual_change(values, low + season, high, season) > 3 / _DEVIATIONS:
            continue
        while step < high - 4:
            stop = step
            if values[step] < _DEEP * values[step - season]:
                stop = _end_of_shock(values, low, high, step, season)
            if stop > step:
                if count < _MOST_SHOCKS:
                    spans[row, count, 0], spans[row, count, 1] = step, stop
                count += 1
            step = stop + season if stop > step else step + 1
        # What comes in most years belongs to the calendar, unless the seasons already hold that.
        years = (high - low) / year if year > 2 * season else np.inf
        for place in range(_MOST_SHOCKS):
            dead = values[spans[row, place, 0]] == 0 and count == 1
            if count > _MOST_SHOCKS or (2 * count > years and not dead):
                spans[row, place, 0] = spans[row, place, 1] = 0
    return spans


@kernel
def _end_of_shock(values: FloatArray, low: int, high: int, first: int, season: int) -> int:
    """`first` if no shock begins there."""
    depth, normal, stop, steps = 0.0, 0, first, 0
    for step in range(first, min(high, first + (high - low) // 2)):
        usual = values[first - season + (step - first) % season]
        if not usual > 0 or np.isnan(values[step]):
            continue
        share = values[step] / usual
        if share < 0:
            return first
        normal = normal + 1 if share > _NORMAL else 0
        if normal and steps < 3:
            return first
        if normal == 3:
            break
        if not normal:
            depth, stop, steps = depth + 1 - share, step + 1, steps + 1
    if normal < 3 or depth / (stop - first) < 1 - _DEEP:
        return first
    change = _usual_change(values, max(low + season, first - 8 * max(season, 4)), first, season)
    return stop if depth / steps > _DEVIATIONS * change else first


@kernel
def _usual_change(values: FloatArray, first: int, stop: int, season: int) -> float:
    """The mean relative change from one cycle to the next."""
    change, seen = 0.0, 0
    for step in range(first, stop):
        size = values[step] + values[step - season]
        if size > 0:
            change, seen = change + 2 * abs(values[step] - values[step - season]) / size, seen + 1
    return change / seen if seen >= 6 else np.inf

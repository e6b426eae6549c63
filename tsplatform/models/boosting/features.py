"""The boosted trees' view of a (series, origin, step): what is known, on the series' own scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, TimeAxis, steps_per_day
from tsplatform.preprocessing.covariates import extended

_MOST_CATEGORIES = 200
_MOST_COVARIATES = 24
_NEAR_A_HOLIDAY = 12
SPARSE_SHARE, _VERY_SPARSE = 0.15, 0.5


@dataclass(frozen=True, eq=False)
class Schema:
    """What the features are made from, fixed by the training data."""

    cycles: list[int]
    year: int
    known: list[str]
    past: list[str]
    numbers: list[str]
    """The static covariates that are numbers."""
    categories: dict[str, list[str]]
    """For each key or static text, its values. Any other value counts as missing."""
    holidays: list[str]

    @property
    def lags(self) -> slice:
        """The columns of `Rows.features` that hold the series' own values."""
        first = 1 + len(self.categories)
        return slice(first, first + 8 + 3 * len(self.cycles) * (self.cycles[0] > 1))

    @classmethod
    def of(cls, panel: Panel, future: Future) -> "Schema":
        per_day = steps_per_day(panel.calendar)
        # Whole weeks, so that last year's value is of the same weekday.
        year = 0 if np.isnan(per_day) else round(per_day * (364 if per_day > 0.1 else DAYS_IN_YEAR))
        seasons = {*panel.seasons, *(panel.calendar.natural_seasons if panel.seasons else ())}
        cycles = sorted(s for s in seasons if not per_day > 1.5 or s >= 0.99 * per_day)
        cycles = [s for s in cycles if s < 0.9 * year or not year or s <= 24][:2] or [1]
        static = _static(panel)
        numbers = [name for name, column in static.items() if column.dtype.kind in "fiu"]
        texts = {n: np.unique(c.astype(str)) for n, c in static.items() if n not in numbers}
        categories = {n: v.tolist() for n, v in texts.items() if 1 < len(v) <= _MOST_CATEGORIES}
        holidays = []
        if future.special_days.country:
            days = TimeAxis.covering(panel.calendar, panel.starts, panel.ends).days
            holidays = [holiday.name for holiday in future.special_days.holidays(days)]
        known, past = list(panel.known)[-_MOST_COVARIATES:], list(panel.past)[:_MOST_COVARIATES]
        return cls(cycles, year, known, past, numbers, categories, holidays)


@dataclass(frozen=True, eq=False)
class Rows:
    features: FloatArray
    """The categorical ones come first, then the lags and their means, and then the step."""
    centre: FloatArray
    scale: FloatArray
    """The target is the value less `centre`, over `scale`."""
    usual_scale: FloatArray
    sparse: BoolArray


class _Column:
    """One array over all cells, with means of any stretch before an origin."""

    def __init__(self, values: FloatArray, firsts: IntArray) -> None:
        self.values, self._firsts = values, firsts

    def at(self, cells: IntArray) -> FloatArray:
        return np.where(cells >= self._firsts, self.values[np.maximum(cells, 0)], np.nan)

    def mean(self, stops: IntArray, width: int | IntArray) -> FloatArray:
        totals, counts = self._sums
        stops = np.maximum(stops, self._firsts)
        begins = np.maximum(stops - width, self._firsts)
        seen = counts[stops] - counts[begins]
        return (totals[stops] - totals[begins]) / np.where(seen > 0, seen, np.nan)

    @cached_property
    def _sums(self) -> tuple[FloatArray, IntArray]:
        seen = ~np.isnan(self.values)
        totals = np.cumsum(np.where(seen, self.values, 0.0))
        return np.concatenate([[0.0], totals]), np.concatenate([[0], np.cumsum(seen)])


def describe(
    schema: Schema,
    panel: Panel,
    future: Future,
    series: IntArray,
    origins: IntArray,
    steps: IntArray,
) -> Rows:
    """`origins` count from each series' start, and `steps` from 0. No later value is read."""
    horizon, season = future.horizon, schema.cycles[0]
    firsts = (panel.offsets[:-1] + horizon * np.arange(len(panel)))[series]
    now, then = firsts + origins, firsts + origins + steps

    def column(values: FloatArray, ahead: FloatArray | None = None) -> tuple[_Column, FloatArray]:
        # Running sums cross from one series to the next, so all are brought to one size first.
        sizes = np.nan_to_num(panel.reduce(np.fmax, np.abs(values)))
        units = np.exp2(np.frexp(sizes)[1].astype(float))
        whole = extended(panel, values, ahead, horizon) / units.repeat(panel.lengths + horizon)
        return _Column(whole, firsts), units[series]

    values, units = column(panel.values)
    short, always = max(season, 4), origins
    changes = np.abs(values.values - np.roll(values.values, season))
    changes[_first_cells(panel, horizon, season)] = np.nan
    errors = _Column(changes, firsts)
    long_run = values.mean(now, always)
    usual = _first_known(errors.mean(now, always), 0.2 * np.abs(long_run)) + 1e-4 * np.abs(long_run)
    zeros = _Column(np.where(np.isnan(values.values), np.nan, values.values == 0), firsts)
    zero_share = zeros.mean(now, max(16 * season, 100))
    # The last few values of a sparse series say next to nothing of its level or its errors.
    memory = np.where((zero_share >= _VERY_SPARSE) & (season < 24), 8, 1)
    centre = _first_known(values.mean(now, memory * short), values.mean(now, 8 * short), long_run)
    # A run of equal values must not make the scale vanish.
    scale = _first_known(errors.mean(now, memory * max(4 * season, 16)), usual)
    scale = 0.85 * scale + 0.15 * usual
    # Where each cycle all but repeats the last, the season itself would be far off that scale.
    moves = np.abs(values.values - np.roll(values.values, 1))
    moves[_first_cells(panel, horizon, 1)] = np.nan
    scale = np.fmax(scale, 0.25 * _Column(moves, firsts).mean(now, 4 * season) * (season > 1))
    scale = np.where(scale > 0, scale, np.nan)

    levels = [values.at(now - lag) for lag in (1, 2, 3)]
    levels += [values.mean(now, width) for width in (short // 2, 2 * short, 4 * short, 13 * short)]
    levels.append(long_run)
    others = [steps, np.log(scale / usual), errors.mean(now, short) / scale, zero_share]
    others += [np.clip(centre / scale, -50, 50), zeros.mean(now, 2 * short)]
    for cycle in schema.cycles if season > 1 else ():
        latest = then - cycle * (steps // cycle + 1)
        same = np.sort([values.at(latest - turn * cycle) for turn in range(4)], axis=0)
        seen = np.isfinite(same).sum(axis=0)
        middle = np.take_along_axis(same, np.stack([(seen - 1) // 2, seen // 2]).clip(0), axis=0)
        mean = np.nansum(same, axis=0) / np.where(seen > 0, seen, np.nan)
        levels += [values.at(latest), mean, middle.mean(axis=0)]
        others.append((mean - values.mean(now, 4 * cycle)) / scale)
        others.append((values.at(now - 1) - values.at(now - 1 - cycle)) / scale)
    if schema.year > schema.cycles[-1] and schema.year >= horizon:
        before = values.mean(now - schema.year, short)
        around = values.mean(np.minimum(then - schema.year + short // 2 + 1, now), short)
        others += [(v - before) / scale for v in (values.at(then - schema.year), around)]
        others.append((centre - before) / scale)
    absent = np.full(len(panel.values), np.nan)
    for name in schema.known:
        driver, unit = column(panel.regressors.get(name, absent), future.covariates.get(name))
        value, latest = driver.at(then), then - season * (steps // season + 1)
        others += [
            unit * v for v in (value, value - driver.mean(now, short), value - driver.at(latest))
        ]
        others.append(unit * (driver.mean(then, short) - driver.mean(now, 4 * short)))
    for name in schema.past:
        driver, _ = column(panel.regressors.get(name, absent))
        size = np.abs(driver.mean(now, always)) + 1e-9
        others += [(driver.mean(now, w) - driver.mean(now, 4 * short)) / size for w in (1, short)]
    static = _static(panel)
    others += [static[n][series] if n in static else steps * np.nan for n in schema.numbers]
    codes = [
        pd.Index(known).get_indexer(static[name].astype(str))[series] if name in static else -1
        for name, known in schema.categories.items()
    ]
    holiday, timing = _calendar(schema, panel, future, series, origins, steps)
    columns = [holiday, *codes, *((level - centre) / scale for level in levels), *others, *timing]
    features = np.empty((len(steps), len(columns)), dtype=np.float32)
    for place, one in enumerate(columns):
        features[:, place] = one
    return Rows(features, centre * units, scale * units, usual * units, zero_share >= SPARSE_SHARE)


def _static(panel: Panel) -> dict[str, np.ndarray]:
    keys = {str(name): panel.keys[name].to_numpy(dtype=object) for name in panel.keys}
    return {"unique_id": panel.ids, **keys, **panel.static}


def _first_cells(panel: Panel, horizon: int, count: int) -> IntArray:
    firsts = panel.offsets[:-1] + horizon * np.arange(len(panel))
    return firsts[:, None] + np.minimum(np.arange(count), (panel.lengths + horizon - 1)[:, None])


def _first_known(*choices: FloatArray) -> FloatArray:
    found = choices[0]
    for other in choices[1:]:
        found = np.where(np.isnan(found), other, found)
    return found


def _calendar(
    schema: Schema,
    panel: Panel,
    future: Future,
    series: IntArray,
    origins: IntArray,
    steps: IntArray,
) -> tuple[IntArray | int, list[np.ndarray]]:
    """The nearest holiday's number, and the step's place in each cycle."""
    axis = TimeAxis.covering(panel.calendar, panel.starts, panel.ends + future.horizon)
    now = axis.firsts[series] + origins
    per_day, places = steps_per_day(panel.calendar), now + steps
    if not axis.dated:
        return -1, [axis.positions[places] % cycle for cycle in schema.cycles]
    timing = [axis.time_of_year if per_day > 0.1 else axis.month]
    if per_day > 0.1:
        timing += [axis.day_of_month, axis.weekday, axis.time_of_day]
    if not schema.holidays or per_day < 0.1:
        return -1, [one[places] for one in timing]
    found = [one for one in future.special_days.holidays(axis.days) if one.name in schema.holidays]
    found.sort(key=lambda one: not one.public)
    days = [np.concatenate([one.days, one.observed]) for one in found]
    numbers = np.repeat([schema.holidays.index(one.name) for one in found], [*map(len, days)])
    dates, first = np.unique(np.concatenate([axis.days[:1] - 999, *days]), return_index=True)
    right = np.searchsorted(dates, axis.days).clip(max=len(dates) - 1)
    nearest = right - (axis.days - dates[right - 1] < dates[right] - axis.days)
    away = (axis.days - dates[nearest]).astype(float)
    near = np.abs(away) <= _NEAR_A_HOLIDAY
    away[~near] = np.nan
    holiday = np.where(near, np.concatenate([[-1], numbers])[first][nearest], -1)
    return holiday[places], [*(one[places] for one in (*timing, away)), away[now - 1]]

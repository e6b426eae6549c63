"""The time axis of a grid: any CF calendar or plain numbers, regular but for its gaps."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError

DAY = 86_400.0
YEAR = 365.25 * DAY
_STEP_TOLERANCE = 0.25
_SHORTEST_COMPOSITE = 5 * DAY


@dataclass(frozen=True, eq=False)
class GridTimes:
    index: pd.Index
    """Rising and distinct: a DatetimeIndex, a CFTimeIndex, or numbers."""
    step: float
    """Seconds between frames, or the plain difference when times are numbers."""
    months: int = 0
    """Calendar months between frames, when that is how they are spaced."""

    @classmethod
    def infer(cls, index: pd.Index) -> "GridTimes":
        if len(index) < 2:
            raise InputError("The grid has fewer than two times. Give a series of frames.")
        spacings = np.diff(_elapsed(index))
        step = float(np.quantile(spacings, 0.5, method="lower"))
        if np.mean(np.abs(spacings / step - 1) <= _STEP_TOLERANCE) < 0.6:
            raise InputError(
                "The grid's times are not evenly spaced. Resample it to one step first, "
                "as with data.resample(time='1D').mean()."
            )
        monthly = _is_dated(index) and step >= 28 * DAY and _keeps_its_day(index)
        return cls(index, step, _months_apart(index) if monthly else 0)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def dated(self) -> bool:
        return _is_dated(self.index)

    @cached_property
    def elapsed(self) -> FloatArray:
        return _elapsed(self.index)

    @cached_property
    def behind(self) -> IntArray:
        """How many frames come before each one with no gap between."""
        steps = np.diff(self.elapsed) / self.step
        # The last composite of a year is short, and that is no gap.
        least = 0.6 if self._may_restart_yearly else 1 - _STEP_TOLERANCE
        follows = (steps >= least) & (steps <= 1 + _STEP_TOLERANCE)
        positions = np.arange(len(self))
        return positions - np.maximum.accumulate(np.where(np.r_[False, follows], 0, positions))

    @cached_property
    def phases(self) -> FloatArray:
        """(time, 2): the share of the day and of the year gone by. Zeros for plain numbers."""
        if not self.dated:
            return np.zeros((len(self), 2))
        index: Any = self.index
        day = (np.asarray(index.hour) + np.asarray(index.minute) / 60) / 24
        within_month = (np.asarray(index.day) - 1 + day) / np.asarray(index.days_in_month)
        return np.stack([day, (np.asarray(index.month) - 1 + within_month) / 12], axis=1)

    @cached_property
    def seasons(self) -> IntArray:
        """0 for December to February, and so on to 3 for September to November."""
        return ((self.phases[:, 1] * 12 + 1 + 1e-9) // 3).astype(np.int64) % 4

    @property
    def recent_length(self) -> int:
        """Enough of the latest times to tell another step from a gap, and to go on from them."""
        return max(16, round(YEAR / self.step) + 3 if self._may_restart_yearly else 0)

    def following(self, count: int) -> pd.Index:
        """The next `count` times, in the same calendar and convention."""
        last, steps = self.index[-1], range(1, count + 1)
        if self.months:
            times = [self._months_on(last, step * self.months) for step in steps]
        elif self.dated:
            times = self._as_last_year(count) or [
                last + timedelta(seconds=step * self.step) for step in steps
            ]
        else:
            return pd.Index(last + np.array(steps) * self.step).astype(self.index.dtype)
        return type(self.index)(times)

    @property
    def _may_restart_yearly(self) -> bool:
        return self.dated and self.step >= _SHORTEST_COMPOSITE

    def _as_last_year(self, count: int) -> list[Any] | None:
        """Ten-day and eight-day composites keep their dates, or their days of the year."""
        latest = slice(-self.recent_length, None)
        if not self._may_restart_yearly or (np.diff(self.elapsed[latest]) == self.step).all():
            return None
        times = list(self.index[latest])
        for year_on in (_same_date, _same_day_of_year):
            moved = [year_on(time) for time in times]
            if times[-1] not in moved[1:]:
                continue
            period = len(times) - 1 - moved.index(times[-1])
            if moved[:-period] == times[period:] and self.behind[-1] > period:
                for _ in range(count):
                    times.append(year_on(times[-period]))
                return times[-count:]
        return None

    def _months_on(self, last: Any, months: int) -> Any:
        years, month = divmod(last.month - 1 + months, 12)
        index: Any = self.index
        # Mid-month stamps differ from month to month, so copy the same month of an earlier year.
        same_month = np.flatnonzero(np.asarray(index.month) == month + 1)
        model = index[same_month[-1]] if len(same_month) else last
        first = model.replace(year=last.year + years, month=month + 1, day=1)
        at_end = last.day == _month_length(last) and model.day == _month_length(model)
        return first.replace(
            day=_month_length(first) if at_end else min(model.day, _month_length(first))
        )


def with_dates(raw: xr.Dataset) -> xr.Dataset:
    """Decode each CF time coordinate. One that no calendar defines, like "months since", stays."""
    dated = {}
    for name, coordinate in raw.coords.items():
        # The warning is that dates outside numpy's range stay cftime's, which serve as well.
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            if counts_time(coordinate):
                dated[name] = xr.coders.CFDatetimeCoder().decode(coordinate.variable).load()
    return raw.assign_coords(dated)


def counts_time(coordinate: xr.DataArray) -> bool:
    """CF knows a time by its units alone."""
    return " since " in str(coordinate.attrs.get("units"))


def _month_length(time: Any) -> int:
    return int(time.days_in_month if isinstance(time, pd.Timestamp) else time.daysinmonth)


def _same_date(time: Any) -> Any:
    month = time.replace(year=time.year + 1, day=1)
    return month.replace(day=min(time.day, _month_length(month)))


def _same_day_of_year(time: Any) -> Any:
    first = time.replace(month=1, day=1)
    return first.replace(year=time.year + 1) + (time - first)


def _is_dated(index: pd.Index) -> bool:
    return index.dtype.kind in "MO"


def _elapsed(index: pd.Index) -> FloatArray:
    since = index - index[0]
    return np.asarray(since.total_seconds() if _is_dated(index) else since, dtype=np.float64)


def _months_apart(index: Any) -> int:
    """Counted, since the length of a month depends on the calendar."""
    months = 12 * np.asarray(index.year) + np.asarray(index.month)
    return int(np.quantile(np.diff(months), 0.5, method="lower"))


def _keeps_its_day(index: Any) -> bool:
    return bool(np.ptp(np.asarray(index.day)) <= 3)

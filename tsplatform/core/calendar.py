"""A calendar numbers the steps of a regular time axis, and gives the user's times back."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray

Unit = Literal["integer", "microsecond", "day", "weekday", "month"]

SECOND = 1_000_000
HOUR = 3_600 * SECOND
DAY = 24 * HOUR
MONTH_END = 31
_EPOCH = np.datetime64("1970-01-01")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAYS_FROM_EPOCH = ("THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED")


@dataclass(frozen=True)
class Calendar:
    """Position `p` lies `p * step + phase` units after 1970, or after 0 for integers.

    Positions are absolute, so they stay valid as rows arrive. Microseconds run on through a clock
    change; days, weekdays and months keep the time on the wall clock.
    """

    unit: Unit = "integer"
    step: int = 1
    phase: int = 0
    day_of_month: int = 1
    """For months. A shorter month uses its last day."""
    time_of_day: int = 0
    """Microseconds after midnight, for days, weekdays and months."""
    weekmask: str = "1111100"
    """For weekdays: which days exist, from Monday."""
    timezone: str | None = None

    def times(self, positions: IntArray) -> pd.Index:
        units = np.asarray(positions, dtype=np.int64) * self.step + self.phase
        if self.unit == "integer":
            return pd.Index(units)
        if self.unit == "microsecond":
            instants = _time_index(units.astype("datetime64[us]"))
            if self.timezone is None:
                return instants
            return instants.tz_localize("UTC").tz_convert(self.timezone)
        wall = _time_index(self._days(units) + np.timedelta64(self.time_of_day, "us"))
        if self.timezone is None:
            return wall
        first_of_two = np.ones(len(wall), dtype=bool)
        return wall.tz_localize(self.timezone, ambiguous=first_of_two, nonexistent="shift_forward")

    def positions(self, times: Any) -> IntArray:
        """The step that each time falls in. Compare with `times` to see if it is exactly on it."""
        if self.unit == "integer":
            return (np.asarray(times, dtype=np.int64) - self.phase) // self.step
        index = pd.DatetimeIndex(times)
        if self.timezone is not None:
            zoned = index.tz_localize(self.timezone) if index.tz is None else index
            index = zoned.tz_convert("UTC" if self.unit == "microsecond" else self.timezone)
        moments = index.tz_localize(None).to_numpy()
        if self.unit == "weekday":
            days = moments.astype("datetime64[D]")
            last = np.busday_offset(days, 0, roll="backward", weekmask=self.weekmask)
            first = np.busday_offset(_EPOCH, 0, roll="forward", weekmask=self.weekmask)
            units = np.busday_count(first, last, weekmask=self.weekmask)
        else:
            code = {"microsecond": "us", "day": "D", "month": "M"}[self.unit]
            units = moments.astype(f"datetime64[{code}]").astype(np.int64)
        return (units - self.phase) // self.step

    @property
    def freq(self) -> str:
        """pandas' name for the frequency where it has one; the step for integer time."""
        if self.unit == "integer":
            return str(self.step)
        if self.unit == "microsecond":
            return str(pd.tseries.frequencies.to_offset(pd.Timedelta(self.step, "us")).freqstr)
        if self.unit == "weekday":
            return _multiple(self.step, "B" if self.weekmask == "1111100" else "C")
        if self.unit == "day":
            if self.step % 7:
                return _multiple(self.step, "D")
            return _multiple(self.step // 7, f"W-{_DAYS_FROM_EPOCH[self.phase % 7]}")
        return self._monthly_freq()

    @property
    def natural_seasons(self) -> tuple[int, ...]:
        """The cycles that this frequency suggests, shortest first. Data may not show them."""
        if self.unit == "integer":
            return ()
        if self.unit == "day" and self.step % 7 == 0:
            cycles = [364]
        else:
            working_days = self.weekmask.count("1")
            cycles = {
                "microsecond": [60 * SECOND, HOUR, DAY, 7 * DAY],
                "day": [7, 365],
                "weekday": [working_days, round(working_days * 365.25 / 7)],
                "month": [12],
            }[self.unit]
        return tuple(c // self.step for c in cycles if c % self.step == 0 and c > self.step)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Calendar":
        return cls(**content)

    def _days(self, units: IntArray) -> Any:
        if self.unit == "day":
            return units.astype("datetime64[D]")
        if self.unit == "weekday":
            return np.busday_offset(_EPOCH, units, roll="forward", weekmask=self.weekmask)
        months = units.astype("datetime64[M]")
        last = (months + 1).astype("datetime64[D]") - 1
        return np.minimum(months.astype("datetime64[D]") + (self.day_of_month - 1), last)

    def _monthly_freq(self) -> str:
        edge = "E" if self.day_of_month == MONTH_END else "S"
        if self.step % 12 == 0:
            name = _multiple(self.step // 12, f"Y{edge}-{_MONTHS[self.phase % 12]}")
        elif self.step % 3 == 0:
            name = _multiple(self.step // 3, f"Q{edge}-{('JAN', 'NOV', 'DEC')[self.phase % 3]}")
        else:
            name = _multiple(self.step, f"M{edge}")
        if edge == "S":
            name = name.removesuffix("-JAN")
        on_edge = self.day_of_month in (1, MONTH_END)
        return name if on_edge else f"{name}+{self.day_of_month - 1}D"


def _multiple(count: int, name: str) -> str:
    return name if count == 1 else f"{count}{name}"


def _time_index(moments: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(moments)
    try:
        # Nanoseconds are what users' own frames hold, so results join on `ds` without a cast.
        return index.as_unit("ns")
    except pd.errors.OutOfBoundsDatetime:
        return index

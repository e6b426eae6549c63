"""A calendar numbers the steps of a regular time axis, and gives the user's times back."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray

Unit = Literal["integer", "microsecond", "session", "day", "weekday", "half_month", "month"]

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
    change; the other units keep the time on the wall clock. A session's units are the microseconds
    of opening hours, as in trading data.
    """

    unit: Unit = "integer"
    step: int = 1
    phase: int = 0
    day_of_month: int = 1
    """A shorter month uses its last day. Half months: the later of 1 and 15 or 16, or 15 and 31."""
    time_of_day: int = 0
    """Microseconds after midnight, on the wall clock. For sessions, the first step's."""
    weekmask: str = "1111100"
    """For weekdays and sessions: which days exist, from Monday."""
    timezone: str | None = None
    session_length: int = DAY
    """For sessions: the microseconds that one day holds."""
    on_weekday: bool = False
    """For months: a first or last day that falls on a weekend moves inwards to a weekday."""

    def times(self, positions: IntArray) -> pd.Index:
        units = np.asarray(positions, dtype=np.int64) * self.step + self.phase
        if self.unit == "integer":
            return pd.Index(units)
        if self.unit == "microsecond":
            instants = _time_index(units.astype("datetime64[us]"))
            if self.timezone is None:
                return instants
            return instants.tz_localize("UTC").tz_convert(self.timezone)
        clock: Any = self.time_of_day
        if self.unit == "session":
            units, clock = units // self.session_length, clock + units % self.session_length
        wall = _time_index(self._days(units) + np.asarray(clock).astype("timedelta64[us]"))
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
        return (self._units(moments) - self.phase) // self.step

    @property
    def freq(self) -> str:
        """pandas' name for the frequency where it has one; the step for integer time."""
        if self.unit == "integer":
            return str(self.step)
        if self.unit in ("microsecond", "session"):
            return str(pd.tseries.frequencies.to_offset(pd.Timedelta(self.step, "us")).freqstr)
        if self.unit == "weekday":
            return _multiple(self.step, "B" if self.weekmask == "1111100" else "C")
        if self.unit == "day":
            if self.step % 7:
                return _multiple(self.step, "D")
            return _multiple(self.step // 7, f"W-{_DAYS_FROM_EPOCH[self.phase % 7]}")
        if self.unit == "half_month":
            return {15: "SMS", MONTH_END: "SME"}.get(self.day_of_month, "SMS-16")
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
                "session": [HOUR, self.session_length, working_days * self.session_length],
                "day": [7, 365],
                "weekday": [working_days, round(working_days * 365.25 / 7)],
                "half_month": [24],
                "month": [12],
            }[self.unit]
        if self.unit == "session" and self.session_length % HOUR:
            cycles = cycles[1:]
        whole = {c // self.step for c in cycles if c % self.step == 0 and c > self.step}
        return tuple(sorted(whole))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Calendar":
        return cls(**content)

    def _units(self, moments: Any) -> IntArray:
        if self.unit == "microsecond":
            return moments.astype("datetime64[us]").astype(np.int64)
        days = moments.astype("datetime64[D]")
        if self.unit == "day":
            return days.astype(np.int64)
        if self.unit in ("weekday", "session"):
            last = np.busday_offset(days, 0, roll="backward", weekmask=self.weekmask)
            first = np.busday_offset(_EPOCH, 0, roll="forward", weekmask=self.weekmask)
            count = np.busday_count(first, last, weekmask=self.weekmask)
            if self.unit == "weekday":
                return count
            since_opening = (moments.astype("datetime64[us]") - last).astype(np.int64)
            since_opening -= self.time_of_day
            return count * self.session_length + np.clip(since_opening, -1, self.session_length - 1)
        months = days.astype("datetime64[M]").astype(np.int64)
        if self.unit == "month":
            return months
        return 2 * months + (days >= self._days(2 * months + 1))

    def _days(self, units: IntArray) -> Any:
        if self.unit == "day":
            return units.astype("datetime64[D]")
        if self.unit in ("weekday", "session"):
            return np.busday_offset(_EPOCH, units, roll="forward", weekmask=self.weekmask)
        day: Any = self.day_of_month
        if self.unit == "half_month":
            units, day = units // 2, np.where(units % 2, day, 15 if day == MONTH_END else 1)
        months = units.astype("datetime64[M]")
        last = (months + 1).astype("datetime64[D]") - 1
        days = np.minimum(months.astype("datetime64[D]") + (day - 1), last)
        if self.on_weekday:
            return np.busday_offset(days, 0, roll="forward" if day == 1 else "backward")
        return days

    def _monthly_freq(self) -> str:
        edge = "E" if self.day_of_month == MONTH_END else "S"
        mark = "B" if self.on_weekday else ""
        if self.step % 12 == 0:
            name = _multiple(self.step // 12, f"{mark}Y{edge}-{_MONTHS[self.phase % 12]}")
        elif self.step % 3 == 0:
            month = ("JAN", "NOV", "DEC")[self.phase % 3]
            name = _multiple(self.step // 3, f"{mark}Q{edge}-{month}")
        else:
            name = _multiple(self.step, f"{mark}M{edge}")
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

"""A time that is spread over several columns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.calendar import DAY, HOUR, SECOND
from tsplatform.io.columns.numbers import by_row
from tsplatform.io.formats.frames import is_text
from tsplatform.io.options import Reading
from tsplatform.io.times import fiscal
from tsplatform.io.times.numeric import from_parts, from_weeks
from tsplatform.io.times.parsing import clock_alone
from tsplatform.io.times.words import month_number

_LABELLED_NUMBER = re.compile(r"(?:[qmwh]|fy|qtr|quarter|week|kw|he)? ?(\d{1,4})(?:\.0)?", re.I)
_CLOCK_UNITS = {"hour": HOUR, "minute": 60 * SECOND, "second": SECOND}


def part_numbers(column: pd.Series) -> FloatArray:
    """Numbers for a column that holds 3, `03`, `Q3` or `March`. NaN where it holds none."""
    if not is_text(column):
        is_number = column.dtype.kind in "iuf"
        return column.to_numpy(np.float64) if is_number else np.full(len(column), np.nan)
    return by_row(column, np.array([part_number(text) for text in column.cat.categories]), np.nan)


def part_number(text: str) -> float:
    match = _LABELLED_NUMBER.fullmatch(text)
    return float(match[1]) if match else month_number(text) or np.nan


def is_clock_column(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "m"
    sample = column.cat.categories[:30]
    read = _clock if len(sample) > 20 else clock_alone
    return 2 * sum(read(text) is not None for text in sample) > len(sample)


def _clock(text: str) -> int | None:
    """Also the start of an hour written as `06 - 07`, which only a whole day of them proves."""
    hours = re.fullmatch(r"(\d\d?)\s*[-\u2013]\s*(\d\d?)", text)
    if hours and int(hours[1]) < 24 and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return int(hours[1]) * HOUR
    return clock_alone(text)


def dates_from_parts(parts: Mapping[str, pd.Series], reading: Reading) -> Any:
    """A date for each row, from a year and any of quarter, month, week and day."""
    numbers = {part: part_numbers(column) for part, column in parts.items()}
    if is_split := fiscal.holds_split_years(parts["year"]):
        numbers["year"] = fiscal.first_years(parts["year"])
    for part in ("year", "month") if "day" in parts else ("year",) if len(parts) > 1 else ():
        finest = numbers[list(parts)[-1]]
        unwritten = parts[part].isna().to_numpy() & ~np.isnan(finest)
        if unwritten.any():
            above = pd.Series(numbers[part]).ffill().to_numpy()
            numbers[part] = np.where(unwritten, above, numbers[part])
            reading.note(f"Each blank {part} was taken from the row above.")
    year = numbers["year"]
    if is_split:
        year = fiscal.calendar_years(year, numbers.get("month"), reading)
    if np.fmax.reduce(year) < 100:
        year = year + np.where(year < 50, 2000, 1900)
        reading.note("Years with two digits were read as 1950 to 2049.")
    if "day_of_year" in numbers:
        inside = (numbers["day_of_year"] >= 1) & (numbers["day_of_year"] <= 366)
        return from_parts(year) + _durations(
            np.where(inside, numbers["day_of_year"] - 1, np.nan), DAY
        )
    if "week" in numbers:
        reading.note("Weeks were read as ISO weeks, and dated by their Monday.")
        return from_weeks(year, numbers["week"])
    if "month" in numbers and not is_split:
        fiscal.refuse_fiscal_months(year, numbers["month"])
    month = 3 * numbers["quarter"] - 2 if "quarter" in numbers else numbers.get("month", 1)
    return from_parts(year, month, numbers.get("day", 1))


def time_of_day(parts: Mapping[str, pd.Series]) -> Any:
    """A duration for each row, from a clock column or from hours, minutes and seconds."""
    total = np.timedelta64(0, "us")
    for part, column in parts.items():
        if column.dtype.kind == "m":
            total = total + column.to_numpy().astype("timedelta64[us]")
        elif is_clock_column(column):
            clocks = np.array([_clock(text) for text in column.cat.categories], dtype=float)
            total = total + _durations(by_row(column, clocks, np.nan), 1)
        else:
            total = total + _counted(part_numbers(column), part)
    return total


def _counted(numbers: FloatArray, part: str) -> Any:
    highest = np.fmax.reduce(numbers)
    if part == "hour" and highest >= 100:
        hours, minutes = np.divmod(numbers, 100)
        return _counted(np.where(hours <= 24, hours, np.nan), "hour") + _counted(minutes, "minute")
    if part == "hour" and highest <= 1 and (numbers % 1 > 0).any():
        # Excel keeps a time as a fraction of a day.
        return _durations(np.rint(np.where(numbers >= 0, numbers, np.nan) * 86_400), SECOND)
    inside = (numbers >= 0) & (numbers <= (24 if part == "hour" else 60))
    return _durations(np.where(inside, numbers, np.nan), _CLOCK_UNITS[part])


def _durations(counts: FloatArray, microseconds: int) -> Any:
    return np.rint(counts * microseconds).astype("timedelta64[us]")

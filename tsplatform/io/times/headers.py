"""Tables with the time across the top, turned into long ones."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.io import names
from tsplatform.io.formats.frames import is_text, text_column
from tsplatform.io.options import Reading
from tsplatform.io.times.find import TimeColumns, holds_dates, period_column
from tsplatform.io.times.parts import fiscal_year_error, part_numbers
from tsplatform.io.times.text import clock_alone, looks_like_time
from tsplatform.io.times.words import month_number
from tsplatform.io.values import NumberReader

_NUMBERED = re.compile(r"(?:[a-z]|day|week|month|period|step)?[_ ]?(\d{1,7})", re.IGNORECASE)
_YEAR = re.compile(r"(1[7-9]|2[01])\d\d(\.0)?")
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d([0-3]\d)?|[2-6]\d{4}")
_HOUR = re.compile(r"(?:h|he|hr|hour)[_ ]?(\d\d?)", re.IGNORECASE)


def melt_time_headers(
    frame: pd.DataFrame, found: TimeColumns | None, reading: Reading
) -> tuple[pd.DataFrame, TimeColumns | None]:
    """The long table and its time columns, or the table as it was if its headers are not times."""
    part, headers = _time_headers(frame, found)
    years, period = _years_over_periods(frame, found, reading)
    if years:
        part, headers = "year", years
    if not headers or (reading.options.time and part in ("whole", "step")):
        return frame, found
    if reading.options.values and set(reading.options.values) <= set(frame.columns):
        return frame, found
    kept = {} if part in ("whole", "step") else dict(found or {})
    if part in ("month", "quarter"):
        kept = {"year": kept["whole"]}
    if "month" in period and _wraps(part_numbers(frame[period["month"]])):
        raise fiscal_year_error()
    frame = _without_total_row(frame, headers, reading)
    time = names.unused_name({"whole": "date", "step": "ds"}.get(part, part), frame.columns)
    value = names.unused_name("value", frame.columns)
    long = _melt(frame, headers, time, value, reading)
    reading.options = replace(reading.options, values=(value,))
    first, last = next(iter(headers)), next(reversed(headers))
    reading.note(f"The column headers {first!r} to {last!r} were read as times.")
    if years:
        return long, {"year": time} | period
    return long, kept | {"whole" if part == "step" else part: time}


def _years_over_periods(
    frame: pd.DataFrame, found: TimeColumns | None, reading: Reading
) -> tuple[dict[str, str], TimeColumns]:
    """Years across the top and months or quarters down the side: those headers, and that column."""
    years = {name: name for name in frame.columns[:500] if _YEAR.fullmatch(name)}
    period = period_column(frame, reading) if len(years) > 1 and not reading.options.time else {}
    if not period or not set((found or {}).values()) <= set(period.values()):
        return {}, {}
    # A month that only describes a row, such as the end of a firm's year, makes no whole cycles.
    counts = pd.Series(part_numbers(frame[next(iter(period.values()))])).value_counts()
    cycle = list(range(1, 13 if "month" in period else 5))
    return (years, period) if sorted(counts.index) == cycle and counts.nunique() == 1 else ({}, {})


def _wraps(months: FloatArray) -> bool:
    """Whether January is first met straight after December."""
    return bool((np.diff(pd.unique(months)) == -11).any())


def _time_headers(frame: pd.DataFrame, found: TimeColumns | None) -> tuple[str, dict[str, str]]:
    """What part of the time the headers give, and the text that each stands for."""
    columns = frame.columns
    sample = columns[:: max(1, len(columns) // 60)]
    whole = (found or {}).get("whole")
    months = {name: name for name in columns[:60] if month_number(name)}
    quarters = {name: name for name in columns[:60] if re.fullmatch("[Qq][1-4]", name)}
    if whole and len(found or ()) == 1:
        if holds_dates(frame[whole]):
            if hours := _hour_headers(columns[:400]):
                return "hour", hours
        elif len(months) >= 6 or len(quarters) == 4:
            return ("month", months) if len(months) >= 6 else ("quarter", quarters)
    leads = found is not None and (columns[0] in found.values() or "ds" in found.values())
    if sum(map(looks_like_time, sample)) >= (max(2, len(sample) / 2) if found else 2) and not leads:
        return "whole", {name: name for name in columns if looks_like_time(name)}
    if found and (leads or frame[next(iter(found.values()))].is_unique):
        return "", {}
    if len(months) >= 6:
        raise InputError(
            f"The months {name_some(months, 3)} have no year. Add a year column, "
            "or write the headers like 2024-01."
        )
    for pattern in (_YEAR, _PACKED_DATE):
        if len(dates := {name: name for name in columns if pattern.fullmatch(name)}) >= 2:
            return "whole", dates
    numbered = {name: match[1] for name in columns if (match := _NUMBERED.fullmatch(name))}
    counts = np.array(list(numbered.values()), dtype=np.int64)
    is_run = len(counts) >= 6 and (np.diff(counts) == 1).all() and columns[0] not in numbered
    # V1 is the name of M4's id column.
    if len(counts) > 6 and columns[0] in numbered and is_text(frame[columns[0]]):
        is_run = bool((np.diff(counts) == 1).all()) and numbered.pop(columns[0]) is not None
    return ("step", numbered) if is_run and not found else ("", {})


def _hour_headers(columns: pd.Index) -> dict[str, str]:
    clocks = {name: name for name in columns if clock_alone(name) is not None}
    hours = {name: match[1] for name in columns if (match := _HOUR.fullmatch(name))}
    return clocks if len(clocks) >= 4 else hours if len(hours) == 24 else {}


def _without_total_row(frame: pd.DataFrame, headers: Any, reading: Reading) -> pd.DataFrame:
    labels = [cell for name, cell in frame.iloc[-1, :20].items() if name not in headers]
    totals = [label for label in labels if isinstance(label, str) and names.is_total(label)]
    is_total = any(len(label.split()) <= 2 and "total" in label.lower() for label in totals)
    if len(frame) < 3 or not is_total or (frame.iloc[:-1, :20] == totals[0]).any(axis=None):
        return frame
    reading.note(f"Left out the last row, {totals[0]!r}.")
    return frame.iloc[:-1]


def _melt(
    frame: pd.DataFrame, headers: dict[str, str], time: str, value: str, reading: Reading
) -> pd.DataFrame:
    matrix = NumberReader(frame, reading).matrix(list(headers))
    rows = np.repeat(np.arange(len(frame), dtype=np.int32), len(headers))
    long = frame.drop(columns=list(headers)).take(rows)
    long[time] = text_column(
        np.tile(np.arange(len(headers), dtype=np.int32), len(frame)), list(headers.values())
    )
    long[value] = matrix.T.ravel()
    return long

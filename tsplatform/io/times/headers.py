"""Tables with the time across the top, turned into long ones."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError, counted, name_some
from tsplatform.io import names
from tsplatform.io.formats.frames import cell_text, is_text, keep_rows, name_row, text_column
from tsplatform.io.formats.layout import is_number_or_time
from tsplatform.io.options import Reading
from tsplatform.io.times.dates import YEAR, fiscal_year
from tsplatform.io.times.find import TimeColumns, holds_dates, period_column
from tsplatform.io.times.fiscal import fiscal_year_error, holds_fiscal_years
from tsplatform.io.times.parsing import clock_alone, looks_like_time
from tsplatform.io.times.parts import part_numbers
from tsplatform.io.times.stray_rows import refuse_other_headers, without_total_row
from tsplatform.io.times.words import month_number
from tsplatform.io.values import NumberReader

_NUMBERED = re.compile(r"(?:[a-z]|day|week|month|period|step)?[_ ]?(\d{1,7})", re.IGNORECASE)
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d([0-3]\d)?|[2-6]\d{4}")
_HOUR = re.compile(r"(?:h|he|hr|hour)[_ ]?(\d\d?)", re.IGNORECASE)
_MOST_HEADER_ROWS = 4
_POSSIBLE_PARTS = (
    (0, 23, (1,), "hours", "name them h0 to h23"),
    (1, 24, (1,), "hours", "name them h1 to h24"),
    (1, 31, range(28, 32), "days", "give the year and the month a column each"),
    (1, 4, (365, 366), "quarters", "name them Q1 to Q4"),
)


def melt_time_headers(
    frame: pd.DataFrame, found: TimeColumns | None, reading: Reading
) -> tuple[pd.DataFrame, TimeColumns | None]:
    """The long table and its time columns, or the table as it was if its headers are not times."""
    part, headers = _time_headers(frame, found)
    years, period = _years_over_periods(frame, found, reading)
    if years:
        part, headers = "year", years
    elif part == "whole" and reading.options.freq:
        # Years among months are left out as columns, unless freq= may be asking for them.
        headers = {n: n for n in frame.columns if n in headers or YEAR.fullmatch(n)}
    if not headers or (reading.options.time and part in ("whole", "step")):
        return frame, found
    if reading.options.values and set(reading.options.values) <= set(frame.columns):
        return frame, found
    kept = {} if part in ("whole", "step") else dict(found or {})
    if part in ("month", "quarter"):
        kept = {"year": kept["whole"]}
    plain_years = not any(map(fiscal_year, years))
    if "month" in period and plain_years and _wraps(part_numbers(frame[period["month"]])):
        raise fiscal_year_error()
    if part in ("whole", "step"):
        frame, dated = _without_time_rows(frame, headers, reading)
        part, headers = ("whole", dated) if dated and part == "step" else (part, headers)
    frame = _without_units_row(_without_header_rows(frame, headers, reading), headers, reading)
    frame = without_total_row(frame, headers, reading)
    time = names.unused_name({"whole": "date", "step": "ds"}.get(part, part), frame.columns)
    value = names.unused_name("value", frame.columns)
    long = _melt(frame, headers, time, value, reading)
    if part == "day":
        # Every month has 31 cells, so the blank ones at its end may be no day at all.
        long = keep_rows(long, (part_numbers(long[time]) <= 28) | long[value].notna().to_numpy())
    if part == "step":
        long = _without_padding(long, value, len(headers), reading)
    reading.options = replace(reading.options, values=(value,))
    shown = list(headers.values() if part == "whole" else headers)
    first, last = shown[0], shown[-1]
    is_bare = first.isdecimal() and part in ("month", "day")
    meaning = f"{part}s; values= keeps them as series" if is_bare else "times"
    if first == last:
        reading.note(f"The column header {first!r} was read as the year.")
    else:
        reading.note(f"The column headers {first!r} to {last!r} were read as {meaning}.")
    if years:
        return long, {"year": time} | period
    return long, kept | {"whole" if part == "step" else part: time}


def note_numbered_series(frame: pd.DataFrame, times: pd.Index, reading: Reading) -> None:
    """Series 1 to 24 beside days may as well be hours, and nothing in the table tells."""
    if reading.options.values or frame.shape[1] > 100 or not isinstance(times, pd.DatetimeIndex):
        return
    for first, last, days, meaning, example in _POSSIBLE_PARTS:
        if _numbered(frame.columns, "", first, last) and times.is_normalized:
            gaps = np.diff(times.tz_localize(None)) / np.timedelta64(1, "D")
            if not len(gaps) or gaps.min() in days:
                reading.note(
                    f"The columns {first} to {last} were read as separate series. "
                    f"If they are {meaning}, {example}."
                )


def _years_over_periods(
    frame: pd.DataFrame, found: TimeColumns | None, reading: Reading
) -> tuple[dict[str, str], TimeColumns]:
    """Years across the top and months or quarters down the side: those headers, and that column."""
    years = {name: name for name in frame.columns[:500] if YEAR.fullmatch(name)}
    if not years and any(map(fiscal_year, frame.columns[:20])):
        dated = {name: name for name in frame.columns[:500] if looks_like_time(name)}
        years = dated if all(map(fiscal_year, dated)) else {}
    period = period_column(frame, reading) if years and not reading.options.time else {}
    if not period or not set((found or {}).values()) <= set(period.values()):
        return {}, {}
    # A month that only describes a row, such as the end of a firm's year, makes no whole cycles.
    counts = pd.Series(part_numbers(frame[next(iter(period.values()))])).value_counts()
    cycle = list(range(1, 13 if "month" in period else 5))
    if len(years) == 1 and len(counts) > 1:
        # Here the periods are all the time that there is, and may cover only part of the year.
        cycle = [number for number in cycle if counts.index.min() <= number <= counts.index.max()]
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
        is_fiscal = holds_fiscal_years(frame[whole])
        if is_fiscal or _holds_years(frame[whole]):
            coded = _numbered(columns, "m", 1, 12, annual=True)
            months = coded or (months if len(months) >= 6 else _numbered(columns, "", 1, 12))
            quarters = _numbered(columns, "q", 1, 4, annual=True) or quarters
        if holds_dates(frame[whole]) and not is_fiscal:
            if hours := _hour_headers(columns[:400]):
                return "hour", hours
        elif len(months) >= 6 or len(quarters) == 4:
            return ("month", months) if len(months) >= 6 else ("quarter", quarters)
    if set(found or ()) == {"year", "month"} and (days := _numbered(columns, "(?:d|day)?", 1, 31)):
        return "day", days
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
    for pattern in (YEAR, _PACKED_DATE):
        if len(dates := {name: name for name in columns if pattern.fullmatch(name)}) >= 2:
            return "whole", dates
    numbered = {name: match[1] for name in columns if (match := _NUMBERED.fullmatch(name))}
    counts = np.array(list(numbered.values()), dtype=np.int64)
    is_run = len(counts) >= 6 and (np.diff(counts) == 1).all() and columns[0] not in numbered
    # V1 is the name of M4's id column.
    if len(counts) > 6 and columns[0] in numbered and is_text(frame[columns[0]]):
        is_run = bool((np.diff(counts) == 1).all()) and numbered.pop(columns[0]) is not None
    return ("step", numbered) if is_run and not found else ("", {})


def _holds_years(column: pd.Series) -> bool:
    name = str(column.name)
    if names.is_time_name(name):
        return names.time_part(name) == "year"
    return bool(1700 <= np.fmax.reduce(part_numbers(column.iloc[:1000])) <= 2200)


def _numbered(
    columns: pd.Index, prefix: str, first: int, last: int, *, annual: bool = False
) -> dict[str, str]:
    """The headers that count from `first` to `last`, if no others do but an `annual` one after."""
    pattern = re.compile(rf"{prefix}[_ ]?(\d{{1,7}})", re.IGNORECASE)
    numbers = {name: int(match[1]) for name in columns[:100] if (match := pattern.fullmatch(name))}
    kept = {name: n for name, n in numbers.items() if not (annual and n == last + 1)}
    is_whole = sorted(kept.values()) == list(range(first, last + 1))
    return {name: str(number) for name, number in kept.items()} if is_whole else {}


def _hour_headers(columns: pd.Index) -> dict[str, str]:
    clocks = {name: name for name in columns if clock_alone(name) is not None}
    hours = {name: match[1] for name in columns if (match := _HOUR.fullmatch(name))}
    return clocks if len(clocks) >= 4 else hours if len(hours) == 24 else {}


def _without_time_rows(
    frame: pd.DataFrame, headers: dict[str, str], reading: Reading
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Without further rows of times under the header, and the dates that those give the columns."""
    found: list[list[str]] = []
    for place in range(min(_MOST_HEADER_ROWS, len(frame) - 1)):
        row = frame.iloc[place]
        cells = [cell_text(cell) for cell in row[list(headers)]]
        labels = [names.time_part(cell_text(cell)) for cell in row.drop(list(headers)).dropna()]
        are_years = labels == ["year"] and all(map(YEAR.fullmatch, cells))
        if not are_years and not all(map(looks_like_time, cells)):
            break
        found.append(cells)
    if not found:
        return frame, {}
    reading.note(f"Read {counted(len(found), 'row')} of times under the header as part of it.")
    dates = next((texts for texts in found if len(set(texts)) == len(texts)), [])
    rest = keep_rows(frame, np.arange(len(frame)) >= len(found))
    return rest, dict(zip(headers, dates, strict=False))


def _without_padding(long: pd.DataFrame, value: str, width: int, reading: Reading) -> pd.DataFrame:
    """Plain steps are no shared clock, so blanks at the end of a row only mark a shorter series."""
    filled = long[value].notna().to_numpy().reshape(-1, width)
    kept = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    kept[:, 0] = True
    if kept.all():
        return long
    reading.note("Each row of plain steps ends at its last value, and is forecast from there.")
    return keep_rows(long, kept.ravel())


def _without_header_rows(frame: pd.DataFrame, headers: Any, reading: Reading) -> pd.DataFrame:
    """Further down, a header of years would pass for a series."""
    name = frame.columns[0]
    if name in headers or not is_text(frame[name]):
        return frame
    is_header = (frame[name] == name).to_numpy(copy=True)
    for row in np.flatnonzero(is_header)[:100]:
        text = cell_text(frame[next(iter(headers))].iloc[row])
        is_header[row] = text in headers or bool(YEAR.fullmatch(text)) or looks_like_time(text)
    if not is_header.any():
        return frame
    refuse_other_headers(frame, np.flatnonzero(is_header), (name,))
    reading.note(f"Left out {counted(int(is_header.sum()), 'row')} that repeated the header.")
    return keep_rows(frame, ~is_header)


def _without_units_row(frame: pd.DataFrame, headers: Any, reading: Reading) -> pd.DataFrame:
    """A first row with no label and no number would pass for a series with a blank key."""
    first = frame.iloc[0, :100].dropna()
    is_all_text = all(
        name in headers and not is_number_or_time(cell_text(c)) for name, c in first.items()
    )
    if len(frame) < 2 or not is_all_text:
        return frame
    reading.note(f"Left out {name_row(frame, 0)}, which has no label and no number.")
    return keep_rows(frame, np.arange(len(frame)) > 0)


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

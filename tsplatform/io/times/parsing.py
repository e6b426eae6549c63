"""A column of times as text. What one cell leaves open, the whole column decides."""

import re
from calendar import monthrange
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.calendar import HOUR
from tsplatform.core.errors import InputError, counted
from tsplatform.io.columns.numbers import arrow_texts
from tsplatform.io.digits import all_ascii_digits, ascii_digits
from tsplatform.io.frequency import parse_freq, regularity
from tsplatform.io.options import Reading
from tsplatform.io.times.dates import CLOCK, Day, Order, fiscal_year, parse_clock, parse_day

_DAY_AND_CLOCK = rf"^(?P<day>.*?)(?:(?:[ ,_]+|t|\s+at\s+){CLOCK})?$"
LONGEST_TIME = 80
_DATE = r"(?:\d{1,4}[./-]\d\d?[./-]\d{1,4}|[a-z]+\.? \d\d?,? \d{4}|\d\d?\.? [a-z]+\.? \d{4})"
_UNTIL = "(?:[-~\u2013\u2014]|to|bis)"
_INTERVALS = (
    (
        rf"^(.*?\d:\d\d\S*(?: [ap]m)?)(?: \([a-z]+\))?(?: {_UNTIL} \w.*\d:\d\d|[-/~]{_DATE}).*$",
        r"\1",
    ),
    (rf"^({_DATE}) ?(?:{_UNTIL}|/) ?{_DATE}$", r"\1"),
)
_REWRITES = (
    *_INTERVALS,
    # Zones in brackets, such as (CET/CEST), only say which wall clock is meant.
    (r"(\d) ?\([a-z]{3,4}(?:/[a-z]{3,4})?\)$", r"\1"),
    (r"^(\d{8})[t _:](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[t _:](\d\d)(\d\d)(z?)$", r"\1 \2:\3\4"),
)
_CLOCK_ALONE = re.compile(rf"{CLOCK}(?:\s*-\s*\d\d?:\d\d)?", re.IGNORECASE)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7}
_FREQS = {"year": "YS", "half": "6MS", "quarter": "QS", "month": "MS", "week": "W", "day": "D"}
_MOST_OFFSETS = 8
_NOT_A_TIME = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class ParsedTimes:
    times: pd.Index
    """One for each text: null where it is not a time."""
    other_length: BoolArray
    """Periods of another length than the rest, such as years among quarters."""


def looks_like_time(text: str) -> bool:
    """Whether one cell is a date, a period or an interval, other than a bare number."""
    if len(text) >= LONGEST_TIME or text.isdigit():
        return False
    text = ascii_digits(text).lower()
    for rewrite in _REWRITES:
        text = re.sub(*rewrite, text)
    if not (parts := re.match(_DAY_AND_CLOCK, text)):
        return False
    day = parts["day"]
    return bool(
        parse_day(day) or parse_day(day, "mdy") or parse_day(day, "ymd") or fiscal_year(day)
    )


def clock_alone(text: str) -> int | None:
    """Microseconds after midnight for `18:00`, `18.00.00`, `6 pm` or `18:00 - 18:15`."""
    text = ascii_digits(text)
    match = _CLOCK_ALONE.fullmatch(text)
    is_decimal = text.count(".") == 1 and text.replace(".", "").isdigit()
    if not match or is_decimal or (match["zone"] and "-" not in text):
        return None
    return parse_clock(match["clock"])


def parse_times(column: pd.Series, reading: Reading, *, intraday: bool = False) -> ParsedTimes:
    """Parse a column's distinct texts. Days and clock times repeat, so each is parsed only once.

    `intraday` says that another column gives each day several times.
    """
    texts = column.cat.categories
    lowered = pc.utf8_lower(pc.utf8_trim_whitespace(all_ascii_digits(arrow_texts(texts))))
    for rewrite in _REWRITES:
        found = pc.match_substring_regex(lowered, rewrite[0])
        if pc.any(found).as_py():
            lowered = pc.replace_substring_regex(lowered, *rewrite)
            if rewrite in _INTERVALS:
                reading.note("Each interval of time was dated by its start.")
    parts = pc.extract_regex(lowered, "(?s)" + _DAY_AND_CLOCK)
    if _are_end_times(pc.unique(parts.field("zone")).to_pylist()):
        reading.note("Each interval of time was dated by its start.")
        parts = pc.extract_regex(
            pc.replace_substring_regex(lowered, r"-\d\d:\d\d$", ""), "(?s)" + _DAY_AND_CLOCK
        )
    (day_texts, day_of), (clocks, clock_of), (zones, zone_of) = (
        _encoded(parts.field(name)) for name in ("day", "clock", "zone")
    )
    days = _parse_days(day_texts, intraday or len(texts) > 2 * len(day_texts), reading)
    starts = _in_their_centuries(days, reading)
    after_midnight = [parse_clock(clock) if clock else 0 for clock in clocks]
    wall = starts[day_of] + np.array(after_midnight, dtype="timedelta64[us]")[clock_of]
    other_length = _other_grains(days, day_of, column, reading)[day_of]
    return ParsedTimes(_zoned(wall, zones, zone_of, reading), other_length)


def _are_end_times(zones: list[str]) -> bool:
    """In `09:00-10:00` the end looks like an offset from UTC, but it runs through the day."""
    hours = {zone[1:3] for zone in zones if re.fullmatch(r"-\d\d:\d\d", zone or "")}
    return len(hours) > _MOST_OFFSETS


def _encoded(texts: Any) -> tuple[list[str], IntArray]:
    encoded = pc.dictionary_encode(texts)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _parse_days(texts: list[str], intraday: bool, reading: Reading) -> list[Day | None]:
    days = [parse_day(text) for text in texts]
    fiscal = [fiscal_year(text) for text in texts]
    if sum(map(bool, fiscal)) >= max(2, sum(map(bool, days))):
        reading.note("Years such as 2019/20 were dated by the year that they begin in.")
        return fiscal
    _refuse_days_without_years(days, texts)
    is_open = [bool(re.search(r"(?<!\d)\d\d?\W+\d\d?\W+\d+$", text)) for text in texts]
    is_open = [
        one and not re.match(r"\d{4}", text) for one, text in zip(is_open, texts, strict=True)
    ]
    if not any(is_open):
        return days
    readings: dict[Order, list[Day | None]] = {"dmy": days}
    for order in ("mdy", "ymd"):
        readings[order] = [parse_day(text, order) for text in texts]
    return readings[_choose_order(readings, texts, is_open.index(True), intraday, reading)]


def _choose_order(
    readings: dict[Order, list[Day | None]],
    texts: list[str],
    example: int,
    intraday: bool,
    reading: Reading,
) -> Order:
    counts = {order: sum(map(bool, days)) for order, days in readings.items()}
    if reading.options.day_first is not None:
        # With 24-01-31, a day that is not first leaves only the year to be.
        other_order: Order = "ymd" if not counts["mdy"] and counts["ymd"] else "mdy"
        return "dmy" if reading.options.day_first else other_order
    possible = [order for order, count in counts.items() if count == max(counts.values())]
    if len(possible) > 1:
        scores = {order: _regularity(readings[order], intraday) for order in possible}
        possible = [order for order in possible if scores[order] >= 0.9 * max(scores.values())]
    if possible == ["dmy", "ymd"] and _is_yearly_on_an_odd_day(readings["dmy"]):
        if "-" not in texts[example]:
            raise InputError(
                f"Dates such as {texts[example]!r} may be years with the day first, or days with "
                "the year first. Give day_first=True or False (--day-first or --month-first)."
            )
        possible = ["ymd"]
    if "dmy" in possible and "mdy" in possible and readings["dmy"] != readings["mdy"]:
        differing = zip(texts, readings["dmy"], readings["mdy"], strict=True)
        text, one, other = next(found for found in differing if found[1] != found[2])
        # Nobody who writes dates with dots puts the month first.
        if "." not in text:
            meanings = " or ".join(f"{day.start:%d %B %Y}" for day in (one, other) if day)
            raise InputError(
                f"The date {text!r} may be {meanings}, and the other dates do not settle it. "
                "Give day_first=True or False (--day-first or --month-first)."
                + (" If the year is first, write it in full." if "ymd" in possible else "")
            )
    first = {"dmy": "day", "mdy": "month", "ymd": "year"}[possible[0]]
    reading.note(f"Dates such as {texts[example]} were read {first} first; day_first= sets this.")
    return possible[0]


def _is_yearly_on_an_odd_day(days: list[Day | None]) -> bool:
    """Read day first, 24-01-01 and 24-01-02 are each 24 January. Years are seldom dated so."""
    starts = {day.start for day in days if day}
    if len(starts) < 2 or len({(start.month, start.day) for start in starts}) > 1:
        return False
    return 1 < min(starts).day < monthrange(2001, min(starts).month)[1]


def _regularity(days: list[Day | None], intraday: bool) -> float:
    starts = pd.DatetimeIndex(np.array([d.start for d in days if d], "datetime64[s]")).unique()
    # Hours that run on from day to day are regular. The hours of one day in each month are not.
    if intraday and len(starts) > 1 and (starts.max() - starts.min()).days < 2 * len(starts):
        return np.inf
    return regularity(starts)


def _refuse_days_without_years(days: list[Day | None], texts: list[str]) -> None:
    """Jan-05, Jan-06, ... Feb-01 count days. As months and years they would look regular too."""
    short = [day.start for day in days if day and day.short_year and day.grain == "month"]
    same_month = sum(a.month == b.month for a, b in pairwise(short))
    if len(short) > 4 and same_month > len(short) / 2 and all(d.year <= 2031 for d in short):
        several_months = len({day.month for day in short}) > 1
        if several_months or min(short).year == 2001:
            example = next(text for text, day in zip(texts, days, strict=True) if day)
            raise InputError(f"Dates such as {example!r} have no year. Write them like 2024-01-31.")


def _in_their_centuries(days: list[Day | None], reading: Reading) -> Any:
    """Short years go where they make one unbroken run that ends before 2050."""
    years = sorted({day.start.year for day in days if day and day.short_year})
    shifts = dict.fromkeys(years, 0)
    if years:
        last = years[int(np.argmax(np.diff([*years, years[0] + 100])))]
        shifts = {year: -100 * (year > last) - 100 * (last >= 2050) for year in years}
        full = [year + shift for year, shift in shifts.items()]
        span = " to ".join(map(str, sorted({min(full), max(full)})))
        reading.note(f"Years with two digits were read as {span}.")
    starts = np.full(len(days), _NOT_A_TIME)
    for place, day in enumerate(days):
        if day:
            year = day.start.year + (shifts[day.start.year] if day.short_year else 0)
            if (year, day.start.month, day.start.day) not in ((1800, 2, 29), (1900, 2, 29)):
                starts[place] = day.start.replace(year=year)
    return starts


def _other_grains(
    days: list[Day | None], day_of: IntArray, column: pd.Series, reading: Reading
) -> BoolArray:
    """Where periods of several lengths are mixed, the days that are not of the length kept."""
    grains = pd.Series([day and day.grain for day in days], dtype=object)
    if grains.nunique() < 2:
        return np.zeros(len(days), dtype=bool)
    codes = column.array.codes
    rows_of_text = pd.Series(np.bincount(codes[codes >= 0], minlength=len(day_of)))
    by_grain = rows_of_text.groupby(grains.to_numpy()[day_of], sort=False)
    # The rows that share one time are those of different series.
    rows, series = by_grain.sum(), by_grain.max()
    kept = rows[2 * series >= series.max()].idxmax()
    if reading.options.freq:
        wanted = parse_freq(reading.options.freq)
        steps = {grain: parse_freq(_FREQS[grain]) for grain in rows.index}
        same = [
            g for g, step in steps.items() if (step.unit, step.step) == (wanted.unit, wanted.step)
        ]
        kept = same[0] if same else kept
    other = rows.drop(kept).idxmax()
    example = column.cat.categories[(grains.to_numpy()[day_of] == other).argmax()]
    reading.note(
        f"The table mixes periods of different lengths, and the {kept}s were kept. Left out "
        f"{counted(rows.drop(kept).sum(), 'row')} of {series.drop(kept).sum():,} series, such as "
        f"{example!r}. For the {other}s, give freq={_FREQS[other]!r}."
    )
    return (grains.notna() & (grains != kept)).to_numpy()


def _zoned(wall: Any, zones: list[str], zone_of: IntArray, reading: Reading) -> pd.Index:
    known = ~np.isnat(wall)
    offsets = np.array([_offset(zone) for zone in zones], dtype="timedelta64[us]")[zone_of]
    unzoned = np.array([zone == "" for zone in zones], dtype=bool)[zone_of]
    if unzoned[known].all():
        return pd.DatetimeIndex(wall)
    # A time with no offset, among times that have one, is unreadable rather than guessed.
    instants = pd.DatetimeIndex(wall - offsets).tz_localize("UTC")
    seen = np.unique(offsets[instants.notna()])
    if reading.options.timezone or not seen.any():
        return instants
    if len(seen) == 1:
        minutes = int(seen[0] / np.timedelta64(1, "m"))
        return instants.tz_convert(
            f"{'-+'[minutes > 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        )
    if len(np.unique(wall[known] - wall[known].astype("datetime64[D]"))) == 1:
        reading.note("The times' offsets from UTC were left off. Give timezone= to keep the zone.")
        return pd.DatetimeIndex(wall)
    reading.note("The offset from UTC varies, so times are in UTC. Give timezone= for local ones.")
    return instants


def _offset(zone: str) -> int | None:
    if match := re.search(r"([+-])([01]\d):?([0-5]\d)?(?!\S)", zone):
        size = int(match[2]) * HOUR + int(match[3] or 0) * HOUR // 60
        return size if match[1] == "+" else -size
    return _ZONE_HOURS[zone] * HOUR if zone in _ZONE_HOURS else None

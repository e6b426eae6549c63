"""One date or period as text, and the time of day beside it."""

import re
from datetime import date
from typing import Literal, NamedTuple

from tsplatform.io.names import plain
from tsplatform.io.times.words import FILLERS, MONTHS

Grain = Literal["year", "half", "quarter", "month", "week", "day"]
Order = Literal["dmy", "mdy", "ymd"]

CLOCK = (
    r"(?P<clock>\d{1,2}(?:[:.h]\d\d(?:[:.]\d\d(?:[.,:]\d+)?)?(?:\s*[ap]\.?m\.?)?|\s*[ap]m))"
    r"\s*(?P<zone>z|(?:utc|gmt)?\s?[+-]\d\d(?::?\d\d)?(?: [a-z]{3,4})?|[a-z]{3,4})?"
)
YEAR = re.compile(r"(1[7-9]|2[01])\d\d(\.0)?")
_TOKEN = re.compile(r"[0-9]+|[^\W\d]+")
_FISCAL_YEAR = re.compile(r"(?:FY ?)?(\d{4})[-/](\d\d|\d{4})", re.IGNORECASE)
_WORLD_BANK_YEAR = re.compile(r"(\d{4}) \[YR\d{4}\]", re.IGNORECASE)
_PERIODS: dict[str, tuple[Grain, int]] = {
    **dict.fromkeys(("q", "qtr", "quarter", "t", "quartal"), ("quarter", 3)),
    **dict.fromkeys(("h", "s"), ("half", 6)),
    "m": ("month", 1),
    **dict.fromkeys(("w", "wk", "week", "kw", "cw"), ("week", 0)),
}


class Day(NamedTuple):
    """The first day of a period."""

    start: date
    grain: Grain
    short_year: bool = False
    """Written with two digits. `start` is then in the 2000s, until the column settles it."""


def parse_day(text: str, order: Order = "dmy") -> Day | None:
    """`order` matters only for three bare numbers that do not begin with a full year."""
    if len(text) > 40:
        return None
    if annotated := _WORLD_BANK_YEAR.fullmatch(text):
        text = annotated[1]
    tokens = [token for token in _TOKEN.findall(plain(text)) if token not in FILLERS]
    numbers = [token for token in tokens if token[0] in "0123456789"]
    words = [token for token in tokens if token not in numbers]
    try:
        if not words:
            return _from_numbers(numbers, order, text)
        if len(words) == 1 and words[0] in MONTHS:
            return _with_month_name(numbers, MONTHS[words[0]])
        if words in (["fy"], ["x"], ["y"]) and len(numbers) == 1 and len(numbers[0]) == 4:
            return _from_numbers(numbers, order, numbers[0])
        return _period([token for token in tokens if token != "fy"])
    except (ValueError, OverflowError):
        return None


def fiscal_year(text: str) -> Day | None:
    """2019/20 and 2019-2020, as the year that they begin in."""
    match = _FISCAL_YEAR.fullmatch(text)
    if match and int(match[1]) >= 1000 and str(int(match[1]) + 1).endswith(match[2]):
        return Day(date(int(match[1]), 1, 1), "year")
    return None


def parse_clock(text: str) -> int | None:
    """Microseconds after midnight. 24:00 is the midnight that ends the day."""
    text = text.lower()
    hour, minute, second, fraction = [*re.findall(r"\d+", text), "0", "0", "0"][:4]
    hours = int(hour)
    if "m" in text:
        hours = hours % 12 + 12 * ("p" in text) if hours <= 12 else 99
    seconds = 3600 * hours + 60 * int(minute) + int(second)
    if seconds > 86_400 or int(minute) > 59 or int(second) > 60:
        return None
    return seconds * 1_000_000 + int(fraction[:6].ljust(6, "0"))


def _day(year: str, month: int | str, day: int | str, grain: Grain) -> Day | None:
    if len(year) not in (2, 4):
        return None
    short = len(year) == 2
    return Day(date(int(year) + 2000 * short, int(month), int(day)), grain, short)


def _from_numbers(numbers: list[str], order: Order, text: str) -> Day | None:
    sizes = [len(number) for number in numbers]
    if sizes == [4] and text == numbers[0] and "1000" <= text < "3000":
        return _day(text, 1, 1, "year")
    if sizes == [8] and text == numbers[0] and text[:2] in ("18", "19", "20", "21"):
        return _day(text[:4], text[4:6], text[6:], "day")
    if text.startswith(("-", "(")) or re.search(r"[,%$€£:]", text):
        return None
    if len(sizes) == 2 and 4 in sizes and min(sizes) <= 2:
        year, month = numbers if sizes[0] == 4 else numbers[::-1]
        # 2020.5 is a number, but 05.2020 is a month.
        decimal = "." in text and sizes != [2, 4]
        return None if decimal or not "1000" <= year < "3000" else _day(year, month, 1, "month")
    if len(sizes) != 3 or sizes[1] > 2 or 3 in sizes:
        return None
    parts = dict(zip("ymd" if sizes[0] == 4 else order, numbers, strict=True))
    return _day(parts["y"], parts["m"], parts["d"], "day")


def _with_month_name(numbers: list[str], month: int) -> Day | None:
    if len(numbers) == 1:
        return _day(numbers[0], month, 1, "month")
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _day(year, month, day, "day")


def _period(tokens: list[str]) -> Day | None:
    """2020 Q1, Q1 2020, 1Q20, 2020M01, 2020-W05 and 2020-W05-3."""
    marks = [place for place, token in enumerate(tokens) if token in _PERIODS]
    if len(marks) != 1 or len(tokens) not in (3, 4):
        return None
    grain, months = _PERIODS[tokens[marks[0]]]
    first, second, *rest = tokens[: marks[0]] + tokens[marks[0] + 1 :]
    year_first = len(first) == 4 or (marks[0] == 1 and len(second) < 4 and len(first) == 2)
    year, count = (first, second) if year_first else (second, first)
    if grain == "week" and len(year) == 4:
        start = date.fromisocalendar(int(year), int(count), int(rest[0]) if rest else 1)
        return Day(start, "day" if rest else "week")
    # With a short year, labels such as 10m20 or 12h30 would pass for periods.
    if rest or grain == "week" or (len(year) != 4 and grain != "quarter"):
        return None
    return _day(year, (int(count) - 1) * months + 1, 1, grain)

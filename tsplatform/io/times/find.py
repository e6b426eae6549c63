"""Which columns hold the time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.io import names
from tsplatform.io.columns.numbers import by_row
from tsplatform.io.digits import ascii_digits
from tsplatform.io.formats.frames import FILE_COLUMN, is_text, non_numeric_columns
from tsplatform.io.options import Reading
from tsplatform.io.times.fiscal import holds_fiscal_years
from tsplatform.io.times.parsing import looks_like_time
from tsplatform.io.times.parts import is_clock_column, part_numbers
from tsplatform.io.times.words import month_number

TimeColumns = dict[str, str]
"""The column for each part: `whole` or `year` and its like, then any `hour`, `minute`, `second`."""

CLOCK_PARTS = ("hour", "minute", "second")
PERIOD_CODES = {
    "month": [f"M{number:02}" for number in range(1, 13)],
    "quarter": [f"Q{number:02}" for number in range(1, 5)],
}
_EDGE_COLUMNS = 50
_HIGHEST = {"quarter": 5, "month": 13, "week": 53, "day": 31, "minute": 60, "second": 60}
_DATE_PARTS = (
    ("year", "month", "day"),
    ("year", "day_of_year"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
)


def edge_columns(frame: pd.DataFrame) -> list[str]:
    """The columns worth a close look: in a very wide table, the rest are series."""
    edges = [*frame.columns[:_EDGE_COLUMNS], *frame.columns[-_EDGE_COLUMNS:]]
    return list(dict.fromkeys(edges))


def find_time_columns(frame: pd.DataFrame, reading: Reading) -> TimeColumns | None:
    options = reading.options
    if options.time:
        return _given(frame, options.time)
    spoken_for = (*(options.keys or ()), *(options.values or ()), *(options.regressors or ()))
    taken = {name.strip().casefold() for name in (*spoken_for, *names.written_keys(frame.columns))}
    columns = dict.fromkeys([*edge_columns(frame), *non_numeric_columns(frame)[:_EDGE_COLUMNS]])
    free = [name for name in columns if name.casefold() not in taken and name != FILE_COLUMN]
    parts = _part_columns(frame, free)
    dated = [name for name in free if holds_dates(frame[name])]
    named = [name for name in free if names.is_time_name(name) and _holds_numbers(frame[name])]
    if dated and (years := _years_beside_stamps(frame, dated, named)):
        reading.note(f"{years!r} was taken as the time, not {name_some(dated)}; time= chooses.")
        dated, named = [], [years]
    if "ds" in dated or "ds" in named:
        found = {"whole": "ds"}
    elif len(dated) == 1 and (periods := _fiscal_periods(frame, dated[0], parts)):
        found = periods
    elif dated:
        found = {"whole": _best_dated(frame, dated, reading)}
    elif dated_numbers := [name for name in named if names.is_date_name(name)]:
        found = {"whole": dated_numbers[0]}
    elif combination := next((c for c in _DATE_PARTS if set(c) <= parts.keys()), None):
        found = {part: parts[part] for part in combination}
    elif named := named or [name for name in free[:1] if _unlabelled_time(frame[name])]:
        # An abbreviation such as Q or kw is more often a quantity than a count of steps.
        named = [name for name in named if len(name) > 2 or names.is_step_name(name)] or named
        found = {"whole": max(named, key=lambda name: frame[name].nunique())}
    elif FILE_COLUMN in frame.columns and holds_dates(frame[FILE_COLUMN]):
        found = {"whole": FILE_COLUMN}
    else:
        return None
    return found | {
        p: parts[p] for p in CLOCK_PARTS if p in parts and parts[p] not in found.values()
    }


def _years_beside_stamps(frame: pd.DataFrame, dated: list[str], named: list[str]) -> str | None:
    """A column of years that changes more than the dates do, which then only stamp the export."""
    for name in named if "ds" not in dated else ():
        if _unlabelled_time(frame[name].iloc[:100_000]):
            stamps = max(frame[other].nunique() for other in dated)
            return name if 2 * stamps < frame[name].nunique() else None
    return None


def holds_dates(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "M" and column.notna().any()
    texts = column.cat.categories
    sample = texts[:: max(1, len(texts) // 20)]
    count = sum(map(looks_like_time, sample))
    bare_years = sum(len(text) == 4 and text.isdigit() for text in sample)
    return count > 0 and 2 * count >= len(sample) - bare_years


def _fiscal_periods(frame: pd.DataFrame, year: str, parts: Mapping[str, str]) -> TimeColumns:
    """A fiscal year with its months or quarters. A few months may be firms' year ends instead."""
    for part, fewest in (("month", 6), ("quarter", 4)):
        if (
            parts.get(part, year) != year
            and holds_fiscal_years(frame[year])
            and frame[parts[part]].nunique() >= fewest
        ):
            day = {"day": parts["day"]} if part == "month" and "day" in parts else {}
            return {"year": year, part: parts[part]} | day
    return {}


def coded_period(column: pd.Series) -> str | None:
    """`month` for a column of M01 to M12, and `quarter` for one of Q01 to Q04."""
    name = str(column.name)
    if not is_text(column) or len(column.cat.categories) > 40 or names.is_key_name(name):
        return None
    for part, codes in PERIOD_CODES.items():
        # Under another name, a few such codes may be machines or questions.
        count = column.cat.categories.isin(codes).sum()
        whole = count == len(codes) >= len(column.cat.categories) - 1
        if whole or (count > 1 and names.is_time_name(name)):
            return part
    return None


def _holds_numbers(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind in "iuf" and column.notna().any()
    texts = column.cat.categories[:200].map(ascii_digits).astype(object)
    sample = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
    return len(sample) > 0 and np.isfinite(np.asarray(sample, float)).mean() >= 0.5


def _best_dated(frame: pd.DataFrame, dated: list[str], reading: Reading) -> str:
    if len(dated) == 1:
        return dated[0]
    # A launch date or an export stamp has few values. Among the others, the first is the time.
    counts = {name: frame[name].nunique() for name in dated}
    varied = [name for name in dated if 2 * counts[name] >= max(counts.values())]
    best = next((name for name in varied if names.plain(name) in ("date", "time")), varied[0])
    for twin in (f"{best} (2)", f"{best}.1"):
        if twin in dated and not frame[twin].astype(str).equals(frame[best].astype(str)):
            raise InputError(
                f"The times in {best!r} and {twin!r} differ, as in tables side by side. Put them "
                "one below the other, or choose one with time= and its columns with values=."
            )
    others = name_some([name for name in dated if name != best])
    reading.note(f"{best!r} was taken as the time, not {others}; time= chooses.")
    return best


def _part_columns(frame: pd.DataFrame, free: list[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in free:
        column, part = frame[name], names.time_part(name)
        if part == "month" and names.plain(name).startswith("mm") and {part, "hour"} <= set(parts):
            part = "minute"
        if is_clock_column(column) and (names.is_time_name(name) or _is_beside_date(frame, name)):
            parts.setdefault("hour", name)
        elif coded := coded_period(column):
            parts.setdefault(coded, name)
        elif is_text(column) and _names_months(column):
            parts.setdefault("month", name)
        elif is_text(column) and _names_quarters(column):
            parts.setdefault("quarter", name)
        elif part and _fits_part(column, part):
            parts.setdefault(part, name)
        elif names.plain(name) == "time" and _holds_numbers(column):
            parts.setdefault("hour", name)
        elif names.plain(name) == "period" and np.fmax.reduce(part_numbers(column)) in (4, 12):
            parts.setdefault(_month_or_quarter(part_numbers(column)), name)
    if "hour" not in parts:
        parts.pop("minute", None)
    if "minute" not in parts:
        parts.pop("second", None)
    return _unlabelled_parts(frame, free, parts)


def _fits_part(column: pd.Series, part: str) -> bool:
    numbers = part_numbers(column.iloc[:1000])
    numbers = numbers[~np.isnan(numbers)]
    if part not in _HIGHEST or not len(numbers):
        return len(numbers) > 0
    # A name that is written out is trusted, so that a bad month is refused by its row.
    fits = (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers <= _HIGHEST[part])
    return len(str(column.name)) > 3 or fits.mean() >= 0.8


def period_column(frame: pd.DataFrame, reading: Reading) -> TimeColumns:
    """The column of months or quarters, if there is one that keys= has not taken."""
    keys = {names.plain(key) for key in reading.options.keys or ()}
    parts = _part_columns(frame, [n for n in frame.columns[:10] if names.plain(n) not in keys])
    return next(({part: parts[part]} for part in ("month", "quarter") if part in parts), {})


def _is_beside_date(frame: pd.DataFrame, name: str) -> bool:
    """After a date, or before one under a name such as `Start Time`."""
    place = frame.columns.get_loc(name)
    if place > 0 and holds_dates(frame.iloc[:, place - 1]):
        return True
    before = place + 1 < frame.shape[1] and holds_dates(frame.iloc[:, place + 1])
    return (
        before
        and names.plain(name).endswith(" time")
        and frame.iloc[:, place + 1].duplicated().any()
    )


def _names_months(column: pd.Series) -> bool:
    texts = column.cat.categories
    return 2 < len(texts) < 50 and sum(month_number(t) is not None for t in texts) > 0.7 * len(
        texts
    )


def _names_quarters(column: pd.Series) -> bool:
    texts = column.cat.categories
    return 1 < len(texts) < 10 and texts.str.fullmatch("[Qq][1-4]").mean() > 0.7


def _month_or_quarter(numbers: FloatArray) -> str:
    starts_again = ((numbers[:-1] == 4) & (numbers[1:] == 1)).any()
    return "quarter" if np.fmax.reduce(numbers) == 4 and starts_again else "month"


def _unlabelled_parts(
    frame: pd.DataFrame, free: list[str], parts: Mapping[str, str]
) -> dict[str, str]:
    """Leading columns with no header, known by their ranges: year, month, day, hour."""
    found = dict(parts)
    ranges = {"year": (1700, 2200), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    for count, (name, (part, (low, high))) in enumerate(zip(free, ranges.items(), strict=False)):
        if found.get(part) == name:
            continue
        if part in found or name in found.values() or not names.is_unnamed(name):
            break
        numbers = part_numbers(frame[name])
        numbers = numbers[~np.isnan(numbers)]
        repeats = count == 0 or frame.iloc[:5000][free[:count]].duplicated().any()
        if not (repeats and len(numbers) and np.isin(numbers, np.arange(low, high + 1)).all()):
            break
        found[_month_or_quarter(numbers) if part == "month" else part] = name
    return found


def _unlabelled_time(column: pd.Series) -> bool:
    """A first column of years, whatever its name, or of any rising numbers under no name."""
    if is_text(column) and column.cat.categories[:200].str.fullmatch(r"\d{5,8}").all():
        digits = pd.to_numeric(column.cat.categories, errors="coerce")
        column = pd.Series(by_row(column, digits, np.nan), name=column.name)
    numbers = part_numbers(column)
    numbers = np.unique(numbers[~np.isnan(numbers)])
    if len(numbers) < 3:
        return False
    if numbers[0] >= 1700 and numbers[-1] <= 2200 and np.median(np.diff(numbers)) <= 1:
        return not names.is_key_name(str(column.name))
    is_large = numbers[0] >= 10_000 and column.dtype.kind in "iuf"
    return names.is_unnamed(str(column.name)) and is_large and column.is_monotonic_increasing


def _given(frame: pd.DataFrame, given: tuple[str, ...]) -> TimeColumns:
    if len(given) == 1 and given[0] not in frame.columns:
        given = tuple(given[0].split(","))
    columns = [names.find_column(name, frame.columns, "time") for name in given]
    if len(columns) == 1:
        clock = _part_columns(frame, edge_columns(frame)).get("hour")
        separate = clock and clock != columns[0] and is_clock_column(frame[clock])
        return {"whole": columns[0], **({"hour": clock} if clock and separate else {})}
    first = frame[columns[0]]
    if (holds_dates(first) or names.is_date_name(columns[0])) and not holds_fiscal_years(first):
        order: tuple[str, ...] = ("whole", *CLOCK_PARTS)
    else:
        order = ("year", "month", "day", *CLOCK_PARTS)
        by_name = {coded_period(frame[name]) or names.time_part(name): name for name in columns}
        for combination in _DATE_PARTS:
            wanted = (*combination, *CLOCK_PARTS)[: len(columns)]
            if set(wanted) == by_name.keys():
                return {part: by_name[part] for part in wanted}
    if len(columns) > len(order):
        raise InputError(f"time= names too many columns. Give at most {', '.join(order)}.")
    return dict(zip(order, columns, strict=False))

"""Where the header and the data are, among the first rows of a file or sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise, zip_longest
from typing import Literal

from tsplatform.core.errors import InputError, counted
from tsplatform.io import names
from tsplatform.io.columns.annotations import FLAG, LIMIT, MULTIPLIER
from tsplatform.io.columns.units import is_units_row
from tsplatform.io.digits import ascii_digits
from tsplatform.io.formats.csv_escaping import unescape_cell
from tsplatform.io.formats.period_header import find_period_header
from tsplatform.io.options import Reading
from tsplatform.io.times.parsing import LONGEST_TIME, clock_alone, looks_like_time
from tsplatform.io.times.words import is_period_name, month_number

Kind = Literal["blank", "number", "time", "text"]
Row = Sequence[str]

_NUMBER = re.compile(
    r"[-+(\u2212]?\s?(?:[A-Z]{0,3}[$€£¥₹]|USD|EUR|GBP|CHF)?\s?-?"
    r"(?:(?:\d{1,3}(?:,\d\d)*(?:[\s'\u2019.,]\d{3})+|\d+)(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][+-]?\d+)?"
    r"\s?(?:[%$€£¥₹]|USD|EUR|GBP|CHF|kr|zł)?[-)]?"
)
# A whole number with a multiplier is left out, since 3M is as often the name of a column.
_ANNOTATED = re.compile(rf"{LIMIT}[\d.,]+|-?\d[\d.,]*{FLAG}|-?\d+[.,]\d+(?:{MULTIPLIER})")
_BLANK = re.compile(r"[.*\-:]*|: [@a-z]{1,4}|#?n/?a|n/e|#[a-z/0]+[!?]|nan|null|none", re.IGNORECASE)
_EXAMINED_COLUMNS = 30
_EXAMINED_ROWS = 40
_PREAMBLE_ROWS = 40


@dataclass(frozen=True)
class TableLayout:
    names: list[str]
    first_data_row: int


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    cell = ascii_digits(cell).strip()
    if len(cell) >= LONGEST_TIME:
        return "text"
    if _BLANK.fullmatch(cell):
        return "blank"
    if _NUMBER.fullmatch(cell) and cell.count(".") < 2:
        return "number"
    if looks_like_time(cell) or clock_alone(cell) is not None:
        return "time"
    return "number" if _NUMBER.fullmatch(cell) or _ANNOTATED.fullmatch(cell) else "text"


def is_number_or_time(cell: str) -> bool:
    return kind_of(cell) in ("number", "time")


def body_rows(rows: Sequence[Row]) -> list[Row]:
    """Some rows that are surely data: late ones, with a number or time, of the usual width."""
    dated = [
        row for row in rows if len(row) > 1 and any(map(is_number_or_time, row[:_EXAMINED_COLUMNS]))
    ]
    dated = [row for row in dated if not row[0].startswith("#")] or dated
    late = dated[len(dated) // 2 :]
    width = Counter(map(len, late)).most_common(1)[0][0] if late else 0
    late = [row for row in late if len(row) == width]
    return late[:: max(1, len(late) // _EXAMINED_ROWS)]


def find_layout(rows: Sequence[Row], reading: Reading) -> TableLayout:
    body = body_rows(rows)
    if not body:
        first = next((place for place, row in enumerate(rows) if _filled(row)), len(rows))
        header = [cell.strip() for cell in rows[first]] if first < len(rows) else []
        return TableLayout(names.distinct_names(header), first + 1)
    width = len(body[0])
    if periods := find_period_header(rows):
        last, header = periods
        reading.note("The years over the months or quarters were read with them, as one header.")
        if titles := sum(_filled(row) > 0 for row in rows[: last - 1]):
            reading.note(f"Left out {counted(titles, 'row')} of titles or remarks above the data.")
        return TableLayout(names.distinct_names(header + [""] * (width - len(header))), last + 1)
    first = _first_data_row(rows, body)
    used = max(_filled(row) for row in body)
    above = [p for p in range(first) if _filled(rows[p]) >= max(1, min(used - 1, 0.7 * used))]
    above = [p for p in above if 2 * len(rows[p]) > width and _filled(rows[p][width + 1 :]) == 0]
    above = [p for p in above if _filled(rows[p]) > 1 or _has_blank_corner(rows[p], body[0])]
    if any(_filled(rows[p]) >= used for p in above):
        above = [p for p in above if not (used > 2 and _is_name_and_value(rows[p]))]
    if not above and first and _has_blank_corner(rows[first - 1], body[0]):
        above = [first - 1] if _filled(rows[first - 1][width - 1 : width]) else []
    if _is_header_of_times(rows[first], body) and not (above and above[-1] == first - 1):
        above, first = [first], first + 1
    place = _choose_header(rows, above, body)
    if place is None:
        header = []
        reading.note("The table has no header, so its columns are numbered.")
    else:
        place -= place > 0 and _gives_units_of(rows[place], rows[place - 1])
        header = _header_names(rows, place, first, width)
    if place is not None and _holds_table(rows[:place], rows[place]):
        raise second_table_error(f"at the header {', '.join(filter(None, header))[:60]!r}")
    skipped = sum(_filled(rows[p]) > 0 for p in range(first) if p != place)
    if skipped:
        reading.note(f"Left out {counted(skipped, 'row')} of titles or remarks above the data.")
    header += [""] * (width - len(header))
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        reading.note(f"Several columns are named {repeated[0]!r}, so the later ones are numbered.")
    return TableLayout(names.distinct_names(header), first)


def second_table_error(where: str, other_cure: str = "") -> InputError:
    return InputError(
        f"A second table seems to begin {where}. Put each table in a file of its own{other_cure}."
    )


def is_header_of(row: Row, below: Row) -> bool:
    """Whether a row holds only names, or times across the top, for the row below it."""
    has_times = _is_header_of_times(row, [below]) or _spans_times(row)
    return has_times or (
        _filled(row) > 0 and not any(map(is_number_or_time, row[:_EXAMINED_COLUMNS]))
    )


def _holds_table(rows: Sequence[Row], main_header: Row) -> bool:
    """Whether what was taken for titles has a header, with rows of times and numbers under it."""
    for header, *below in zip(rows, rows[1:], rows[2:], strict=False):
        kinds = [[kind_of(cell) for cell in row[:_EXAMINED_COLUMNS]] for row in below]
        if len(header) != len(below[0]) or not all("number" in row for row in kinds):
            continue
        # Metadata, such as each station's first day above its latitude, can look much the same.
        timed = all(
            any(map(is_number_or_time, row[:_EXAMINED_COLUMNS])) for row in (header, main_header)
        )
        for name, *cells in zip(header, *kinds, strict=False):
            counts = names.is_time_name(name) and kinds[0].count("number") > 1
            timed |= cells == ["time"] * 2 or (cells == ["number"] * 2 and counts)
        if timed and not header[0].startswith("#") and is_header_of(header, below[0]):
            return True
    return False


def _is_name_and_value(row: Row) -> bool:
    return _filled(row) == _filled(row[:2]) == 2 and kind_of(row[0]) == "text"


def _spans_times(row: Row) -> bool:
    return len({c for c in row[1:_EXAMINED_COLUMNS] if kind_of(c) == "time" or month_number(c)}) > 2


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def _first_data_row(rows: Sequence[Row], body: list[Row]) -> int:
    columns = list(zip(*(row[:_EXAMINED_COLUMNS] for row in body), strict=True))
    kinds = [Counter(map(kind_of, column)) for column in columns]
    usual = {p: k for p, k in enumerate(kinds) if k["number"] + k["time"] > k["text"]}
    if not usual:
        return next(place for place, row in enumerate(rows) if row is body[0])
    steady = [p for p, k in usual.items() if 4 * k["blank"] <= len(body)] or list(usual)
    dated = next((p for p in steady if usual[p]["time"]), None)

    def fits(row: Row) -> bool:
        found = {p: kind_of(row[p]) if p < len(row) else "blank" for p in usual}
        if row and row[0].startswith("#") and not body[0][0].startswith("#"):
            return False
        if dated is not None:
            # A mistyped date is still data, to be refused by name rather than taken for a title.
            starts_with_digit = found[dated] != "blank" and row[dated].strip()[0].isdigit()
            is_dated = found[dated] == "time" or (starts_with_digit and "number" in found.values())
            alone = _filled(row) == 1 and len(row) < len(body[0])
            return is_dated and not alone
        numbers = sum(kind == "number" for kind in found.values())
        wrong = sum(kind in ("text", "time") for kind in found.values())
        leads_right = found[steady[0]] == "number" or (
            steady[0] > 0 and found[steady[0]] == "blank"
        )
        if steady[0] > 0 and not numbers and not wrong:
            # A row of a table with times across the top may have no values at all.
            return len(row) == len(body[0]) and _filled(row[: steady[0]]) == steady[0] > 1
        return leads_right and numbers >= max(1, wrong) and _filled(row) > 1

    fitting = list(islice((place for place, row in enumerate(rows) if fits(row)), _PREAMBLE_ROWS))
    # Remarks such as "Exported, 2024-05-01, 10:30" can fit by chance, but a header follows them.
    for place in fitting:
        later = [row for row in rows[place + 1 : place + _PREAMBLE_ROWS] if _filled(row)]
        headed = any(_is_plain_header(row, usual) and row != rows[place - 1] for row in later)
        if not headed or any(_is_plain_header(row, usual) for row in rows[:place]):
            return place
    return fitting[0] if fitting else next(p for p, row in enumerate(rows) if row is body[0])


def _is_plain_header(row: Row, data_columns: dict[int, Counter[Kind]]) -> bool:
    named = all(p < len(row) and kind_of(row[p]) == "text" for p in data_columns)
    return named and len(data_columns) > 1 and any(map(names.is_time_name, row[:_EXAMINED_COLUMNS]))


def _is_header_of_times(row: Row, body: list[Row]) -> bool:
    """Years or step numbers across the top look like a row of data."""
    if any(kind_of(cell) == "time" for cell in body[-1][:_EXAMINED_COLUMNS]):
        return False
    cells = [cell.strip() for cell in row[:_EXAMINED_COLUMNS] if kind_of(cell) == "number"]
    if not cells or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    steps = {after - before for before, after in pairwise(numbers)}
    are_years = all(1700 <= number <= 2200 for number in numbers)
    if not steps:
        return are_years and is_period_name(body[0][0]) and not is_period_name(row[0])
    if row[0].strip().isdigit():
        return are_years and len(numbers) > 3 and steps in ({1}, {-1})
    if are_years:
        return min(steps) > 0 or max(steps) < 0
    return len(numbers) > 3 and (steps == {1} or (min(steps) > 0 and numbers[0] > 20_000))


def _has_blank_corner(row: Row, data: Row) -> bool:
    corner = next(place for place, cell in enumerate(data) if cell.strip())
    return len(row) > corner and not _filled(row[: corner + 1])


def _choose_header(rows: Sequence[Row], above: list[int], body: list[Row]) -> int | None:
    """Among the full rows above the data. Agencies put rows of units and codes on either side."""
    uncommented = [p for p in above if not rows[p][0].startswith("#")]
    above = uncommented or above
    if not above:
        return None
    if len(above) == 1:
        return above[0]

    def is_all_text(place: int) -> bool:
        cells = [cell for cell in rows[place][1:_EXAMINED_COLUMNS] if cell.strip()]
        return len(set(cells)) == len(cells) and "text" in map(kind_of, cells)

    def names_time(place: int) -> bool:
        cells = [cell.strip("# ") for cell in rows[place][:_EXAMINED_COLUMNS]]
        return any(names.is_time_name(c) and " " not in names.plain(c) for c in cells)

    dated_rows = any(kind_of(cell) == "time" for cell in body[-1][:_EXAMINED_COLUMNS])
    wordy = [place for place in above if is_all_text(place)]
    block = [p for p in above if all(_filled(row) for row in rows[p : above[-1]])]
    choices = (
        [p for p in above if not dated_rows and _spans_times(rows[p])][-1:],
        [p for p in wordy if names_time(p)][-1:],
        [p for p in block[:1] if _has_blank_corner(rows[p], body[0])],
        [p for p in wordy if names.plain(rows[p][0]) in ("cdid", "series id", "mnemonic")],
        block[:1] if len(body[0]) > 2 and uncommented else [],
        above[-1:],
    )
    return next(choice[0] for choice in choices if choice)


def _gives_units_of(row: Row, above: Row) -> bool:
    """Whether the row above has a name for each cell of a row of units, and for its time."""
    pairs = [pair for pair in zip_longest(row, above, fillvalue="") if pair[0].strip()]
    pairs = [(unit.strip("# "), name.strip("# ")) for unit, name in pairs[:_EXAMINED_COLUMNS]]
    return is_units_row(row[:_EXAMINED_COLUMNS]) and all(
        kind_of(name) == "text"
        and (names.is_time_name(name) or not names.is_time_name(unit) or is_units_row([unit]))
        for unit, name in pairs
    )


def _header_names(rows: Sequence[Row], place: int, first_data_row: int, width: int) -> list[str]:
    header = [unescape_cell(cell) for cell in rows[place]]
    header[0] = re.sub(r"^#+\s*(?=\w)", "", header[0])
    if len(header) == width - 1 and rows[first_data_row:] and rows[first_data_row][-1].strip():
        # R writes no name over its row names.
        leads = rows[first_data_row][0].strip()
        if leads == "1" or (kind_of(leads) == "time" and not names.is_time_name(header[0])):
            header.insert(0, "")
    counts = Counter(filter(None, header))
    if len(counts) == counts.total():
        return header
    # A header of two rows: years merged over months, or tickers under Open and Close.
    for other in (place - 1, place + 1):
        if 0 <= other < first_data_row and len(rows[other]) > 1:
            joined, last = [], ""
            for name, cell in zip_longest(header, rows[other][: len(header)], fillvalue=""):
                last = cell.strip() or last
                joined.append(f"{name} {last}".strip() if counts[name] > 1 else name)
            if len(set(filter(None, joined))) == counts.total():
                return joined
    # A header of more rows: a station, what it measures, and that value's quality.
    columns = zip_longest(header, *rows[place + 1 : first_data_row], fillvalue="")
    joined = [" ".join(filter(None, map(str.strip, cells))) for cells in columns][: len(header)]
    return joined if len(set(joined)) == len(joined) else header

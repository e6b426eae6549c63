"""A header of two rows, with years in the first and their months or quarters in the second."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

from tsplatform.io.names import is_time_name
from tsplatform.io.times.dates import YEAR
from tsplatform.io.times.parts import part_number

_EXAMINED_ROWS = 30
_FEWEST_PERIODS = 4


def find_period_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]] | None:
    """The place of the second row, and names such as `2023 Q1`."""
    for place, (upper, lower) in enumerate(pairwise(rows[:_EXAMINED_ROWS]), start=1):
        years = [cell.strip() for cell in upper[1:] if cell.strip()]
        # A year may be written over each of its periods, or once over the first.
        is_years = len(years) > 0 and 2 * sum(bool(YEAR.fullmatch(y)) for y in years) >= len(years)
        if is_years and (header := _joined(upper, lower)):
            return place, header
    return None


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    year, cells, periods = "", [], {}
    for place, pair in enumerate(zip_longest(upper, lower, fillvalue="")):
        above, below = (cell.strip() for cell in pair)
        year = above[:4] if YEAR.fullmatch(above) else "" if above else year
        cells.append(f"{year} {below}".strip() if below else above)
        if year and 1 <= (number := part_number(below)) <= 12:
            periods[place] = (int(year), int(number))
    if len(periods) < _FEWEST_PERIODS or 0 in periods:
        return None
    for letter, count in (("Q", 4), ("M", 12)):
        steps = [count * year + number for year, number in periods.values()]
        in_range = max(number for _, number in periods.values()) <= count
        is_quarter = cells[min(periods)][5] in "Qq" or len({y for y, _ in periods.values()}) > 1
        unbroken = {after - before for before, after in pairwise(steps)} in ({1}, {-1})
        if in_range and unbroken and (is_quarter or letter == "M"):
            named = {place: f"{year} {letter}{n}" for place, (year, n) in periods.items()}
            # The words Year and Month beside them head no column of their own.
            return [named.get(p, "" if is_time_name(c) else c) for p, c in enumerate(cells)]
    return None

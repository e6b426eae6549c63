"""Months under a year that does not begin in January."""

import re

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.io.columns.numbers import by_row
from tsplatform.io.formats.frames import is_text
from tsplatform.io.options import Reading
from tsplatform.io.times.dates import fiscal_year

_MOST_YEARS = 500


def holds_split_years(column: pd.Series) -> bool:
    """Whether a column holds years such as 2020/21."""
    texts = column.cat.categories if is_text(column) else ()
    labels = [text for text in texts[:_MOST_YEARS] if re.search(r"\d", text)]
    return sum(fiscal_year(text) is not None for text in labels) > 0.7 * len(labels)


def holds_fiscal_years(column: pd.Series) -> bool:
    """Whether a column holds years such as 2020/21 or FY2021."""
    texts = column.cat.categories[:_MOST_YEARS] if is_text(column) else ()
    marked = sum(bool(re.fullmatch(r"FY ?\d{4}", text, re.IGNORECASE)) for text in texts)
    return marked > 0.7 * len(texts) or holds_split_years(column)


def first_years(column: pd.Series) -> FloatArray:
    """2020 for each 2020/21."""
    days = map(fiscal_year, column.cat.categories)
    return by_row(column, np.array([day.start.year if day else np.nan for day in days]), np.nan)


def calendar_years(first: FloatArray, month: FloatArray | None, reading: Reading) -> FloatArray:
    """Each month's own year. The order of the months shows where a year such as 2020/21 begins."""
    if month is not None:
        pairs = pd.DataFrame({"year": first, "month": month}).dropna().drop_duplicates()
        run = pairs["month"][pairs["year"] == pairs["year"].mode().max()].to_numpy()
        run = run if (np.diff(run) % 12 == 1).all() else run[::-1]
        if _passes_new_year(run) and pairs["month"].isin(run).all():
            reading.note(
                f"Years such as 2019/20 were read as beginning in month {run[0]:.0f} of the "
                "first year, by the order of the months."
            )
            return first + (month < run[0])
    raise InputError(
        "The table does not show in which month a fiscal year such as 2019/20 begins. Write each "
        "period like 2024-01, or keep the periods as yearly series with keys= or values=."
    )


def refuse_fiscal_months(year: FloatArray, month: FloatArray) -> None:
    """Under a plain 2021, July to June may begin in that year or end in it."""
    years, months = np.diff(year), np.diff(month)
    if ((np.abs(months) == 11) & (11 * years == -months)).any():
        return
    stays = (np.abs(months) == 11) & (years == 0)
    if not stays.any():
        return
    turns = (np.abs(months) == 1) & (years == months)
    # Shuffled rows show every kind of move, so the rows must mostly run month by month.
    in_order = np.isin(np.abs(months), (0, 1, 11)).mean() > 0.8
    if (in_order and turns.any()) or _is_one_fiscal_year(month[year == year[0]]):
        raise fiscal_year_error()


def fiscal_year_error() -> InputError:
    return InputError(
        "The months run from December to January within one year, as in a fiscal year, so their "
        "dates are unclear. Write the years like 2023/24, or give each month its calendar year."
    )


def _is_one_fiscal_year(month: FloatArray) -> bool:
    month = month[~np.isnan(month)]
    run = pd.unique(month)
    # A series that starts in July, above one that starts in January, visits some months more.
    visits = np.unique(month[np.diff(month, prepend=0) != 0], return_counts=True)[1]
    wraps = _passes_new_year(run) or _passes_new_year(run[::-1])
    return len(run) > 2 and wraps and len(set(visits)) == 1


def _passes_new_year(run: FloatArray) -> bool:
    steps = np.diff(run)
    return bool(np.isin(steps, (1, -11)).all() and (steps == -11).any())

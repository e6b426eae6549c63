"""Labels that a printed table writes only once: a year on its first row, a key on its block's."""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.io import names
from tsplatform.io.formats.frames import is_text, leading_columns, text_column, with_columns
from tsplatform.io.options import Reading
from tsplatform.io.times.dates import YEAR, parse_day
from tsplatform.io.times.words import is_period_name

_LEADING_COLUMNS = 6
_MOST_PERIODS = 2000


def with_years_filled_down(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """`2020 Nov`, `Dec`, `2021 Jan`, `Feb`, with the year on every row."""
    for column in leading_columns(frame, _LEADING_COLUMNS):
        name = str(column.name)
        texts = column.cat.categories if is_text(column) else ()
        if not 2 < len(texts) < _MOST_PERIODS or not any(map(is_period_name, texts[:40])):
            continue
        days = [None if is_period_name(text) else parse_day(text) for text in texts]
        years = [day.start.year if day and not day.short_year else np.nan for day in days]
        if np.isnan(years).all():
            continue
        codes = column.array.codes
        above = pd.Series(np.append(years, np.nan)[codes]).ffill().to_numpy()
        lacking = np.append(list(map(is_period_name, texts)), False)[codes] & ~np.isnan(above)
        cells = column.to_numpy(dtype=object, copy=True)
        cells[lacking] += np.array([f" {year:.0f}" for year in above[lacking]], dtype=object)
        reading.note(f"Each period in {name!r} with no year took the year above it.")
        return with_columns(frame, {name: text_column(*pd.factorize(cells))})
    return frame


def with_header_year(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A column of months or quarters that is headed by their year, as two columns."""
    for place, column in enumerate(leading_columns(frame, _LEADING_COLUMNS)):
        name = str(column.name)
        is_headed = YEAR.fullmatch(name) and is_text(column) and not reading.options.time
        texts = column.cat.categories[:50] if is_headed else ()
        if sum(map(is_period_name, texts)) > 0.7 * len(texts):
            reading.note(f"The header {name!r} was taken as the year of the periods under it.")
            frame = frame.rename(columns={name: names.unused_name("period", frame.columns)})
            frame.insert(place, names.unused_name("year", frame.columns), float(name))
            break
    return frame


def with_keys_filled_down(frame: pd.DataFrame, steps: IntArray, reading: Reading) -> pd.DataFrame:
    """Fill a text column that is written only where the time starts again, as in a pivot table."""
    filled = {}
    for column in leading_columns(frame, _LEADING_COLUMNS):
        name = str(column.name)
        if not is_text(column) or list(column.iloc[:2].isna()) != [False, True]:
            continue
        written = np.flatnonzero(column.array.codes >= 0)
        restarts = np.flatnonzero(np.diff(steps.astype(np.int64)) <= 0) + 1
        if (
            len(written) > 1
            and np.isin(written[1:], restarts).all()
            and _may_be_key(column, written)
        ):
            filled[name] = column.ffill().array
            reading.note(f"Each blank in {name!r} was taken from the row above.")
    return with_columns(frame, filled) if filled else frame


def _may_be_key(column: pd.Series, written: IntArray) -> bool:
    name = str(column.name)
    texts = column.iloc[written[:100]].astype(str)
    is_number = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").notna().all()
    return names.is_key_name(name) or not (is_number or names.is_remark_name(name))

"""Static covariates: one number or text for each series."""

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.io.formats.frames import as_text, is_text
from tsplatform.io.groups import BLANK
from tsplatform.io.series.steps import Rows
from tsplatform.io.values import NumberReader


def static_values(name: str, rows: Rows, numbers: NumberReader) -> np.ndarray:
    """A float, or a text, for each group. A blank cell takes the value of its group's others."""
    column = rows.frame[name]
    labels = None
    if column.dtype.kind in "mM" or (
        is_text(column) and (numbers.readable_share(name) != 1 or numbers.holds_codes(name))
    ):
        text = as_text(column)
        labels = text.categories.to_numpy(dtype=object)
        cells = np.where(text.codes < 0, np.nan, text.codes)
    else:
        cells = numbers.column(name)
    filled = np.flatnonzero(np.isfinite(cells))
    groups = rows.groups.codes[filled]
    values = np.full(rows.groups.count, np.nan)
    values[groups] = cells[filled]
    differing = filled[values[groups] != cells[filled]]
    if len(differing):
        row = differing[0]
        other = filled[groups == rows.groups.codes[row]][-1]
        raise _changing_error(column, rows, row, other)
    if labels is None:
        return values
    return np.append(labels, BLANK)[np.nan_to_num(values, nan=-1).astype(np.int64)]


def _changing_error(column: pd.Series, rows: Rows, row: int, other: int) -> InputError:
    return InputError(
        f"The static column {column.name!r} changes within the series "
        f"{rows.ids[rows.groups.codes[row]]!r}: it is {str(column.iloc[row])!r} in "
        f"{rows.describe(row)} and {str(column.iloc[other])!r} in {rows.describe(other)}. Make it "
        "constant, or name it in regressors= or past_regressors= if it changes with time."
    )

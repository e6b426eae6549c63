"""Numbers that stand for no value, such as -9999."""

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray, TextArray, offsets_from_lengths
from tsplatform.core.errors import name_some
from tsplatform.io.options import Reading

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]
_NEGATIVE = -np.array([*_NINES, 200, 888, 8888, 999.25, 32767, 32768])
_POSITIVE = np.array([*_NINES[1:], 32767, 65535, 1e20, 1e30])
_OFTEN_REAL = (-99, -200, -888, 99, 99.9, 99.99, 999, 9999, 99999, 999999, 9999999)
"""A refund or a price can be one of these, so they need more evidence."""
_MOST_IN_A_SERIES = 3


def without_sentinels(
    values: FloatArray, lengths: IntArray, ids: TextArray, reading: Reading
) -> FloatArray:
    """NaN for each sentinel that lies far outside the rest of its series.

    `values` is (columns, cells), with the groups' cells end to end. `ids` runs through the
    columns of each group in turn. One that might be real is only pointed out.
    """
    firsts = offsets_from_lengths(lengths)[:-1]
    for fold, usual in ((np.fmin, _NEGATIVE), (np.fmax, _POSITIVE)):
        warnings: dict[float, str] = {}
        proven = False
        for _ in range(_MOST_IN_A_SERIES):
            before, extremes = values, _rounded(fold.reduceat(values, firsts, axis=1))
            for number in usual[np.isin(_rounded(usual), extremes)]:
                suspects = extremes == _rounded(number)
                values, warning = _without(number, values, suspects, lengths, ids, reading, proven)
                warnings[number] = warning
            if values is before:
                break
            # A table that marks one column with nines marks the others so, each to its own width.
            if fold is np.fmax and len(values) > 1:
                usual, proven = np.append(_POSITIVE, 99), True
        for warning in filter(None, warnings.values()):
            reading.note(warning)
    return values


def _rounded(numbers: FloatArray | float) -> FloatArray:
    # A sentinel may have been stored in single precision.
    with np.errstate(over="ignore"):
        return np.asarray(numbers).astype(np.float32)


def _without(
    number: float,
    values: FloatArray,
    suspects: BoolArray,
    lengths: IntArray,
    ids: TextArray,
    reading: Reading,
    proven: bool,
) -> tuple[FloatArray, str]:
    """The values without this number, or as they were and a warning if it may be a sentinel."""
    firsts = offsets_from_lengths(lengths)[:-1]
    marked = _rounded(values) == _rounded(number)
    others = np.where(marked, np.nan, values)
    low, high = (fold.reduceat(others, firsts, axis=1) for fold in (np.fmin, np.fmax))
    repeats, rest = (
        np.add.reduceat(cells, firsts, axis=1, dtype=np.int64)
        for cells in (marked, ~np.isnan(others))
    )
    if number < 0:
        apart = (low >= 0) | (low - number > high - low)
        far = (low - number > 3 * (high - low)) & (high - low < -number)
    else:
        apart = (number > 3 * high) & (number - high > 2 * (high - low))
        narrow = (number > 5 * high) & (number - high > 30 * (high - low)) & (high > low)
        far = apart & ((number > 10 * high) | narrow)
        if proven:
            apart |= (number > 2 * high) & (repeats > 1)
            far = apart
    apart &= suspects & (rest >= 3)
    if number in _OFTEN_REAL:
        certain = bool(
            (apart & far & ((repeats > 1) | (abs(number) > 100 * np.fmax(high, -low)))).any()
        )
    else:
        certain = bool(apart.any() or (number <= -999 and (suspects & (rest < 3)).any()))
    if certain and reading.options.missing != ():
        # Once it is known for a mark, it is one too in a series that has little else.
        apart |= suspects & (rest < 3)
        reading.note(
            f"{number:.7g} in {_named(apart, ids)} is far outside the other values, and was read "
            f"as with missing={number:.7g}. To keep it, give missing=[] (--missing '')."
        )
        return np.where(marked & np.repeat(apart, lengths, axis=1), np.nan, values), ""
    if apart.any() and not certain:
        return values, (
            f"{number:.7g} in {_named(apart, ids)} looks like a mark for no value, but was kept. "
            f"If it is one, give missing={number:.7g}."
        )
    return values, ""


def _named(series: BoolArray, ids: TextArray) -> str:
    return name_some(ids[series.T.ravel()], 3)

"""Series that share a step but not its moments, as hosts do that are scraped one after another."""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import SECOND
from tsplatform.io import names
from tsplatform.io.formats.frames import is_text, leading_columns
from tsplatform.io.groups import Groups
from tsplatform.io.options import Reading
from tsplatform.io.times.axis import TimeAxis, sorted_axis
from tsplatform.io.times.inference import round_step
from tsplatform.io.values import NumberReader

_MOST_COLUMNS = 12
_SAMPLED_TIMES = 20_000
_TOLERANCE = 0.2
"""The share of a step by which one interval may be off."""
_EARLY = 0.15
"""A series stamped this share of a step before a round time is dated by that time."""


def align_series(
    frame: pd.DataFrame, axis: TimeAxis, reading: Reading
) -> tuple[TimeAxis, int] | None:
    """Each row at the start of its step, and the step in microseconds. None if not staggered."""
    times = axis.distinct
    if reading.options.freq or not isinstance(times, pd.DatetimeIndex) or len(times) < 6:
        return None
    early = times[:_SAMPLED_TIMES]
    gaps = np.diff(early.as_unit("us").asi8)
    # Many hosts can fill every second between them, but a panel of hours is what it seems.
    is_panel = gaps.min() == gaps.max() > 60 * SECOND and len(frame) >= 1.5 * len(times)
    if is_panel or early.is_normalized:
        return None
    candidates = _candidate_keys(frame, axis, reading)
    if not candidates:
        return None
    instants = times.as_unit("us").asi8
    sample = np.flatnonzero(axis.codes < _SAMPLED_TIMES)[: 10 * _SAMPLED_TIMES]
    for keys in candidates:
        groups = Groups.by_keys(frame[keys].iloc[sample], keys)
        step, jitter = _common_step(instants[axis.codes[sample]], groups.codes)
        if not step or np.median(gaps) > 0.75 * step:
            continue
        # One regular series with a label that alternates looks the same, but for the label's name.
        uneven = np.abs(gaps - np.median(gaps)).mean() > 2 * jitter
        named = reading.options.keys or any(map(names.is_key_name, keys))
        if uneven or named or len(frame) > 1.2 * len(times):
            aligned = _aligned(instants[axis.codes], Groups.by_keys(frame, keys), step)
            if aligned is not None:
                return _moved(axis, aligned), step
    return None


def align_columns(
    axis: TimeAxis, columns: list[str], numbers: NumberReader, reading: Reading
) -> TimeAxis | None:
    """The same for a wide table, where each row fills only the columns of its own moment."""
    times = axis.distinct
    if reading.options.freq or not isinstance(times, pd.DatetimeIndex) or len(columns) < 2:
        return None
    if times[:_SAMPLED_TIMES].is_normalized or np.isnan(numbers.column(columns[0])).mean() < 0.3:
        return None
    filled = ~np.isnan(numbers.matrix(columns))
    instants = times.as_unit("us").asi8[axis.codes]
    series, rows = np.nonzero(filled)
    step, _ = _common_step(instants[rows], series)
    # One column after another in time is sparse too, but keeps the table's own step.
    if not step or np.median(np.diff(np.unique(instants[rows]))) > 0.75 * step:
        return None
    first_filled = np.where(filled.any(axis=0), filled.argmax(axis=0), len(columns))
    blank = first_filled == len(columns)
    codes, distinct = pd.factorize(first_filled[~blank])
    aligned = _aligned(instants[~blank], Groups(codes, len(distinct)), step)
    if aligned is None:
        return None
    moved = instants // step * step
    moved[~blank] = aligned
    return _moved(axis, moved)


def _moved(axis: TimeAxis, instants: IntArray) -> TimeAxis:
    codes, distinct = pd.factorize(instants)
    moments = pd.DatetimeIndex(distinct.astype("datetime64[us]"))
    if axis.distinct.tz is not None:
        moments = moments.tz_localize("UTC").tz_convert(axis.distinct.tz)
    return sorted_axis(axis.columns, codes, moments)


def _candidate_keys(frame: pd.DataFrame, axis: TimeAxis, reading: Reading) -> list[list[str]]:
    """All the columns of labels together, then each alone."""
    if reading.options.keys is not None:
        given = names.find_columns(reading.options.keys, frame.columns, "keys")
        return [given] if given else []
    labels = [
        name
        for column in leading_columns(frame, _MOST_COLUMNS)
        if (name := str(column.name)) not in axis.columns
        and (is_text(column) or names.is_key_name(name))
        and not names.is_remark_name(name)
        and 1
        < (len(column.cat.categories) if is_text(column) else column.nunique())
        <= len(frame) / 3
    ]
    return [labels] * (len(labels) > 1) + [[name] for name in labels]


def _common_step(instants: IntArray, series: IntArray) -> tuple[int, float]:
    """The step that the series keep, or 0, and the mean distance of an interval from it."""
    order = np.lexsort((instants, series))
    gaps = np.diff(instants[order])[np.diff(series[order]) == 0]
    gaps = gaps[gaps > 0]
    if len(gaps) < max(4, len(instants) / 2):
        return 0, 0.0
    step = round_step(float(np.median(gaps)))
    counts = np.rint(gaps / step)
    off = np.abs(gaps - counts * step)
    steady = np.mean(off <= _TOLERANCE * step) >= 0.9 and np.mean(counts == 1) >= 0.7
    return step if steady else 0, float(off.mean())


def _aligned(instants: IntArray, groups: Groups, step: int) -> IntArray | None:
    """Each series' rows, less its usual offset within the step. None if two would then collide."""
    angles = 2 * np.pi * (instants % step) / step
    sines, cosines = (np.bincount(groups.codes, wave(angles)) for wave in (np.sin, np.cos))
    shares = (np.arctan2(sines, cosines) / (2 * np.pi) + _EARLY) % 1 - _EARLY
    offsets = np.rint(shares * step).astype(np.int64)
    aligned = (instants - offsets[groups.codes] + step // 2) // step * step
    order = np.lexsort((instants, groups.codes))
    merged = (np.diff(aligned[order]) == 0) & (np.diff(instants[order]) != 0)
    return None if (merged & (np.diff(groups.codes[order]) == 0)).any() else aligned

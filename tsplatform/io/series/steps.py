"""From rows to the steps of series: their extent, and what to do where rows collide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray, TextArray, offsets_from_lengths
from tsplatform.core.calendar import HOUR, Calendar
from tsplatform.core.errors import InputError, counted
from tsplatform.io.formats.frames import name_row
from tsplatform.io.frequency import CombineRowsError
from tsplatform.io.groups import Groups
from tsplatform.io.limits import cell_limit, step_limit
from tsplatform.io.options import Reading
from tsplatform.io.times.axis import TimeAxis
from tsplatform.io.times.zones import in_repeated_hour


@dataclass(frozen=True)
class Rows:
    """The table's rows, each with its group and its position on the calendar."""

    frame: pd.DataFrame
    axis: TimeAxis
    groups: Groups
    calendar: Calendar
    distinct_positions: IntArray
    ids: TextArray
    """A series of each group, for messages."""

    @cached_property
    def positions(self) -> IntArray:
        return self.distinct_positions[self.axis.codes]

    def describe(self, row: int) -> str:
        time = str(self.axis.distinct[self.axis.codes[row]]).removesuffix(" 00:00:00")
        return f"{name_row(self.frame, row)} ({time})"


@dataclass(frozen=True)
class Extent:
    starts: IntArray
    lengths: IntArray
    cells: IntArray
    """Where each row goes, when the groups' steps are laid end to end."""
    given: BoolArray
    """The steps that have a row."""


def find_extent(rows: Rows, values: FloatArray, *, through: int | None = None) -> Extent:
    """Each group runs from its first row to its last, or to the position `through` if later."""
    groups, positions = rows.groups, rows.positions
    starts = np.full(groups.count, positions.max())
    lasts = np.full(groups.count, positions.min())
    np.minimum.at(starts, groups.codes, positions)
    np.maximum.at(lasts, groups.codes, positions)
    _refuse_stray_time(rows, starts, lasts)
    if through is not None:
        lasts = np.maximum(lasts, through)
    lengths = lasts - starts + 1
    for size, limit, what in (
        (lengths.max(), step_limit(len(rows.axis.distinct)), "steps in one series"),
        (lengths.sum(dtype=np.float64) * len(values), cell_limit(values.size), "cells"),
    ):
        if size > limit:
            raise InputError(
                f"At steps of {rows.calendar.freq} there would be {size:,.0f} {what}, and the "
                f"limit for this table is {limit:,}. {widest_gap(rows)} "
                "Correct that time, or give a coarser freq= with agg=."
            )
    offsets = offsets_from_lengths(lengths)
    cells = (offsets[:-1] - starts)[groups.codes]
    cells += positions
    given = np.zeros(offsets[-1], dtype=bool)
    given[cells] = True
    return Extent(starts, lengths, cells, given)


def fill(
    rows: Rows, extent: Extent, columns: FloatArray, agg: str | None, reading: Reading
) -> FloatArray:
    """(columns, steps) from (columns, rows). `agg` combines rows that share a step."""
    filled = np.full((len(columns), len(extent.given)), np.nan)
    if len(columns) == 1:
        filled[0][extent.cells] = columns[0]
    else:
        filled[:, extent.cells] = columns
    if np.count_nonzero(extent.given) == len(extent.cells):
        return filled
    shared = np.flatnonzero(np.bincount(extent.cells)[extent.cells] > 1)
    if agg in ("first", "last"):
        shared = shared[np.argsort(rows.axis.codes[shared], kind="stable")]
    together = pd.DataFrame(columns[:, shared].T).groupby(extent.cells[shared])
    if agg is None:
        combined = _agreed(rows, extent, columns, shared, together, reading)
    else:
        combined = together.sum(min_count=1) if agg == "sum" else together.agg(agg)
    filled[:, combined.index] = combined.to_numpy().T
    return filled


def _agreed(
    rows: Rows,
    extent: Extent,
    columns: FloatArray,
    shared: IntArray,
    together: "pd.api.typing.DataFrameGroupBy",
    reading: Reading,
) -> pd.DataFrame:
    """The one value that rows of a step agree on. Only the repeated autumn hour may differ."""
    lowest, highest = together.min(), together.max()
    differs = (lowest < highest).any(axis=1)
    # Rows that fill different columns of a step repeat nothing.
    if repeats := int((together.count().max(axis=1)[~differs] - 1).clip(lower=0).sum()):
        reading.note(f"Merged {counted(repeats, 'row')} that repeated another.")
    if not differs.any():
        return lowest
    clashing = shared[np.isin(extent.cells[shared], lowest.index[differs])]
    autumn = _in_autumn_hour(rows, clashing)
    if not autumn.all():
        raise _conflict_error(rows, extent.cells, columns, clashing[~autumn])
    reading.note(
        f"The hour at {rows.describe(clashing[0])} comes twice, as the clocks went back, and its "
        "values were averaged. Give timezone= to keep both."
    )
    return lowest + (highest - lowest).fillna(0) / 2


def _in_autumn_hour(rows: Rows, clashing: IntArray) -> BoolArray:
    calendar = rows.calendar
    if calendar.unit not in ("microsecond", "session") or calendar.step > HOUR or calendar.timezone:
        return np.zeros(len(clashing), dtype=bool)
    codes, where = np.unique(rows.axis.codes[clashing], return_inverse=True)
    return in_repeated_hour(rows.axis.distinct[codes])[where]


def _conflict_error(
    rows: Rows, cells: IntArray, columns: FloatArray, clashing: IntArray
) -> InputError:
    steps = pd.unique(cells[clashing])
    examples = []
    for step in steps[:3]:
        here = clashing[cells[clashing] == step]
        column = next(c for c in columns[:, here] if np.fmin.reduce(c) < np.fmax.reduce(c))
        one, other = sorted((np.nanargmin(column), np.nanargmax(column)))
        series = f"{rows.ids[rows.groups.codes[here[0]]]!r} has " if rows.groups.count > 1 else ""
        examples.append(
            f"{series}{column[one]:.10g} in {rows.describe(here[one])} "
            f"and {column[other]:.10g} in {rows.describe(here[other])}"
        )
    return CombineRowsError(
        f"Duplicate rows disagree at {counted(len(steps), 'step')} of "
        f"{rows.calendar.freq}: {'; '.join(examples)}."
    )


def _refuse_stray_time(rows: Rows, starts: IntArray, lasts: IntArray) -> None:
    """A time or two far from all the others, as a mistyped year is, would stretch its series."""
    steps = rows.distinct_positions
    if len(steps) < 8:
        return
    for edge in (0, 1, len(steps) - 3, len(steps) - 2):
        before, after = steps[edge], steps[edge + 1]
        rest = int(steps[-1] - after if edge < 2 else before - steps[0])
        far = after - before > min(max(1000, 10 * rest), max(100_000, rest))
        stretched = (starts <= before) & (lasts >= after) if far else np.zeros(0, dtype=bool)
        if stretched.any():
            stray = rows.positions == (before if edge < 2 else after)
            row = int((stray & stretched[rows.groups.codes]).argmax())
            raise InputError(
                f"The time in {rows.describe(row)} is {after - before:,} steps of "
                f"{rows.calendar.freq} away from the others. Correct or remove that row."
            )


def widest_gap(rows: Rows) -> str:
    order = np.lexsort((rows.positions, rows.groups.codes))
    gaps = np.diff(rows.positions[order]) * (np.diff(rows.groups.codes[order]) == 0)
    if not gaps.any():
        return ""
    widest = int(gaps.argmax())
    before, after = rows.describe(order[widest]), rows.describe(order[widest + 1])
    return f"The widest gap is from {before} to {after}."

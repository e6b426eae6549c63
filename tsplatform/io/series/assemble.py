"""From rows with their times, keys and values to a panel."""

from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import (
    BoolArray,
    FloatArray,
    TextArray,
    concatenated_ranges,
    offsets_from_lengths,
)
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.io.columns.roles import Roles
from tsplatform.io.groups import Groups
from tsplatform.io.options import Reading
from tsplatform.io.series.absent import infer_zeros, note_absent, stated_meaning
from tsplatform.io.series.contiguous import ContiguousRows, find_contiguous_rows
from tsplatform.io.series.partial import handle_partial_buckets
from tsplatform.io.series.sentinels import without_sentinels
from tsplatform.io.series.static import static_values
from tsplatform.io.series.steps import Extent, Rows, fill, find_extent
from tsplatform.io.series_names import name_series, result_name
from tsplatform.io.times.axis import TimeAxis
from tsplatform.io.times.placing import place
from tsplatform.io.values import NumberReader


def assemble(
    frame: pd.DataFrame, axis: TimeAxis, roles: Roles, numbers: NumberReader, reading: Reading
) -> Panel:
    agg, width = reading.options.agg, len(roles.values)
    ids, keys = name_series(frame, roles, reading)
    rows = Rows(frame, axis, roles.groups, *place(axis, roles.groups.codes, reading), ids[::width])
    given = _finite(numbers.matrix(roles.values), reading)
    if np.isnan(np.fmax.reduce(given, axis=None)):
        raise InputError(
            f"The table has no numbers in {name_some(roles.values)}: every cell is missing. "
            "Fill them in, or name another column with values=."
        )
    if agg is not None:
        given = _rows_without_sentinels(given, roles.groups, ids, reading)
    extent, values, zeros = _steps(rows, given, roles.values, reading)
    if agg is None:
        values = without_sentinels(values, extent.lengths, ids, reading)
    # The filled matrix runs through all groups for one column, and a panel the other way round.
    lengths = np.repeat(extent.lengths, width)
    order: Any = slice(None)
    if width > 1 and roles.groups.count > 1:
        firsts = (
            offsets_from_lengths(extent.lengths)[:-1, None] + np.arange(width) * values.shape[1]
        )
        order = concatenated_ranges(firsts.ravel(), lengths)
    known = _regressors(rows, extent, roles.regressors, numbers, reading)
    past = _regressors(rows, extent, roles.past_regressors, numbers, reading)
    regressors = known | past
    if zeros.any() and isinstance(extent, Extent) and not extent.given.all():
        regressors = {
            n: _carried_forward(column, extent, reading) for n, column in regressors.items()
        }
    static = {
        result_name(name, frame, reading): np.repeat(static_values(name, rows, numbers), width)
        for name in roles.static
    }
    panel = Panel(
        values=values.ravel()[order],
        offsets=offsets_from_lengths(lengths),
        starts=np.repeat(extent.starts, width),
        ids=ids,
        keys=keys,
        calendar=rows.calendar,
        regressors={name: np.tile(column, width)[order] for name, column in regressors.items()},
        past_only=tuple(past),
        static=static,
    )
    if agg == "sum" and reading.options.freq:
        panel = handle_partial_buckets(
            panel, rows, given, np.tile(zeros, roles.groups.count), reading
        )
    return panel


def _rows_without_sentinels(
    given: FloatArray, groups: Groups, ids: TextArray, reading: Reading
) -> FloatArray:
    """Before rows are combined, which would hide a sentinel in a sum or a mean."""
    order = np.argsort(groups.codes, kind="stable")
    cleaned = np.empty_like(given)
    cleaned[:, order] = without_sentinels(given[:, order], np.bincount(groups.codes), ids, reading)
    return cleaned


def _steps(
    rows: Rows, given: FloatArray, columns: list[str], reading: Reading
) -> tuple[Extent | ContiguousRows, FloatArray, BoolArray]:
    """The series' extent, their (columns, steps), and the columns in which no row means zero."""
    agg, meaning = reading.options.agg, stated_meaning(reading)
    zeros = np.full(len(columns), meaning == "zero")
    if agg is None and meaning != "zero" and (runs := find_contiguous_rows(rows)):
        return runs, runs.fill(given), zeros
    if meaning != "zero":
        extent = find_extent(rows, given)
        values = fill(rows, extent, given, agg, reading)
        absent = ~extent.given
        if meaning is None:
            zeros = infer_zeros(values, columns, extent, rows)
    if zeros.any():
        # No row since a series' last one is also a zero, up to the table's last value.
        last = int(rows.positions[~np.isnan(given).all(axis=0)].max())
        extent = find_extent(rows, given, through=last)
        values = fill(rows, extent, given, agg, reading)
        absent = ~extent.given & (concatenated_ranges(extent.starts, extent.lengths) <= last)
        values[np.ix_(zeros, absent)] = 0.0
    steps = np.count_nonzero(extent.given)
    if agg is not None and steps < len(extent.cells):
        reading.note(
            f"{len(extent.cells):,} rows were combined into {steps:,} steps by their {agg}."
        )
    note_absent(zeros, int(np.count_nonzero(absent)), columns, extent, rows, reading)
    return extent, values, zeros


def _carried_forward(column: FloatArray, extent: Extent, reading: Reading) -> FloatArray:
    """A price that is known only on days with a sale would give those days away to a model."""
    reading.note("On steps that have no row, each regressor keeps its value from the row before.")
    return column[np.maximum.accumulate(np.where(extent.given, np.arange(len(column)), 0))]


def _filled(
    rows: Rows,
    extent: Extent | ContiguousRows,
    columns: FloatArray,
    agg: str | None,
    reading: Reading,
) -> FloatArray:
    if isinstance(extent, ContiguousRows):
        return extent.fill(columns)
    return fill(rows, extent, columns, agg, reading)


def _regressors(
    rows: Rows,
    extent: Extent | ContiguousRows,
    columns: list[str],
    numbers: NumberReader,
    reading: Reading,
) -> dict[str, FloatArray]:
    # A price or a promotion flag is not summed over a bucket's transactions.
    agg = "mean" if reading.options.agg == "sum" else reading.options.agg
    regressors = {}
    for given in columns:
        for name, column in numbers.regressors(given).items():
            cells = _finite(column[None], reading)
            cells = without_sentinels(cells, np.array([len(column)]), np.array([name]), reading)
            kept = result_name(name, rows.frame, reading)
            regressors[kept] = _filled(rows, extent, cells, agg, reading)[0]
    return regressors


def _finite(values: FloatArray, reading: Reading) -> FloatArray:
    infinite = np.isinf(values)
    if not infinite.any():
        return values
    count = int(infinite.sum())
    reading.note(f"{count:,} infinite value{'s were' if count > 1 else ' was'} read as missing.")
    return np.where(infinite, np.nan, values)

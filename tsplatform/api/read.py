"""`tsp.read`: any table as a panel."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, TypedDict

from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.io.options import ReadOptions
from tsplatform.io.reader import read_panel

READ_OPTIONS: frozenset[str] = frozenset(field.name for field in fields(ReadOptions))

Names = str | Sequence[str] | None
Aggregation = Literal["sum", "mean", "median", "min", "max", "first", "last"]


class TableKeywords(TypedDict, total=False):
    """The keywords of `read` but for the covariates, which some functions name themselves."""

    time: Names
    keys: Names
    values: Names
    freq: str | int | None
    timezone: str | None
    agg: Aggregation | None
    absent: Literal["auto", "zero", "gap"] | None
    partial: Literal["drop", "keep"] | None
    seasons: int | Sequence[int] | None
    missing: str | float | Sequence[str | float] | None
    day_first: bool | None
    sheet: str | int | None
    table: str | int | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    storage_options: Mapping[str, Any] | None


class ReadKeywords(TableKeywords, total=False):
    """Every keyword of `read`."""

    regressors: Names
    past_regressors: Names
    static: Names


def read(
    source: Any,
    *,
    time: Names = None,
    keys: Names = None,
    values: Names = None,
    regressors: Names = None,
    past_regressors: Names = None,
    static: Names = None,
    freq: str | int | None = None,
    timezone: str | None = None,
    agg: Aggregation | None = None,
    absent: Literal["auto", "zero", "gap"] | None = None,
    partial: Literal["drop", "keep"] | None = None,
    seasons: int | Sequence[int] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Panel:
    """Read series from a file, folder, glob, URL, database or in-memory table.

    Whatever is not given is inferred, and `panel.notes` lists every repair.

    Args:
        source: A path, a glob, `-` for standard input, an open file, an `s3://`, `gs://`,
            `abfs://` or `https://` URL, a database URL, or a pandas, polars or Arrow table.
        time: The time column, or its parts, such as `["Date", "Time"]`.
        keys: The columns that name a series. `[]` says that there are none.
        values: The columns to forecast.
        regressors: Columns whose future values are known.
        past_regressors: Columns that are known only up to the last observation.
        static: Columns that are constant within a series. Keys count without being named.
        freq: The step, such as `h`, `D`, `B`, `W-MON` or `MS`.
        timezone: The zone that the times are in, or that zoned times are converted to.
        agg: How rows of one step combine: sum, mean, median, min, max, first or last.
        absent: What a step with no row means: `zero`, as in sales, or a `gap`, as in an outage.
            The default, `auto`, judges by the data, and is `zero` with `agg="sum"`.
        partial: Whether to `drop` (the default) or `keep` a first or last bucket of a sum that
            the rows cover only in part.
        seasons: Season lengths in steps. `[]` says that there are none.
        missing: Further marks or numbers that mean missing, such as -200. `[]` keeps a
            sentinel such as -9999 as a value.
        day_first: Whether 01/02/2024 is the first of February.
        sheet: A workbook's sheet, by name or by number from 1.
        table: A database's table or a query, or the number of one of a file's stacked tables.
        decimal: The decimal mark, `.` or `,`, which settles whether 1,234 is above a thousand.
        encoding: The code page of a text file that is not Unicode, such as `cp1250`.
        storage_options: Settings for fsspec, such as `{"anon": True}` or an `endpoint_url`.

    Returns:
        The series on one calendar. `to_frame()` gives them as a long table.

    Raises:
        InputError: If the table is ambiguous or damaged. The message names the cure.

    Examples:
        >>> import tsplatform as tsp
        >>> orders = {"day": ["2024-03-01", "2024-03-01", "2024-03-03"], "units": [2, 1, 5]}
        >>> tsp.read(orders, freq="D", agg="sum").to_frame()["y"].tolist()
        [3.0, 0.0, 5.0]
    """
    return as_panel(
        source,
        time=time,
        keys=keys,
        values=values,
        regressors=regressors,
        past_regressors=past_regressors,
        static=static,
        freq=freq,
        timezone=timezone,
        agg=agg,
        absent=absent,
        partial=partial,
        seasons=seasons,
        missing=missing,
        day_first=day_first,
        sheet=sheet,
        table=table,
        decimal=decimal,
        encoding=encoding,
        storage_options=storage_options,
    )


def as_panel(data: Any, **reading: Any) -> Panel:
    """What every verb does with its data: a Panel passes through, and anything else is read."""
    if not isinstance(data, Panel):
        return read_panel(data, ReadOptions.checked(**reading))
    if given := [name for name, value in reading.items() if value is not None]:
        raise InputError(
            f"A Panel has already been read, so {name_some(given)} cannot apply to it. "
            "Give reading options to tsp.read, or pass the table itself."
        )
    return data

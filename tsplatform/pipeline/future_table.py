"""A user's table of future regressor values, matched to series and steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray, TextArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.io.groups import BLANK
from tsplatform.io.series_names import joined_ids
from tsplatform.io.table import read_table
from tsplatform.io.values import YES_NO

_SPELLING = ("day_first", "decimal", "encoding", "missing")


def load_future(future: Any, reading: Mapping[str, Any]) -> pd.DataFrame | None:
    """The table, with its dates and numbers read as those of the history are."""
    if future is None:
        return None
    return read_table(future, **{name: reading.get(name) for name in _SPELLING})


def regressor_columns(names: Iterable[str]) -> tuple[str, ...]:
    """The user's own columns: a text regressor became one `column=level` for each level."""
    return tuple(dict.fromkeys(name.partition("=")[0] for name in names))


def read_future(future: Any, panel: Panel, starts: IntArray, horizon: int) -> dict[str, FloatArray]:
    """(series, horizon) for each regressor that the table has, NaN where it does not say.

    A table with only some of the keys, or none, gives its values to every series that they match.
    """
    table, series = _with_result_names(future, panel), panel.keys.assign(unique_id=panel.ids)
    keys = ["unique_id"] if "unique_id" in table else [n for n in panel.keys if n in table]
    values = {name: _column(table, name) for name in panel.regressors}
    found = {name: column for name, column in values.items() if column is not None}
    if not found:
        raise InputError(
            f"future has none of the regressors {name_some(regressor_columns(panel.regressors))}. "
            f"Its columns are {name_some(table.columns)}."
        )
    # Columns are numbered, so that no name of the user's can clash with another.
    place = len(keys)
    given = pd.DataFrame(
        dict(
            enumerate(
                [
                    *(_key_texts(table[n]) for n in keys),
                    _positions(table, panel, keys),
                    *found.values(),
                ]
            )
        )
    ).drop_duplicates()
    on = list(range(place + 1))
    if given.duplicated(on).any():
        clash = table.loc[given.index[given.duplicated(on)][0]].to_dict()
        raise InputError(
            f"future has two different rows for one step, such as {clash}. Keep one, or add the "
            "key columns that tell them apart."
        )
    steps = (starts[:, None] + np.arange(horizon)).ravel()
    wanted = pd.DataFrame(
        dict(enumerate([*(series[n].astype(str).to_numpy().repeat(horizon) for n in keys), steps]))
    )
    matched = wanted.merge(given, how="left", on=on)
    return {
        name: matched[place + 1 + index].to_numpy(float).reshape(-1, horizon)
        for index, name in enumerate(found)
    }


def only_lists_series(future: Any, panel: Panel) -> bool:
    """Whether the table is there to name new series, and not to give any regressor."""
    names = {str(name).strip().rstrip("_") for name in getattr(future, "columns", ())}
    if not names or names & {name.rstrip("_") for name in regressor_columns(panel.known)}:
        return False
    listed = FutureSeries.of(future, panel)
    attributes = {"unique_id", *panel.keys, *panel.static}
    others = _without_time(listed.table, panel).columns.difference(list(attributes))
    begun = panel.ids[~np.isnan(panel.reduce(np.fmax))]
    return bool(len(listed.ids) and (others.empty or len(listed.outside(begun).ids)))


@dataclass(frozen=True, eq=False)
class FutureSeries:
    """The series that a table names in full. One with only some of the keys names none."""

    panel: Panel
    table: pd.DataFrame
    names: pd.Series
    """The `unique_id` of each row."""

    @classmethod
    def of(cls, future: Any, panel: Panel) -> "FutureSeries":
        table, keys = _with_result_names(future, panel), list(panel.keys)
        if "unique_id" not in table and "variable" in keys and "variable" not in table:
            table = table.merge(panel.keys[["variable"]].drop_duplicates(), how="cross")
        if "unique_id" in table:
            return cls(panel, table, _key_texts(table["unique_id"]))
        if keys and {*keys} <= {*table} and _is_named_by_keys(panel):
            groups = (
                table.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
            )
            firsts = table.iloc[np.unique(groups, return_index=True)[1]]
            names = joined_ids([_key_texts(firsts[key]).to_numpy() for key in keys])
            return cls(panel, table, pd.Series(names[groups], index=table.index))
        return cls(panel, table.iloc[:0], pd.Series([], dtype=object))

    @cached_property
    def ids(self) -> TextArray:
        return np.asarray(self.names.unique(), dtype=object)

    def outside(self, ids: TextArray) -> "FutureSeries":
        rows = ~self.names.isin([BLANK, *ids, *(str(one).strip() for one in ids)])
        return FutureSeries(self.panel, self.table[rows], self.names[rows])

    def keys(self) -> pd.DataFrame:
        columns = {name: self._texts(name) for name in self.panel.keys}
        parts = [name.split("/") for name in self.ids]
        if {*map(len, parts)} == {len(columns)} and _is_named_by_keys(self.panel):
            columns = dict(zip(columns, np.array(parts, dtype=object).T, strict=True))
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.ids)))

    def static(self) -> dict[str, np.ndarray]:
        return {
            name: self._texts(name)
            if known.dtype == object
            else pd.to_numeric(self._firsts(name), errors="coerce").to_numpy(float)
            for name, known in self.panel.static.items()
        }

    def spans(self, end: int) -> tuple[IntArray, IntArray]:
        """The position of each one's first row, and that after its last. With no time, `end`."""
        if _without_time(self.table, self.panel).shape == self.table.shape or self.table.empty:
            return np.full(len(self.ids), end), np.full(len(self.ids), end + 1)
        keys = [name for name in ("unique_id", *self.panel.keys) if name in self.table]
        steps = _positions(self.table, self.panel, keys).groupby(self.names, sort=False)
        return steps.min().to_numpy(), steps.max().to_numpy() + 1

    def _firsts(self, name: str) -> pd.Series:
        if name not in self.table:
            return pd.Series(np.nan, index=self.ids)
        return self.table[name].groupby(self.names, sort=False).first()

    def _texts(self, name: str) -> TextArray:
        return _key_texts(self._firsts(name)).to_numpy(object)


def _with_result_names(future: Any, panel: Panel) -> pd.DataFrame:
    table = read_table(future).rename(columns=lambda name: str(name).strip())
    names = [name for name in (*panel.keys, *panel.static, "unique_id") if name not in table]
    return table.rename(columns={name.rstrip("_"): name for name in names})


def _is_named_by_keys(panel: Panel) -> bool:
    parts = [column.astype(str).to_numpy(object) for _, column in panel.keys.iloc[:100].items()]
    return bool(parts) and np.array_equal(joined_ids(parts), panel.ids[:100])


def _without_time(table: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    return table.drop(columns=_time_columns(table, panel, ["unique_id", *panel.keys]))


def _time_columns(table: pd.DataFrame, panel: Panel, keys: list[str]) -> pd.Index:
    known = [*keys, *panel.static, *regressor_columns(panel.regressors)]
    kinds = ["integer"] if panel.calendar.unit == "integer" else ["datetime", "datetimetz"]
    return table.drop(columns=known, errors="ignore").select_dtypes(kinds).columns


def _key_texts(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    texts = np.append(distinct.astype(str).str.strip().to_numpy(object), BLANK)
    return pd.Series(texts[codes], index=cells.index)


def _positions(table: pd.DataFrame, panel: Panel, keys: list[str]) -> pd.Series:
    dated = panel.calendar.unit != "integer"
    candidates = _time_columns(table, panel, keys)
    if "ds" in candidates or len(candidates) == 1:
        times = table["ds" if "ds" in candidates else candidates[0]]
        if times.notna().all():
            if panel.calendar.timezone is not None and times.dt.tz is None:
                # When the clocks go back, a series' second row for an hour is its second pass.
                first = ~table.duplicated([*keys, times.name]).to_numpy()
                times = times.dt.tz_localize(
                    panel.calendar.timezone, ambiguous=first, nonexistent="shift_forward"
                )
            return pd.Series(panel.calendar.positions(times), index=table.index)
    kind = "dates" if dated else "whole numbers"
    raise InputError(f"future needs one time column of {kind}, with no blanks. Name it 'ds'.")


def _column(table: pd.DataFrame, name: str) -> pd.Series | None:
    own = next((known for known in (name, name.rstrip("_")) if known in table), None)
    if own is None:
        column, _, level = name.partition("=")
        if column not in table:
            return None
        return (
            (table[column].astype(str).str.strip() == level)
            .where(table[column].notna())
            .astype(float)
        )
    cells = table[own]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    words = cells.astype(str).str.strip().str.lower().map(YES_NO)
    numbers = pd.to_numeric(cells, errors="coerce").astype(float).fillna(words)
    unread = cells[numbers.isna() & cells.notna()]
    if len(unread):
        raise InputError(f"future has {name_some(unread.unique())} in {own!r}. Give numbers there.")
    return numbers

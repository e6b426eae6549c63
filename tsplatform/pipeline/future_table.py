"""A user's table of future regressor values, matched to series and steps."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.io.groups import BLANK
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
    table = read_table(future).rename(columns=lambda name: str(name).strip())
    series = panel.keys.assign(unique_id=panel.ids)
    table = table.rename(columns={name.rstrip("_"): name for name in series if name not in table})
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


def _key_texts(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    texts = np.append(distinct.astype(str).str.strip().to_numpy(object), BLANK)
    return pd.Series(texts[codes], index=cells.index)


def _positions(table: pd.DataFrame, panel: Panel, keys: list[str]) -> pd.Series:
    dated = panel.calendar.unit != "integer"
    others = table.drop(columns=[*keys, *regressor_columns(panel.regressors)], errors="ignore")
    candidates = others.select_dtypes(["datetime", "datetimetz"] if dated else "integer").columns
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

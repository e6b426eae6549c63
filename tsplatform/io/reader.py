"""From a source to a panel."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import offsets_from_lengths
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.io.frequency import infer_calendar
from tsplatform.io.options import ReadOptions
from tsplatform.io.seasons import check_seasons
from tsplatform.io.table import read_table


def read_panel(source: Any, options: ReadOptions) -> Panel:
    frame = read_table(source).rename(columns=str)
    dated = [*frame.select_dtypes(["datetime", "datetimetz"]), *({"ds", "t"} & {*frame})]
    if frame.empty or not (options.time or dated):
        raise InputError("The table has no rows or no time column. Name one with time=.")
    time, known = (options.time or dated)[0], options.regressors or ()
    rest = frame.drop(columns=[time, *known])
    texts = list(rest.select_dtypes(["object", "category", "string"]))
    keys = list(options.keys or (["unique_id"] if "unique_id" in rest else texts))
    numbers = rest.drop(columns=keys).select_dtypes("number")
    values = list(options.values or (["y"] if "y" in rest and keys else numbers))
    if len(values) > 1 or not keys:
        variable = "variable" if keys else "unique_id"
        frame = frame.rename(columns={"y": "y "}).melt(
            [time, *keys, *known],
            [v.replace("y", "y ") if v == "y" else v for v in values],
            variable,
            "y",
        )
        frame[variable] = pd.Categorical(frame[variable].str.strip(), values)
        keys, values = [*keys, variable], ["y"]
    owners = frame.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
    rows = np.empty(owners.max() + 1, dtype=np.int64)
    rows[owners] = np.arange(len(frame))
    names = frame.iloc[rows][keys].astype(str).reset_index(drop=True)
    calendar = infer_calendar(frame[time], freq=options.freq)
    positions = calendar.positions(frame[time])
    starts, lasts = positions[rows], positions[rows]
    np.minimum.at(starts, owners, positions)
    np.maximum.at(lasts, owners, positions)
    offsets = offsets_from_lengths(lasts - starts + 1)
    columns = {name: np.full(offsets[-1], np.nan) for name in (*values, *known)}
    for name, column in columns.items():
        column[(offsets[:-1] - starts)[owners] + positions] = frame[name]
    ids = np.array(["/".join(row) for row in names.to_numpy()], dtype=object)
    names = names.drop(columns="unique_id", errors="ignore")
    panel = Panel(columns.pop(values[0]), offsets, starts, ids, names, calendar, (), columns)
    seasons = check_seasons(panel) if options.seasons is None else options.seasons
    return replace(panel, seasons=seasons)

"""PREDICT: choose the model, the series and the steps, and lay out the answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.core.tables import bound_names, long_table
from tsplatform.models.mssa.intervals import interval
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.estimating import estimate
from tsplatform.sql.labels import series_labels
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.record import ModelRecord, model_rows, read_record
from tsplatform.sql.source import Key
from tsplatform.sql.statements import Condition, Predict, Value
from tsplatform.sql.times import literal_tick, positions_of, tick_of

_MOST_ROWS = 50_000_000


def predict(backend: Backend, statement: Predict) -> pd.DataFrame:
    with backend.snapshot() as connection:
        model = _choose_model(backend, connection, statement)
        source, store = model.source, ModelStore(backend, connection, model)
        conditions = _by_column(model, statement.conditions)
        keys = store.keys()
        series = _choose_series(model, keys, statement, conditions)
        first, stop, points = _choose_steps(model, conditions[source.time], len(series))
        mean, deviation, kinds = estimate(store, series, first, stop)
    columns = {"yhat": mean.ravel()}
    if statement.level is not None:
        bounds = interval(mean, deviation, kinds, statement.level, statement.method)
        columns.update(zip(bound_names(statement.level), map(np.ravel, bounds), strict=True))
    ids, labels = series_labels(source, keys, series)
    starts, lengths = np.full(len(series), first), np.full(len(series), stop - first)
    table = long_table(ids, labels, model.calendar, starts, lengths, columns)
    if points is not None:
        table = table[np.tile(np.isin(np.arange(first, stop), points), len(series))]
    return table.reset_index(drop=True)


def _choose_model(backend: Backend, connection: sa.Connection, statement: Predict) -> ModelRecord:
    """Of those that have the columns, the one with the fewest keys, and then the newest."""
    table = backend.find_table(connection, statement.table)
    backend.check_readable(connection, table)
    rows = []
    if backend.is_installed(connection):
        rows = model_rows(backend, connection, backend.tables.models.c.source == table.identity)
    if not rows:
        raise InputError(
            f"Table {table.name!r} has no prediction model. Make one with CREATE "
            "PREDICTION_MODEL ON table(column, ...) WITH column AS TIME_COLUMN."
        )
    if statement.model is not None:
        name = statement.model.among([row.name for row in rows], "model of this table")
        rows = [row for row in rows if row.name == name]

    def rank(row: Any) -> tuple[Any, ...]:
        filtered = [row.time_column, *row.key_columns]
        absent = sum(not column.find(row.value_columns) for column in statement.columns)
        absent += sum(not one.column.find(filtered) for one in statement.conditions)
        return absent, not row.revision, len(row.key_columns), -row.id

    model = read_record(backend, connection, min(rows, key=rank))
    if not model.has_steps:
        raise InputError(
            f"Model {model.name!r} has not learned from any row yet. "
            "Run REFRESH once its table has some."
        )
    return model


def _by_column(model: ModelRecord, conditions: Sequence[Condition]) -> dict[str, list[Condition]]:
    grouped: dict[str, list[Condition]] = {
        name: [] for name in (model.source.time, *model.source.keys)
    }
    for condition in conditions:
        grouped[condition.column.among(grouped, "time or key column")].append(condition)
    return grouped


def _choose_series(
    model: ModelRecord, keys: list[Key], statement: Predict, conditions: dict[str, list[Condition]]
) -> IntArray:
    source = model.source
    chosen = np.ones(len(keys), dtype=bool)
    for index, name in enumerate(source.keys):
        for condition in conditions[name]:
            if condition.operator != "=":
                raise InputError(f"Choose values of the key {name!r} with = or IN.")
            wanted, present = set(map(str, condition.values)), {key[index] for key in keys}
            if unknown := sorted(wanted - present):
                error = unknown_choice(name, unknown[0], sorted(filter(None, present)))
                raise InputError(f"{error} A series that is new needs a REFRESH.")
            chosen &= [key[index] in wanted for key in keys]
    if not chosen.any():
        raise InputError(f"No series has those values of {name_some(source.keys)}. Check them.")
    what = f"column of model {model.name!r}:"
    names = {column.among(source.values, what) for column in statement.columns} or source.values
    columns = np.flatnonzero([name in names for name in source.values])
    return (np.flatnonzero(chosen)[:, None] * len(source.values) + columns).ravel()


def _choose_steps(
    model: ModelRecord, conditions: list[Condition], series: int
) -> tuple[int, int, list[int] | None]:
    """The first step, the stop, and which of those between are wanted, if not all."""
    firsts, stops, points = [], [], None
    for condition in conditions:
        steps = [_step(model, value, condition.operator) for value in condition.values]
        if condition.operator == "=":
            points = steps if points is None else [step for step in steps if step in points]
        firsts += [] if condition.operator.startswith("<") else [min(steps)]
        stops += [] if condition.operator.startswith(">") else [max(steps) + 1]
    time = model.source.time
    if not stops:
        raise InputError(
            f"Say up to when to predict, as in WHERE {time} = ... or BETWEEN ... AND ..."
        )
    first, stop = max(firsts, default=model.layout.first), min(stops)
    if stop <= model.layout.first:
        begins = model.calendar.times(np.array([model.layout.first]))[0]
        raise InputError(f"The data begins at {begins}. Ask for that time or a later one.")
    if stop <= first:
        raise InputError(f"No step of {time!r} lies in that range. Give the earlier time first.")
    if (stop - first) * series > _MOST_ROWS:
        raise InputError(
            f"That spans {(stop - first) * series:,} rows, and the limit is {_MOST_ROWS:,}. "
            "Ask for a shorter range or fewer series."
        )
    return first, stop, points


def _step(model: ModelRecord, value: Value, operator: str) -> int:
    """For `=`, the step that the time falls in. Otherwise the nearest one that passes the test."""
    tick = literal_tick(value, model.calendar, model.source.time)
    step = int(positions_of(model.calendar, np.array([tick]))[0])
    own = tick_of(model.calendar, step)
    moves = {"=": 0, ">=": own < tick, ">": own <= tick, "<=": -(own > tick), "<": -(own >= tick)}
    return step + moves[operator]

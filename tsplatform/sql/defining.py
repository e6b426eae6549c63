"""CREATE and DROP."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from tsplatform.core.errors import InputError, counted, name_some
from tsplatform.models.mssa.layout import Layout
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.planning import choose_calendar
from tsplatform.sql.record import ModelRecord, model_rows
from tsplatform.sql.source import Source
from tsplatform.sql.statements import Create
from tsplatform.sql.times import check_timezone, positions_of
from tsplatform.sql.updating import update_model

_LONGEST_NAME = 255
_SAMPLED_ROWS = 200


def create_model(backend: Backend, statement: Create) -> tuple[str, str]:
    """The model's name, and what was done."""
    with backend.reading() as connection:
        model = _describe(backend, connection, statement)
        without_time = backend.count_rows(connection, model.source, without_time=True)
    with backend.writing() as connection:
        backend.install(connection)
        name, exists = _choose_name(backend, connection, statement, model)
        if exists and statement.if_not_exists:
            return name, "It exists already."
        if exists:
            raise InputError(
                f"Model {name!r} exists already. REFRESH it, DROP it, or give the new one "
                "another name, as in CREATE PREDICTION_MODEL name ON ..."
            )
        requests = backend.tables.requests
        failed = requests.c.name == name, requests.c.error.is_not(None)
        connection.execute(requests.delete().where(*failed))
        others = _overlapping_models(backend, connection, model.source)
        row = replace(model, name=name).columns()
        connection.execute(backend.tables.models.insert(), row)
        model_id = model_rows(backend, connection, backend.tables.models.c.name == name)[0].id
        if not statement.triggers:
            backend.forgo_triggers(connection, model_id)
    try:
        done = update_model(backend, model_id)
    except BaseException:
        with backend.writing() as connection:
            drop_model(backend, connection, model_id)
        raise
    sentences = ["Created.", done]
    if without_time:
        sentences.append(f"Left out {counted(without_time, 'row')} with no time.")
    if others:
        sentences.append(
            f"{name_some(others)} can also answer for these columns. Without USING, PREDICT takes "
            "the model with the fewest keys, and then the newest."
        )
    return name, " ".join(sentences)


def drop_model(backend: Backend, connection: sa.Connection, model_id: int) -> None:
    tables = backend.tables
    # The model's row goes first: an update in progress holds it, and is waited for.
    connection.execute(tables.models.delete().where(tables.models.c.id == model_id))
    for table in (tables.series, tables.segments, tables.answers):
        connection.execute(table.delete().where(table.c.model == model_id))
    backend.unwatch(connection, model_id)
    connection.execute(tables.changes.delete().where(tables.changes.c.model == model_id))


def _overlapping_models(backend: Backend, connection: sa.Connection, source: Source) -> list[str]:
    rows = model_rows(backend, connection, backend.tables.models.c.source == source.table.identity)
    return [row.name for row in rows if set(row.value_columns) & set(source.values)]


def _describe(backend: Backend, connection: sa.Connection, statement: Create) -> ModelRecord:
    source = _source(backend, connection, statement)
    timezone = None
    if source.time_type == "timestamptz":
        timezone = check_timezone(statement.timezone or backend.default_timezone(connection))
    elif statement.timezone:
        raise InputError(f"Column {source.time!r} has no time zone. Leave out TIME_ZONE.")
    calendar = choose_calendar(backend, connection, source, statement.interval, timezone)
    if calendar is None:
        raise InputError(f"Table {source.table.name!r} has no values yet. Add some rows first.")
    ticks = backend.edge_ticks(connection, source, _SAMPLED_ROWS)
    earliest = ticks[: len(ticks) // 2]
    if not (source.keys or source.aggregation) and 2 * len(np.unique(earliest)) <= len(earliest):
        raise InputError(
            f"Most times in column {source.time!r} have several rows. Name the columns that tell "
            "the series apart, as in store AS KEY_COLUMN, or combine the rows, as in "
            "AGGREGATION = sum."
        )
    first = int(positions_of(calendar, ticks).min())
    layout = Layout.plan(len(source.values), first, first)
    return ModelRecord(0, "", source, statement.interval, calendar, layout, False, 0, np.zeros(0))


def _source(backend: Backend, connection: sa.Connection, statement: Create) -> Source:
    table = backend.find_table(connection, statement.table)
    backend.check_readable(connection, table)
    columns = backend.column_names(connection, table)
    time = statement.time.among(columns, "column")
    values = tuple(name.among(columns, "column") for name in statement.values)
    keys = tuple(name.among(columns, "column") for name in statement.keys)
    if twice := [name for name, count in Counter([time, *values, *keys]).items() if count > 1]:
        raise InputError(f"Column {name_some(twice)} is named twice. Give each column one role.")
    time_type = backend.time_type(connection, table, time)
    if time_type is None:
        raise InputError(f"Column {time!r} is no time column. Use an integer, date or timestamp.")
    aggregation = statement.aggregation or (None if statement.interval is None else "mean")
    source = Source(table, time, time_type, values, keys, aggregation)
    if textual := backend.non_numeric(connection, source):
        raise InputError(
            f"Column {name_some(textual)} does not hold numbers. Leave it out, or make it a key, "
            "as in WITH day AS TIME_COLUMN, store AS KEY_COLUMN."
        )
    return source


def _choose_name(
    backend: Backend, connection: sa.Connection, statement: Create, model: ModelRecord
) -> tuple[str, bool]:
    """The name, and whether that model exists. One whose table was dropped gives its name up."""
    stem = statement.name.text if statement.name else f"{model.source.table.name}_model"
    if len(stem) > _LONGEST_NAME or (statement.name and re.match(r"\d{4}-", stem)):
        raise InputError(
            f"A model's name has at most {_LONGEST_NAME} characters, and does not begin like a "
            "date. Choose another."
        )
    taken = {row.name: row for row in model_rows(backend, connection)}
    defining = ("source", "time_column", "value_columns", "key_columns", "aggregation")
    name, copies = stem, 1
    while (row := taken.get(name)) is not None:
        if backend.table_of(connection, row.source) is None:
            drop_model(backend, connection, row.id)
            break
        same = all(getattr(row, column) == model.columns()[column] for column in defining)
        if statement.name or (same and row.aggregation_interval == model.interval):
            return name, True
        copies += 1
        name = f"{stem}_{copies}"
    return name, False

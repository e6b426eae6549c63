"""PostgreSQL: bulk binary reads and writes, statement triggers, and the functions in SQL."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import zip_longest
from typing import Any

import numpy as np
import psycopg
import sqlalchemy as sa
from psycopg.types.json import Jsonb

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.sql.backends import postgres_schema, triggers
from tsplatform.sql.backends.base import Backend, Span
from tsplatform.sql.backends.binary import copy_rows, decode_array
from tsplatform.sql.schema import SCHEMA
from tsplatform.sql.source import Key, Rows, Source, Table, TimeType, quote
from tsplatform.sql.statements import TableName
from tsplatform.sql.times import from_tick

_INSTALL_LOCK = 0x7473706C
# The first to have the type anycompatible.
_OLDEST_VERSION = 13
_TICKS_TO_2000 = 946_684_800_000_000
_TIME_TYPES: dict[str, TimeType] = {
    **dict.fromkeys(("int2", "int4", "int8"), "integer"),
    **{"date": "date", "timestamp": "timestamp", "timestamptz": "timestamptz"},
}
_NUMBER_TYPES = ("int2", "int4", "int8", "float4", "float8", "numeric", "bool")
_TABLES = """
    SELECT n.nspname AS schema, c.relname AS name, c.oid, pg_table_is_visible(c.oid) AS visible
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
        AND n.nspname NOT IN ('pg_catalog', 'information_schema')
"""


class Postgres(Backend):
    in_postgres = True
    format_version = postgres_schema.VERSION

    def install(self, connection: sa.Connection) -> None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_INSTALL_LOCK)))
        if self.stored_version(connection) == self.format_version:
            return
        if (version := _driver(connection).info.server_version // 10_000) < _OLDEST_VERSION:
            raise InputError(
                f"Prediction models need PostgreSQL {_OLDEST_VERSION} or later, and this is "
                f"{version}. Use a newer server."
            )
        if not sa.inspect(connection).has_schema(SCHEMA):
            connection.execute(sa.schema.CreateSchema(SCHEMA))
        super().install(connection)
        postgres_schema.set_up(_driver(connection))

    def uninstall(self, connection: sa.Connection) -> None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_INSTALL_LOCK)))
        postgres_schema.tear_down(_driver(connection))

    def may_update(self, connection: sa.Connection) -> bool:
        return postgres_schema.may_update(_driver(connection))

    def find_table(self, connection: sa.Connection, wanted: TableName) -> Table:
        query = sa.text(f"{_TABLES} AND lower(c.relname) = lower(:name)")
        rows = connection.execute(query, {"name": wanted.name.text}).all()
        schema = wanted.schema and wanted.schema.find({row.schema for row in rows})

        def in_reach(rows: Sequence[Any]) -> dict[str, Any]:
            return {r.name: r for r in rows if (r.schema == schema if wanted.schema else r.visible)}

        name = wanted.name.find(in_reach(rows))
        if name is None:
            rows = connection.execute(sa.text(f"{_TABLES} AND n.nspname <> '{SCHEMA}'")).all()
            names = [row.name if row.visible else f"{row.schema}.{row.name}" for row in rows]
            prefix = f"{wanted.schema.text}." if wanted.schema else ""
            raise unknown_choice("table", prefix + wanted.name.text, names)
        return Table(*in_reach(rows)[name][:3])

    def table_of(self, connection: sa.Connection, identity: Any) -> Table | None:
        query = sa.text(f"{_TABLES} AND c.oid = CAST(:oid AS oid)")
        row = connection.execute(query, {"oid": identity}).first()
        return Table(*row[:3]) if row else None

    def check_readable(self, connection: sa.Connection, table: Table) -> None:
        query = sa.text(f"SELECT {SCHEMA}.may_read(CAST(:oid AS oid))")
        super().check_readable(connection, table)
        if self.is_installed(connection) and not connection.scalar(query, {"oid": table.identity}):
            raise InputError(
                f"Permission denied: a model learns from all of {table.name!r}, and this role may "
                "not read all of its rows and columns. Use a role that may."
            )

    def time_type(self, connection: sa.Connection, table: Table, column: str) -> TimeType | None:
        return _TIME_TYPES.get(_column_types(connection, table)[column])

    def non_numeric(self, connection: sa.Connection, source: Source) -> list[str]:
        types = _column_types(connection, source.table)
        return [name for name in source.values if types[name] not in _NUMBER_TYPES]

    def default_timezone(self, connection: sa.Connection) -> str:
        return connection.exec_driver_sql("SHOW TimeZone").scalar_one()

    def edge_ticks(self, connection: sa.Connection, source: Source, count: int) -> IntArray:
        with _without_jit(connection):
            return super().edge_ticks(connection, source, count)

    def read_rows(
        self,
        connection: sa.Connection,
        source: Source,
        calendar: Calendar,
        span: Span,
        key: Key | None = None,
    ) -> Iterator[Rows]:
        query, parameters = _read_query(
            source, _column_types(connection, source.table), calendar, key
        )
        bounds = [from_tick(tick, source.time_type) for tick in span]
        with _without_jit(connection), psycopg.RawCursor(_driver(connection)) as cursor:
            cursor.execute(query, [*bounds, *parameters], binary=True)
            times, values, *keys = cursor.fetchall()[0]
        if times is not None:
            offset = 0 if source.time_type == "integer" else _TICKS_TO_2000
            ticks = decode_array(times, ">i8") + offset
            cells = decode_array(values, "(2,)>f8").reshape(len(ticks), -1)
            yield Rows(ticks, keys, cells[:, : len(source.values)])

    def insert(
        self, connection: sa.Connection, table: sa.Table, columns: Mapping[str, Any]
    ) -> None:
        names = ", ".join(map(quote, columns))
        # COPY cannot go through the view that has the table's name.
        stored = table.fullname.replace(".prediction_", ".stored_")
        statement = f"COPY {stored} ({names}) FROM STDIN (FORMAT binary)"
        content = copy_rows([(table.c[name].type, column) for name, column in columns.items()])
        with _driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(content)

    def analyse(self) -> None:
        with self.reading() as connection:
            connection.exec_driver_sql(
                f"ANALYZE (SKIP_LOCKED) {SCHEMA}.stored_series (model, number, source, column_name)"
            )

    def watch(self, connection: sa.Connection, model: int, source: Source, width: int) -> bool:
        try:
            with connection.begin_nested():
                return triggers.install(_driver(connection), model, source, width)
        except (psycopg.errors.InsufficientPrivilege, psycopg.errors.LockNotAvailable):
            return False

    def forgo_triggers(self, connection: sa.Connection, model: int) -> None:
        statement = f"UPDATE {SCHEMA}.stored_models SET use_triggers = false WHERE id = %s"
        _driver(connection).execute(statement, [model])

    def renew_triggers(
        self, connection: sa.Connection, model: int, source: Source, width: int
    ) -> None:
        try:
            with connection.begin_nested():
                triggers.define_function(_driver(connection), model, source, width)
        except psycopg.errors.InsufficientPrivilege:
            # Another member of the owning role made them. The next update adds new ones.
            self.unwatch(connection, model)

    def is_watched(self, connection: sa.Connection, model: int, table: Table) -> bool:
        return triggers.are_installed(_driver(connection), model, table)

    def unwatch(self, connection: sa.Connection, model: int) -> None:
        triggers.remove(_driver(connection), model)

    def logged_ticks(self, times: Sequence[Any], source: Source) -> IntArray:
        return np.array(times, dtype=np.int64)

    def _is_time(self, time: Any, source: Source) -> Any:
        if source.time_type == "integer":
            return time.is_not(None)
        return time.between(datetime(2, 1, 1), datetime(9998, 1, 1))


def _driver(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection


@contextmanager
def _without_jit(connection: sa.Connection) -> Iterator[None]:
    """Compiling an expression over hundreds of columns takes longer than running it."""
    with _driver(connection).transaction():
        # Not for the session, which behind a pooler is shared with other clients.
        _driver(connection).execute("SET LOCAL jit = off")
        yield


def _column_types(connection: sa.Connection, table: Table) -> dict[str, str]:
    query = """
        SELECT a.attname, base.typname
        FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
            JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
        WHERE a.attrelid = %s::oid AND a.attnum > 0
    """
    return dict(_driver(connection).execute(query, [table.identity]))


def _read_query(
    source: Source, types: Mapping[str, str], calendar: Calendar, key: Key | None
) -> tuple[str, list[Any]]:
    """One row of arrays: the times, the values, and each key. `$1` and `$2` bound the time."""
    table = f"{quote(source.table.schema or '')}.{quote(source.table.name)}"
    time = quote(source.time)
    keys = [f"{quote(name)}::text" for name in source.keys]
    values = [
        f"{quote(name)}{'::int' if types.get(name) == 'bool' else ''}::float8"
        for name in source.values
    ]
    conditions = [f"{time} >= $1", f"{time} < $2"]
    parameters: list[Any] = []
    for name, text in zip(source.keys, key or (), strict=False):
        parameters += [] if text is None else [text]
        conditions.append(
            quote(name) + (" IS NULL" if text is None else f" = ${len(parameters) + 2}")
        )
    grouping = ""
    if source.aggregation:
        # Combined in the server, so that memory follows the steps and not the rows.
        parameters.append(Jsonb(calendar.to_json()))
        model = f"jsonb_populate_record(NULL::{SCHEMA}.prediction_models, ${len(parameters) + 2})"
        step = f"{SCHEMA}.step_at((SELECT {model}), {SCHEMA}.ticks({time}, 'UTC'))"
        grouping = f"GROUP BY {', '.join([step, *keys])}"
        function = "avg" if source.aggregation == "mean" else source.aggregation
        time, values = f"min({time})", [f"{function}({SCHEMA}.number({one}))" for one in values]
    time += {"integer": "::int8", "date": "::timestamp"}.get(source.time_type, "")
    # The server's time goes on each element that it sends, and a point carries two values.
    values = [f"coalesce({value}, 'NaN')" for value in values]
    points = [f"point({x}, {y})" for x, y in zip_longest(values[::2], values[1::2], fillvalue=0)]
    inner = [
        f"{time} AS time",
        f"ARRAY[{', '.join(points)}] AS cells" if len(points) > 1 else f"{points[0]} AS cells",
    ]
    inner += [f"{one} AS key_{index}" for index, one in enumerate(keys)]
    outer = ["array_send(array_agg(time))", "array_send(array_agg(cells))"]
    outer += [f"array_agg(key_{index})" for index in range(len(keys))]
    rows = f"SELECT {', '.join(inner)} FROM {table} WHERE {' AND '.join(conditions)} {grouping}"
    return f"SELECT {', '.join(outer)} FROM ({rows}) AS rows", parameters

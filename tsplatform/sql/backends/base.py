"""A database through SQLAlchemy alone. It has no triggers, so its models are rescanned."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError
from tsplatform.core.storage import refuse_newer
from tsplatform.io.formats.database_url import database_file
from tsplatform.sql.schema import FORMAT_VERSION, SCHEMA, define_tables
from tsplatform.sql.source import Key, Rows, Source, Table, TimeType
from tsplatform.sql.statements import TableName
from tsplatform.sql.times import from_tick, to_ticks

Span = tuple[int, int]
"""The ticks from the first up to, and not including, the second."""
_BATCH_VALUES = 200_000


class Backend:
    in_postgres = False
    format_version = FORMAT_VERSION

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self.tables = define_tables(engine.dialect.name)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A connection that holds no lock between its statements."""
        with self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """A connection that sees one state of the database throughout."""
        with self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="REPEATABLE READ")

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            yield connection

    def stored_version(self, connection: sa.Connection) -> int | None:
        """None if no model has been made here."""
        table = self.tables.format
        if not sa.inspect(connection).has_table(table.name, table.schema):
            return None
        version = connection.execute(sa.select(table.c.version)).scalar_one()
        refuse_newer("This database's store of prediction models", version, self.format_version)
        return version

    def is_installed(self, connection: sa.Connection) -> bool:
        return self.stored_version(connection) is not None

    def install(self, connection: sa.Connection) -> None:
        """Create our tables, or bring them to the current version."""
        if not self.is_installed(connection):
            self.tables.metadata.create_all(connection)
            connection.execute(self.tables.format.insert().values(version=FORMAT_VERSION))

    def uninstall(self, connection: sa.Connection) -> None:
        self.tables.metadata.drop_all(connection)

    def may_update(self, connection: sa.Connection) -> bool:
        """False if it is known that this connection cannot write to the installed tables."""
        path = database_file(self.engine.url)
        return path is None or os.access(path, os.W_OK)

    def is_damaged(self, connection: sa.Connection) -> bool:
        """Whether some of our tables are gone, in a way that may fail the user's own writes."""
        return False

    def repair(self, connection: sa.Connection) -> str:
        """Returns what was done."""
        raise NotImplementedError

    def find_table(self, connection: sa.Connection, wanted: TableName) -> Table:
        inspector = sa.inspect(connection)
        if wanted.schema and not wanted.schema.find([inspector.default_schema_name or ""]):
            raise InputError(
                f"Only tables of the default schema work here, not {wanted.schema.text!r}."
            )
        name = wanted.name.among(self._table_names(connection), "table")
        return Table(None, name, name)

    def table_of(self, connection: sa.Connection, identity: Any) -> Table | None:
        """None if it has been dropped."""
        return (
            Table(None, identity, identity) if identity in self._table_names(connection) else None
        )

    def check_readable(self, connection: sa.Connection, table: Table) -> None:
        connection.execute(sa.select(1).select_from(table.clause()).limit(0))

    def column_names(self, connection: sa.Connection, table: Table) -> list[str]:
        return list(connection.execute(sa.select("*").select_from(table.clause()).limit(0)).keys())

    def time_type(self, connection: sa.Connection, table: Table, column: str) -> TimeType | None:
        """None if the column does not hold times."""
        time = table.clause(column).c[column]
        example = connection.scalar(sa.select(sa.func.min(time)))
        if isinstance(example, str):
            to_ticks([example], "timestamp", column)
            example = datetime.fromisoformat(example)
        if isinstance(example, datetime):
            return "timestamptz" if example.tzinfo else "timestamp"
        if isinstance(example, date):
            return "date"
        return "integer" if isinstance(example, int | None) else None

    def non_numeric(self, connection: sa.Connection, source: Source) -> list[str]:
        """The value columns that hold something else than numbers."""
        clause = source.table.clause(*source.values)
        sample = pd.DataFrame(
            connection.execute(sa.select(*clause.c).limit(100)).all(), dtype=object
        )
        numbers = sample.apply(pd.to_numeric, errors="coerce")
        textual = sample.notna().any() & numbers.isna().all()
        return [source.values[index] for index in np.flatnonzero(textual)]

    def default_timezone(self, connection: sa.Connection) -> str:
        return "UTC"

    def edge_ticks(self, connection: sa.Connection, source: Source, count: int) -> IntArray:
        """The times of the first and the last `count` rows that have a value."""
        time = source.table.clause(source.time).c[source.time]
        # As text, which is far quicker to build over hundreds of columns. And flat, because SQLite
        # limits how deep a chain of ORs may nest.
        table, *names = (_quoted(connection, name) for name in (source.table.name, *source.values))
        cases = " ".join(f"WHEN {table}.{name} IS NOT NULL THEN 1" for name in names)
        # PostgreSQL expects few rows to pass `= 1`, and would then sort the whole table.
        has_value = sa.literal_column(f"CASE {cases} END").is_not(None)
        query = sa.select(time).where(self._is_time(time, source), has_value).limit(count)
        times = [connection.scalars(query.order_by(order)).all() for order in (time, time.desc())]
        return to_ticks([*times[0], *times[1]], source.time_type, source.time)

    def count_rows(self, connection: sa.Connection, source: Source, *, without_time: bool) -> int:
        """All the rows, or those that have no time."""
        clause = source.table.clause(source.time)
        query = sa.select(sa.func.count()).select_from(clause)
        query = query.where(clause.c[source.time].is_(None)) if without_time else query
        return connection.execute(query).scalar_one()

    def distinct_keys(self, connection: sa.Connection, source: Source, span: Span) -> list[Key]:
        if not source.keys:
            return [()]
        time, *keys = source.table.clause(source.time, *source.keys).c
        query = sa.select(*map(self._key_text, keys)).distinct()
        return [
            tuple(row) for row in connection.execute(query.where(self._within(time, source, span)))
        ]

    def read_rows(
        self,
        connection: sa.Connection,
        source: Source,
        calendar: Calendar,
        span: Span,
        key: Key | None = None,
    ) -> Iterator[Rows]:
        """At least the rows of `span`, and of `key` if given. A step's rows may come combined."""
        clause = source.table.clause(source.time, *source.keys, *source.values)
        keys = [self._key_text(clause.c[name]) for name in source.keys]
        time, values = clause.c[source.time], [clause.c[name] for name in source.values]
        query = sa.select(time, *keys, *values).where(self._within(time, source, span))
        if key:
            query = query.where(*(column == text for column, text in zip(keys, key, strict=True)))
        for batch in connection.execute(query).partitions(_BATCH_VALUES // len(values) + 1):
            times, *columns = zip(*batch, strict=True)
            ticks = to_ticks(times, source.time_type, source.time)
            texts = [list(column) for column in columns[: len(keys)]]
            yield Rows(ticks, texts, *_numbers(columns[len(keys) :]))

    def insert(
        self, connection: sa.Connection, table: sa.Table, columns: Mapping[str, Any]
    ) -> None:
        """Add rows that are given as a sequence for each column."""
        lists = [_listed(column) for column in columns.values()]
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
        if rows:
            connection.execute(table.insert(), rows)

    def analyse(self) -> None:
        """Tell the query planner about a model that has just been written."""

    def watch(self, connection: sa.Connection, model: int, source: Source, width: int) -> bool:
        """Log the table's changes from now on, if that can be done. `width` is in ticks."""
        return False

    def forgo_triggers(self, connection: sa.Connection, model: int) -> None:
        """Record that the model is never to have triggers."""

    def renew_triggers(
        self, connection: sa.Connection, model: int, source: Source, width: int
    ) -> None:
        """Replace what an older version's triggers run."""

    def is_watched(self, connection: sa.Connection, model: int, table: Table) -> bool:
        return False

    def unwatch(self, connection: sa.Connection, model: int) -> None:
        """Remove the model's triggers."""

    def logged_ticks(self, times: Sequence[Any], source: Source) -> IntArray:
        return to_ticks(times, source.time_type, source.time)

    def _is_time(self, time: Any, source: Source) -> Any:
        return time.is_not(None)

    def _key_text(self, key: Any) -> Any:
        return sa.cast(key, sa.Text)

    def _within(self, time: Any, source: Source, span: Span) -> Any:
        low, high = (from_tick(tick, source.time_type) for tick in span)
        return sa.and_(time >= low, time < high)

    def _table_names(self, connection: sa.Connection) -> list[str]:
        inspector = sa.inspect(connection)
        names = [*inspector.get_table_names(), *inspector.get_view_names()]
        return [name for name in names if not name.startswith(f"{SCHEMA}_prediction_")]


def _quoted(connection: sa.Connection, name: str) -> str:
    marks = connection.dialect.identifier_preparer
    return (
        marks.initial_quote
        + name.replace(marks.final_quote, marks.final_quote * 2)
        + marks.final_quote
    )


def _listed(column: Any) -> Any:
    return column.tolist() if isinstance(column, np.ndarray) and column.ndim == 1 else column


def _numbers(columns: Sequence[Sequence[Any]]) -> tuple[np.ndarray, int]:
    """(rows, columns) of floats, and how many cells held something else."""
    try:
        return np.array(columns, dtype=np.float64).T, 0
    except (ValueError, TypeError):
        cells = pd.Series(np.array(columns, dtype=object).ravel())
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
        return numbers.reshape(len(columns), -1).T, int(cells.count() - np.sum(numbers == numbers))

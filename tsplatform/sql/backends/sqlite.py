"""SQLite: one writer at a time, times as integers or ISO text, and a trigger for each row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from tsplatform.core.calendar import DAY
from tsplatform.core.errors import InputError, name_some
from tsplatform.sql.backends.base import Backend, Span
from tsplatform.sql.schema import FORMAT_VERSION
from tsplatform.sql.source import Source, Table, quote
from tsplatform.sql.times import from_tick

_LOGGED_ROWS = {"insert": ["NEW"], "update": ["OLD", "NEW"], "delete": ["OLD"]}


class Sqlite(Backend):
    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            # The driver begins a transaction only before a write.
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def uninstall(self, connection: sa.Connection) -> None:
        for trigger in _ours(connection, "trigger"):
            connection.exec_driver_sql(f"DROP TRIGGER {quote(trigger)}")
        super().uninstall(connection)

    def may_update(self, connection: sa.Connection) -> bool:
        query = self.engine.url.query
        read_only = query.get("mode") == "ro" or query.get("immutable") == "1"
        return not read_only and super().may_update(connection)

    def is_damaged(self, connection: sa.Connection) -> bool:
        # A trigger outlives the log that it writes to, and then fails every write to its table.
        missing = self._missing(connection)
        if len(missing) == len(self.tables.metadata.tables):
            return bool(_ours(connection, "trigger"))
        return bool(missing)

    def repair(self, connection: sa.Connection) -> str:
        # A newer store may have other tables, and is refused.
        installed = self.is_installed(connection)
        tables, missing = self.tables, self._missing(connection)
        for trigger in _ours(connection, "trigger"):
            connection.exec_driver_sql(f"DROP TRIGGER {quote(trigger)}")
        if len(missing) == len(tables.metadata.tables):
            return "Our tables were missing. The triggers that wrote to them have been removed."
        tables.metadata.create_all(connection)
        if not installed:
            connection.execute(tables.format.insert().values(version=FORMAT_VERSION))
        if missing != [tables.changes.name]:
            # A model with no steps is retrained.
            connection.execute(tables.models.update().values(stop=tables.models.c.first))
        connection.execute(
            tables.changes.insert().from_select(["model"], sa.select(tables.models.c.id))
        )
        return f"Made the missing {name_some(missing)} again. Each model needs a REFRESH."

    def watch(self, connection: sa.Connection, model: int, source: Source, width: int) -> bool:
        # Views and virtual tables have no root page, and take no such trigger.
        query = "SELECT rootpage FROM sqlite_master WHERE type = 'table' AND name = ?"
        if not connection.exec_driver_sql(query, (source.table.name,)).scalar():
            return False
        self.unwatch(connection, model)
        for event, rows in _LOGGED_ROWS.items():
            times = " UNION ".join(f"SELECT {row}.{quote(source.time)} AS time" for row in rows)
            connection.exec_driver_sql(
                f"CREATE TRIGGER {_trigger(model, event)} AFTER {event} "
                f"ON {quote(source.table.name)} BEGIN "
                f"INSERT INTO {self.tables.changes.name} (model, first, last) "
                f"SELECT {model:d}, time, time FROM ({times}) WHERE time IS NOT NULL; END"
            )
        return True

    def forgo_triggers(self, connection: sa.Connection, model: int) -> None:
        raise InputError(
            "A model in SQLite always has triggers. Leave TRIGGERS out, or use a view."
        )

    def is_watched(self, connection: sa.Connection, model: int, table: Table) -> bool:
        query = "SELECT name FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        present = set(connection.exec_driver_sql(query, (table.name,)).scalars())
        return all(_trigger(model, event) in present for event in _LOGGED_ROWS)

    def unwatch(self, connection: sa.Connection, model: int) -> None:
        for event in _LOGGED_ROWS:
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {_trigger(model, event)}")

    def _missing(self, connection: sa.Connection) -> list[str]:
        return sorted(set(self.tables.metadata.tables) - _ours(connection, "table"))

    def _key_text(self, key: Any) -> Any:
        # A cast keeps a collation such as NOCASE, under which DISTINCT lists only one spelling.
        return super()._key_text(key).collate("BINARY")

    def _within(self, time: Any, source: Source, span: Span) -> Any:
        if source.time_type == "integer":
            return super()._within(time, source, span)
        # Text sorts by the wall clock, and with a space or a T before the hour. These bounds take
        # in every spelling, and a little more.
        slack = DAY if source.time_type == "timestamptz" else 0
        low, high = from_tick(span[0] - slack, "timestamp"), from_tick(span[1] + slack, "timestamp")
        first = low.isoformat(" ", "minutes").removesuffix(" 00:00")
        return sa.and_(time >= first, time < high.isoformat("T", "seconds") + "~")


def _ours(connection: sa.Connection, kind: str) -> set[str]:
    query = "SELECT name FROM sqlite_master WHERE type = ? AND name GLOB 'tsplatform_prediction_*'"
    return set(connection.exec_driver_sql(query, (kind,)).scalars())


def _trigger(model: int, event: str) -> str:
    return f"tsplatform_prediction_{model:d}_{event}"

"""Which columns of which table a model is made from."""

from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from tsplatform.core.arrays import FloatArray, IntArray

TimeType = Literal["integer", "date", "timestamp", "timestamptz"]
Key = tuple[str | None, ...]
"""The key columns' values in a row, as text."""


@dataclass(frozen=True)
class Table:
    schema: str | None
    name: str
    identity: int | str
    """What stays the same for as long as it is the same table."""

    def clause(self, *columns: str) -> sa.TableClause:
        schema = sa.quoted_name(self.schema, True) if self.schema else None
        named: Any = (sa.column(sa.quoted_name(column, True)) for column in columns)
        return sa.table(sa.quoted_name(self.name, True), *named, schema=schema)


@dataclass(frozen=True)
class Source:
    table: Table
    time: str
    time_type: TimeType
    values: tuple[str, ...]
    keys: tuple[str, ...] = ()
    aggregation: str | None = None


@dataclass(frozen=True)
class Rows:
    """A batch of a table's rows."""

    ticks: IntArray
    """Integer times as they are, and other times in microseconds since 1970."""
    keys: list[list[str | None]]
    """A list for each key column."""
    values: FloatArray
    """(rows, value columns)"""
    unreadable: int = 0
    """How many values were not numbers."""


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'

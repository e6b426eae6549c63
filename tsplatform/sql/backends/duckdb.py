"""DuckDB: every transaction is a snapshot, ids come from sequences, and there are no triggers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import sqlalchemy as sa

from tsplatform.sql.backends.base import Backend


class DuckDB(Backend):
    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        # It has no isolation levels to choose from, and its readers hold up nobody.
        with self.engine.connect() as connection:
            yield connection

    snapshot = reading

    def insert(
        self, connection: sa.Connection, table: sa.Table, columns: Mapping[str, Any]
    ) -> None:
        if table is not self.tables.answers:
            return super().insert(connection, table, columns)
        # Rows that are bound one by one cost about a millisecond each.
        import pyarrow as pa

        lists = {
            name: list(map(bytes, column)) if name == "cells" else np.asarray(column)
            for name, column in columns.items()
        }
        driver: Any = connection.connection.driver_connection
        driver.register("tsplatform_rows", pa.table(lists))
        connection.exec_driver_sql(f"INSERT INTO {table.name} BY NAME FROM tsplatform_rows")
        driver.unregister("tsplatform_rows")

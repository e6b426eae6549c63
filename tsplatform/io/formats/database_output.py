"""Write a table to a user's database.

The rows are deleted and inserted in one transaction, and the table itself stays. So readers see
the old rows or the new, and the grants, indexes and views on it survive.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from tsplatform.core.errors import InputError, name_some
from tsplatform.io.formats.database_url import (
    database_file,
    explained_errors,
    open_engine,
    parse_url,
)

DEFAULT_TABLE = "forecast"
MARK = "Written by tsplatform"
"""Only a table with this in its comment is replaced. In SQLite it is the name of a constraint."""
_ROWS_AT_ONCE = 50_000
_LOCK_CLASS = 0x7473706F
_TYPES: dict[str, Any] = {
    "times with a zone": sa.DateTime(timezone=True),
    "times": sa.DateTime(),
    "booleans": sa.Boolean(),
    "integers": sa.BigInteger(),
    "numbers": sa.Double(),
    "text": sa.Text(),
}
# What a column of each declared type holds. The first that matches counts.
_DECLARED = {
    "times with a zone": r"with time zone|timestamptz|datetimeoffset",
    "times": r"timestamp|datetime",
    "dates": r"date",
    "booleans": r"bool|^bit$",
    "integers": r"int(eger|\d+)?\b",
    "numbers": r"double|float|real|numeric|decimal",
    "text": r"",
}


def check_database_output(url: str | sa.URL, table: str | None = None) -> None:
    """Refuse a database that is out of reach, or a table that is not ours. Nothing is created."""
    address = _checked_url(url)
    path = database_file(address)
    if path is None or path.exists():
        with _connected(address) as connection:
            _own_table(connection, table)


def write_database(frame: pd.DataFrame, url: str | sa.URL, table: str | None = None) -> None:
    """Replace the rows of `table` with `frame`, or leave the table as it was.

    Args:
        frame: The rows. Columns that the table lacks are added, and its others are left null.
        url: A SQLAlchemy URL. A missing SQLite or DuckDB file is created.
        table: `name` or `schema.name`. The default is `forecast`. It is created if it is missing,
            and refused if it exists and was not made by this function.
    """
    frame = frame.rename(columns=str)
    with _connected(_checked_url(url)) as connection:
        _take_turn(connection, table or DEFAULT_TABLE)
        target, exists = _own_table(connection, table)
        kinds = {str(name): _kind(column) for name, column in frame.items()}
        _check_lengths(connection, [target.name, *kinds])
        for name, kind in kinds.items():
            target.append_column(sa.Column(name, _column_type(connection, kind), quote=True))
        if exists:
            _fit_columns(connection, target, frame, kinds)
            connection.execute(target.delete())
        else:
            _create(connection, target)
        for first in range(0, len(frame), _ROWS_AT_ONCE):
            _insert(connection, target, frame[first : first + _ROWS_AT_ONCE], kinds)
        connection.commit()


def _checked_url(url: str | sa.URL) -> sa.URL:
    address = parse_url(url)
    path = database_file(address)
    if path is not None and path.name.startswith(":memory:"):
        raise InputError("A database in memory would be lost at once. Name its file in the URL.")
    if path is not None and not path.absolute().parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Check the path.")
    return address


@contextmanager
def _connected(url: sa.URL) -> Iterator[sa.Connection]:
    cure = "Nothing was changed. Check the URL, the table and the role's privileges."
    with explained_errors(f"Cannot write to {url}", cure), open_engine(url).connect() as connection:
        yield connection


def _take_turn(connection: sa.Connection, table: str) -> None:
    """Two writers at once would each keep the other's new rows."""
    if connection.dialect.name == "sqlite":
        # The driver's own transactions leave changes of schema out.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    elif connection.dialect.name == "postgresql":
        # Under a stricter default, the snapshot would date from before the wait.
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        key = sa.func.hashtext(table.rpartition(".")[2].casefold())
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK_CLASS, key)))
        # Adding a column waits for the table's readers, and new readers queue behind it.
        connection.exec_driver_sql("SET LOCAL lock_timeout = '10s'")


def _own_table(connection: sa.Connection, given: str | None) -> tuple[sa.Table, bool]:
    """The table, with no columns yet, and whether it exists."""
    given = DEFAULT_TABLE if given is None else given
    prefix, _, name = given.rpartition(".")
    if not name.strip():
        raise InputError(f"{given!r} is no name for a table. Write it like sales.forecast.")
    inspector, schema = sa.inspect(connection), prefix or None
    if schema and connection.dialect.name == "postgresql" and not inspector.has_schema(schema):
        raise InputError(f"The database has no schema {schema!r}. Create it, or name another.")
    if not inspector.has_table(name, schema):
        names = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
        name = next((one for one in names if one.casefold() == name.casefold()), name)
    table = sa.Table(name, sa.MetaData(), schema=schema, quote=True, quote_schema=True)
    exists = sa.inspect(connection).has_table(name, schema)
    if exists and MARK not in _description(connection, table):
        raise InputError(
            f"The table {given!r} exists and was not made by tsplatform, so it is left alone. "
            "Name another table, or drop this one."
        )
    return table, exists


def _description(connection: sa.Connection, table: sa.Table) -> str:
    if connection.dialect.name == "sqlite":
        query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ? COLLATE NOCASE"
        return connection.exec_driver_sql(query, (table.name,)).scalar() or ""
    if connection.dialect.name == "duckdb":
        return _from_duckdb_catalog(connection, table, "max(comment)", "tables").scalar() or ""
    return sa.inspect(connection).get_table_comment(table.name, table.schema)["text"] or ""


def _from_duckdb_catalog(
    connection: sa.Connection, table: sa.Table, columns: str, listing: str
) -> sa.Result[Any]:
    """Its SQLAlchemy dialect reflects through PostgreSQL's catalog, which DuckDB has in part."""
    query = f"""
        SELECT {columns} FROM duckdb_{listing}() WHERE database_name = current_database()
            AND lower(schema_name) = lower(coalesce(:schema, current_schema()))
            AND lower(table_name) = lower(:name)
    """
    return connection.execute(sa.text(query), {"schema": table.schema, "name": table.name})


def _check_lengths(connection: sa.Connection, names: list[str]) -> None:
    # PostgreSQL would cut a long name, which would then not be found again.
    if connection.dialect.name == "postgresql":
        limit = connection.dialect.max_identifier_length
        if long := [name for name in names if len(name.encode()) > limit]:
            raise InputError(f"The name {name_some(long)} is over {limit} bytes. Shorten it.")


def _kind(column: pd.Series) -> str:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "times with a zone"
    kinds = {"M": "times", "b": "booleans", "i": "integers", "u": "integers", "f": "numbers"}
    return kinds.get(dtype.kind, "text")


def _column_type(connection: sa.Connection, kind: str) -> Any:
    # SQLite has no type for times. They are ISO text, which keeps an offset.
    as_text = connection.dialect.name == "sqlite" and kind.startswith("times")
    return _TYPES["text" if as_text else kind]


def _create(connection: sa.Connection, table: sa.Table) -> None:
    if connection.dialect.name == "sqlite":
        table.append_constraint(sa.CheckConstraint("1", name=MARK))
    elif connection.dialect.supports_comments:
        table.comment = f"{MARK}, which replaces its rows. Keep those words in this comment."
    else:
        raise InputError(
            f"A {connection.dialect.name} table cannot be marked as ours, because it takes no "
            "comment. Write a file, and load that."
        )
    table.create(connection)


def _fit_columns(
    connection: sa.Connection, table: sa.Table, frame: pd.DataFrame, kinds: dict[str, str]
) -> None:
    """Add the missing columns, and refuse one whose type would change the values."""
    held = _held_kinds(connection, table)
    for name, kind in kinds.items():
        if name not in held:
            column = sa.schema.CreateColumn(table.c[name]).compile(connection)
            where = connection.dialect.identifier_preparer.format_table(table)
            connection.exec_driver_sql(f"ALTER TABLE {where} ADD {column}")
        elif not _can_hold(connection, held[name], kind, frame[name]):
            raise InputError(
                f"Column {name!r} of the table {table.name!r} holds {held[name]}, and now has to "
                f"hold {kind}. Drop the table, or name another."
            )


def _held_kinds(connection: sa.Connection, table: sa.Table) -> dict[str, str]:
    declared: Any
    if connection.dialect.name == "duckdb":
        declared = _from_duckdb_catalog(connection, table, "column_name, data_type", "columns")
    else:
        columns = sa.inspect(connection).get_columns(table.name, table.schema)
        declared = [(one["name"], one["type"].compile(connection.dialect)) for one in columns]
    return {
        name: next(kind for kind, pattern in _DECLARED.items() if re.search(pattern, text.lower()))
        for name, text in declared
    }


def _can_hold(connection: sa.Connection, held: str, kind: str, column: pd.Series) -> bool:
    if held == "dates" and kind == "times":
        return column.dt.normalize().equals(column)
    if connection.dialect.name == "sqlite" and kind.startswith("times"):
        kind = "text"
    return held == kind or (held, kind) == ("numbers", "integers")


def _insert(
    connection: sa.Connection, table: sa.Table, frame: pd.DataFrame, kinds: dict[str, str]
) -> None:
    dialect, driver = connection.dialect, connection.connection.driver_connection
    assert driver is not None
    as_text = dialect.name in ("sqlite", "postgresql")
    columns = {name: _values(frame[name], kind, as_text) for name, kind in kinds.items()}
    if dialect.name == "duckdb":
        import pyarrow as pa

        driver.register("tsplatform_rows", pa.table(columns))
        rows = sa.table("tsplatform_rows", *(sa.column(sa.quoted_name(n, True)) for n in kinds))
        connection.execute(table.insert().from_select(list(kinds), sa.select(rows)))
    elif dialect.name == "postgresql":
        from psycopg import sql

        name = sql.Identifier(*filter(None, (table.schema, table.name)))
        names = sql.SQL(", ").join(map(sql.Identifier, kinds))
        statement = sql.SQL("COPY {} ({}) FROM STDIN").format(name, names)
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in zip(*columns.values(), strict=True):
                copy.write_row(row)
    else:
        records = zip(*columns.values(), strict=True)
        connection.execute(table.insert(), [dict(zip(kinds, row, strict=True)) for row in records])


def _values(column: pd.Series, kind: str, times_as_text: bool) -> list[Any]:
    """Plain Python values, with None for a missing one."""
    if kind == "numbers":
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return [None if number != number else number for number in numbers.tolist()]
    codes, distinct = pd.factorize(column)
    values = distinct.tolist()
    if kind == "text":
        values = list(map(str, values))
    elif kind.startswith("times"):
        values = [time.isoformat(" ") if times_as_text else time.to_pydatetime() for time in values]
    return np.array([*values, None], dtype=object)[codes].tolist()

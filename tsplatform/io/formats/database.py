"""A database's table, or the result of a query. Nothing is ever written."""

import re
from contextlib import suppress

import pandas as pd
import sqlalchemy as sa

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.io.formats.database_url import (
    check_exists,
    explained_errors,
    open_engine,
    parse_url,
)
from tsplatform.io.formats.frames import from_pandas

_QUERY = re.compile(r"\s*(\(|--|/\*|(select|with|values|table)\s)", re.IGNORECASE)
_READ_ONLY = {"sqlite": "PRAGMA query_only = ON", "postgresql": "SET TRANSACTION READ ONLY"}


def read_database(url: str | sa.URL, table: str | None) -> pd.DataFrame:
    address = parse_url(url)
    check_exists(address)
    with (
        explained_errors(f"Cannot read from {url}", "Check the URL and table=."),
        _connect(address) as connection,
    ):
        if statement := _READ_ONLY.get(connection.dialect.name):
            connection.exec_driver_sql(statement)
        if table is not None and _QUERY.match(table):
            result = connection.execution_options(no_parameters=True).exec_driver_sql(table)
        else:
            query = sa.select(sa.text("*")).select_from(_find(connection, table))
            result = connection.execute(query)
        frame = pd.DataFrame(result.fetchall(), columns=list(result.keys()), dtype=object)
    return from_pandas(frame)


def _connect(url: sa.URL) -> sa.Connection:
    if url.get_backend_name() == "duckdb":
        # Refused when this process has the file open for writing, and then not needed.
        with suppress(sa.exc.DBAPIError):
            return open_engine(url, connect_args={"read_only": True}).connect()
    return open_engine(url).connect()


def _relations(inspector: sa.Inspector, schema: str | None = None) -> list[str]:
    """Everything that can be selected from."""
    names = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
    if inspector.dialect.name != "duckdb":
        with suppress(NotImplementedError):
            names += inspector.get_materialized_view_names(schema)
    if inspector.dialect.name == "postgresql":
        names += inspector.get_foreign_table_names(schema)  # type: ignore[attr-defined]
    return names


def _find(connection: sa.Connection, wanted: str | None) -> sa.TableClause:
    inspector = sa.inspect(connection)
    tables = _relations(inspector)
    if wanted is None:
        if len(tables) != 1:
            held = name_some(tables, 10) or "no tables"
            raise InputError(f"The database holds {held}. Give one, or a query, with table=.")
        wanted = tables[0]
    if name := _matching(wanted, tables):
        return sa.table(sa.quoted_name(name, True))
    prefix, _, rest = wanted.rpartition(".")
    schemas = inspector.get_schema_names()
    if connection.dialect.name == "duckdb":
        # It lists each schema after its database.
        schemas = [schema.rpartition(".")[2] for schema in schemas]
    schema = _matching(prefix, schemas)
    if schema and (name := _matching(rest, _relations(inspector, schema))):
        return sa.table(sa.quoted_name(name, True), schema=sa.quoted_name(schema, True))
    raise unknown_choice("table", wanted, tables)


def _matching(wanted: str, names: list[str]) -> str | None:
    """The name as it is given, or else in any case."""
    alike = (name for name in names if name.casefold() == wanted.casefold())
    return wanted if wanted in names else next(alike, None)

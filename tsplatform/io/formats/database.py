"""A database's table, or the result of a query. Nothing is ever written."""

import re
from pathlib import Path

import pandas as pd
import sqlalchemy as sa

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.io.formats.frames import from_pandas
from tsplatform.io.source import redact

_QUERY = re.compile(r"\s*(\(|--|/\*|(select|with|values|table)\s)", re.IGNORECASE)
_READ_ONLY = {"sqlite": "PRAGMA query_only = ON", "postgresql": "SET TRANSACTION READ ONLY"}


def read_database(url: str | sa.URL, table: str | None) -> pd.DataFrame:
    try:
        engine = sa.create_engine(_checked_url(url), poolclass=sa.NullPool)
        with engine.connect() as connection:
            if statement := _READ_ONLY.get(engine.dialect.name):
                connection.exec_driver_sql(statement)
            if table is not None and _QUERY.match(table):
                result = connection.execution_options(no_parameters=True).exec_driver_sql(table)
            else:
                result = connection.execute(
                    sa.select(sa.text("*")).select_from(_find(connection, table))
                )
            frame = pd.DataFrame(result.fetchall(), columns=list(result.keys()), dtype=object)
    except InputError:
        raise
    except (sa.exc.SQLAlchemyError, ImportError, ValueError) as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        # Not chained: the driver's own error may quote the password.
        raise InputError(
            redact(f"Cannot read from {url} ({cause}). Check the URL and table=.")
        ) from None
    return from_pandas(frame)


def _checked_url(given: str | sa.URL) -> sa.URL:
    url = sa.make_url(given)
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    # SQLite would create the missing file.
    is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
    if is_file and not Path(url.database or "").is_file():
        raise InputError(f"The database file {url.database} does not exist. Check the path.")
    return url


def _find(connection: sa.Connection, wanted: str | None) -> sa.TableClause:
    inspector = sa.inspect(connection)
    tables = [*inspector.get_table_names(), *inspector.get_view_names()]
    if wanted is None:
        if len(tables) != 1:
            held = name_some(tables, 10) or "no tables"
            raise InputError(f"The database holds {held}. Give one, or a query, with table=.")
        wanted = tables[0]
    for name in (wanted, *tables):
        if name in tables and name.casefold() == wanted.casefold():
            return sa.table(sa.quoted_name(name, True))
    schema, _, name = wanted.rpartition(".")
    if schema in inspector.get_schema_names() and inspector.has_table(name, schema):
        return sa.table(sa.quoted_name(name, True), schema=sa.quoted_name(schema, True))
    raise unknown_choice("table", wanted, tables)

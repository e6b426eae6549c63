"""From a URL to a backend, and from a driver's failure to one message."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import sqlalchemy as sa

from tsplatform.core.errors import InputError
from tsplatform.io.formats.database_url import check_exists, open_engine, parse_url
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.backends.duckdb import DuckDB
from tsplatform.sql.backends.postgres import Postgres
from tsplatform.sql.backends.sqlite import Sqlite

_BACKENDS: dict[str, type[Backend]] = {"postgresql": Postgres, "sqlite": Sqlite, "duckdb": DuckDB}
# An update holds four connections at once, so under a limit several would starve one another.
_POOL: dict[str, Any] = {"poolclass": sa.QueuePool, "max_overflow": -1, "pool_pre_ping": True}


def open_backend(url: str | sa.URL) -> Backend:
    address = parse_url(url)
    check_exists(address)
    kind = _BACKENDS.get(address.get_backend_name(), Backend)
    # An open DuckDB connection shuts every other process out of the file.
    return kind(open_engine(address, **({} if kind is DuckDB else _POOL)))


@contextmanager
def database_errors() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, psycopg.Error) as error:
        cause = getattr(error, "orig", error)
        first_line = str(cause).partition("\n")[0].rstrip(".")
        raise InputError(f"The database says: {first_line}. {_cure(cause)}") from None


def _cure(cause: BaseException) -> str:
    # SQLite and DuckDB have one class of error for several of these.
    text, errors = str(cause), psycopg.errors
    if isinstance(cause, errors.InsufficientPrivilege):
        return (
            "Predicting needs SELECT on the table. Creating, refreshing and dropping also "
            "need membership of the role that owns the schema tsplatform."
        )
    is_busy = re.search("is locked|Conflict on|Could not set lock", text)
    if is_busy or isinstance(cause, errors.LockNotAvailable | errors.DeadlockDetected):
        return "Try again when the other transactions have ended."
    if isinstance(cause, errors.UndefinedColumn) or re.search(
        "no such column|a column named", text
    ):
        return "If a column has been renamed or dropped, DROP its model and create it again."
    if isinstance(cause, errors.ProgramLimitExceeded):
        return "Use fewer series in one model."
    if isinstance(cause, errors.DependentObjectsStillExist):
        dependents = (cause.diag.message_detail or "").replace("\n", "; ")
        return f"Drop those first: {dependents}."
    if "no such table: tsplatform_prediction_" in text:
        return "Run REFRESH, which makes it again."
    return "Check the URL, and that the database and its table are as the model expects."

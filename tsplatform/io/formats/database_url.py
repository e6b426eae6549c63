"""From a database URL to an engine, the same way for every reader and writer."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsplatform.core.errors import InputError
from tsplatform.io.source import is_url, redact

if TYPE_CHECKING:
    import sqlalchemy as sa

_FILE_URL = re.compile(
    r"(https?|s?ftp|s3a?|gs|gcs|az|adl|abfss?|(web)?hdfs|file|memory)://", re.IGNORECASE
)
_FILE_DATABASES = {"sqlite": "SQLite", "duckdb": "DuckDB"}
_CONNECT_SECONDS = 15
_SQLITE_BUSY_SECONDS = 60


def is_database_url(location: Any) -> bool:
    """False for a path, and for the URL of a file on the web or in an object store."""
    return is_url(location) and not _FILE_URL.match(location)


def parse_url(given: "str | sa.URL") -> "sa.URL":
    """PostgreSQL gets the driver that is installed with this package."""
    import sqlalchemy as sa

    try:
        url = sa.make_url(given)
    except (sa.exc.ArgumentError, ValueError):
        # The text is not repeated, because it may hold a password.
        raise InputError(
            "That is not a database URL. Write it like sqlite:///shop.db or "
            "postgresql://user@host/database."
        ) from None
    if "@" in (url.host or ""):
        # The password's end has been taken for the host, which a driver's error would show.
        raise InputError("The URL's password seems to hold an @. Write it as %40.")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    return url


def database_file(url: "sa.URL") -> Path | None:
    """The file of a SQLite or DuckDB database. None for a server, or a SQLite URI."""
    name, path = url.get_backend_name(), url.database or ":memory:"
    is_remote = name == "duckdb" and path.startswith(("md:", "motherduck:"))
    if name not in _FILE_DATABASES or "uri" in url.query or is_remote:
        return None
    return Path(path)


def check_exists(url: "sa.URL") -> None:
    """SQLite and DuckDB would create a missing file."""
    if (path := database_file(url)) is not None and not path.is_file():
        raise InputError(
            f"The {_FILE_DATABASES[url.get_backend_name()]} database {str(path)!r} does not "
            "exist. Check the path."
        )


def open_engine(url: "sa.URL", **options: Any) -> "sa.Engine":
    """Unless `options` name a pool, each connection is new, and is closed after use."""
    import sqlalchemy as sa

    arguments: dict[str, Any] = {}
    if url.get_backend_name() == "postgresql":
        defaults = {"connect_timeout": str(_CONNECT_SECONDS)}
        url = url.set(query={**defaults, **url.query, "client_encoding": "utf8"})
        # Behind a pooler in transaction mode, a prepared statement stays with a server
        # connection that other clients use next.
        arguments = {"prepare_threshold": None}
    elif url.get_backend_name() == "sqlite":
        arguments = {"timeout": _SQLITE_BUSY_SECONDS}
    arguments |= options.pop("connect_args", {})
    try:
        return sa.create_engine(
            url, connect_args=arguments, **{"poolclass": sa.NullPool, **options}
        )
    except (sa.exc.ArgumentError, ImportError, OSError, ValueError) as error:
        cure = "Check the URL and its driver."
        if url.get_backend_name() == "duckdb":
            cure = "Install tsplatform with its 'duckdb' extra."
        raise InputError(
            redact(f"Cannot open a {url.drivername} database: {error}. {cure}")
        ) from None


@contextmanager
def explained_errors(failure: str, cure: str) -> Iterator[None]:
    """Turn a driver's error into one message that holds no secret."""
    import psycopg
    import sqlalchemy as sa

    try:
        yield
    except InputError:
        raise
    except (sa.exc.SQLAlchemyError, psycopg.Error, ImportError, ValueError) as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        # Not chained: the driver's own error may quote the password.
        raise InputError(f"{redact(failure)} ({redact(cause)}). {cure}") from None

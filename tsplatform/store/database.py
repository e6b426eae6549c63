"""Transactions on the store, which is created or upgraded on first use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock

from tsplatform.core.errors import InputError
from tsplatform.core.storage import home_folder, refuse_newer
from tsplatform.io.formats.database_url import open_engine, parse_url
from tsplatform.io.source import redact
from tsplatform.store.schema import VERSION, VERSION_TABLE
from tsplatform.store.view import update_view

_WRITER_LOCK = 0x7473706C
_SQLITE_TIMEOUT_SECONDS = 300


def store_url() -> str:
    return os.environ.get("TSPLATFORM_DATABASE_URL") or f"sqlite:///{home_folder() / 'store.db'}"


def now() -> datetime:
    return datetime.now(UTC)


@contextmanager
def reading() -> Iterator[sa.Connection]:
    """One snapshot, whatever is published meanwhile."""
    with _connect() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        yield connection


@contextmanager
def writing() -> Iterator[sa.Connection]:
    """One transaction. Writers take turns, so that they can also change columns and views."""
    with _connect() as connection:
        _take_turn(connection)
        yield connection
        connection.commit()


@contextmanager
def kept_open() -> Iterator[None]:
    """SQLite's last connection to close shuts readers out while it tidies up. Let none be last."""
    with _connect() as connection:
        if connection.dialect.name != "sqlite":
            connection.close()
        yield


@contextmanager
def _connect() -> Iterator[sa.Connection]:
    url = store_url()
    try:
        connection = _engine(url).connect()
        version = _stored_version(connection)
    except (sa.exc.SQLAlchemyError, OSError, ImportError, ValueError) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        raise InputError(
            redact(f"Cannot open the store at {url} ({cause}). ")
            + "Check TSPLATFORM_HOME and TSPLATFORM_DATABASE_URL."
        ) from None
    with connection:
        refuse_newer(f"The store at {redact(url)}", version, VERSION)
        if version < VERSION:
            _upgrade(connection)
        yield connection


@cache
def _engine(text: str) -> sa.Engine:
    # No pool: a new connection survives a restart of the server, and a fork of this process.
    url = parse_url(text)
    if url.get_backend_name() == "postgresql":
        return open_engine(url)
    if url.get_backend_name() != "sqlite" or not url.database:
        raise ValueError("it must be a SQLite file or a PostgreSQL database")
    Path(url.database).parent.mkdir(parents=True, exist_ok=True)
    # The driver's own transactions leave changes of schema out, so they are begun by hand.
    settings = {"isolation_level": None, "timeout": _SQLITE_TIMEOUT_SECONDS}
    return open_engine(url, connect_args=settings)


def _take_turn(connection: sa.Connection) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITER_LOCK)))


def _stored_version(connection: sa.Connection) -> int:
    version = 0
    if sa.inspect(connection).has_table(VERSION_TABLE):
        version = int(connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}")) or 0)
    connection.rollback()
    return version


def _upgrade(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "sqlite":
        # With a write-ahead log, a writer holds up no reader. The switch does not wait its turn.
        with FileLock(f"{connection.engine.url.database}.lock"):
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "tsplatform.store:migrations")
    _take_turn(connection)
    command.upgrade(config, "head")
    update_view(connection)
    connection.commit()

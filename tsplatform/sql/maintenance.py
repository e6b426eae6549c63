"""Keep a database's models current: REFRESH, and what the running platform calls."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from tsplatform.core.errors import InputError
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.backends.opening import database_errors, open_backend
from tsplatform.sql.installation import prepare_to_write
from tsplatform.sql.planning import extent
from tsplatform.sql.record import model_rows, read_record
from tsplatform.sql.requests import carry_out_requests, open_requests
from tsplatform.sql.updating import update_model


def pending_work(url: str) -> str | None:
    """A token that changes with the work that waits, or None if there is none. It is cheap.

    A replica, or a role that may only read, has none: the models' owner keeps them current.
    """
    with _opened(url) as backend, backend.reading() as connection:
        damaged, version = backend.is_damaged(connection), backend.stored_version(connection)
        if not (damaged or version) or not backend.may_update(connection):
            return None
        if damaged or version != backend.format_version:
            return "damaged" if damaged else "outdated"
        work = [request.id for request in open_requests(backend, connection)]
        work += [(row.id, reason) for row, reason in _behind(backend, connection)]
    return hashlib.sha256(repr(work).encode()).hexdigest()[:16] if work else None


def bring_up_to_date(url: str) -> list[str]:
    """Carry out the requests, and update the models that are behind. Returns what was done."""
    with _opened(url) as backend:
        done = prepare_to_write(backend)
        with backend.reading() as connection:
            installed = backend.is_installed(connection)
            behind = [row for row, _ in _behind(backend, connection)] if installed else []
        if installed:
            done += carry_out_requests(backend) + refresh_models(backend, behind)
    return [f"{name}: {message}" for name, message in done]


def refresh_models(
    backend: Backend, rows: Sequence[sa.Row[Any]], *, from_scratch: bool = False
) -> list[tuple[str, str]]:
    """Each model's name, and what was done. One that fails does not stop the rest."""
    done = []
    for row in rows:
        try:
            with database_errors():
                done.append((row.name, update_model(backend, row.id, from_scratch=from_scratch)))
        except InputError as error:
            done.append((row.name, f"Failed. {error}"))
    return done


def _behind(backend: Backend, connection: sa.Connection) -> Iterator[tuple[sa.Row[Any], Any]]:
    """Each model that is known to be behind its table, and something that says how far."""
    log = backend.tables.changes.c
    query = sa.select(log.model, sa.func.count(), sa.func.max(log.id)).group_by(log.model)
    logged = {model: tuple(state) for model, *state in connection.execute(query)}
    for row in model_rows(backend, connection):
        try:
            with database_errors():
                model = read_record(backend, connection, row)
                if row.id in logged:
                    yield row, logged[row.id]
                elif not backend.is_watched(connection, row.id, model.source.table):
                    # Without a log, the table's ends are all that is cheap to look at.
                    ends = extent(backend, connection, model)
                    if ends != (row.first, row.stop):
                        yield row, ends
        except InputError:
            # Its table is gone or closed to us, which SHOW and REFRESH report.
            continue


@contextmanager
def _opened(url: str) -> Iterator[Backend]:
    backend = open_backend(url)
    try:
        with database_errors():
            yield backend
    finally:
        backend.engine.dispose()

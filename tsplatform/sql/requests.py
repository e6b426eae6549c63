"""Carry out what `create_pindex` has recorded. PostgreSQL cannot train a model by itself."""

from typing import Any

import sqlalchemy as sa

from tsplatform.core.errors import InputError
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.backends.opening import database_errors
from tsplatform.sql.defining import create_model
from tsplatform.sql.source import Table
from tsplatform.sql.statements import Create, Name, TableName


def open_requests(backend: Backend, connection: sa.Connection) -> list[sa.Row[Any]]:
    requests = backend.tables.requests
    query = sa.select(requests).where(requests.c.error.is_(None)).order_by(requests.c.id)
    return list(connection.execute(query))


def requests_for(
    backend: Backend, connection: sa.Connection, target: Name | Table
) -> list[sa.Row[Any]]:
    """Those of that name or for that table, whether they wait or have failed."""
    rows = connection.execute(sa.select(backend.tables.requests)).all()
    if isinstance(target, Name):
        return [row for row in rows if row.name == target.find([one.name for one in rows])]
    wanted = target.schema, target.name
    return [row for row in rows if (row.definition["schema"], row.definition["table"]) == wanted]


def carry_out_requests(backend: Backend) -> list[tuple[str, str]]:
    """Each model's name, and what was done. A request that fails is kept, with its error."""
    requests = backend.tables.requests
    with backend.reading() as connection:
        pending = open_requests(backend, connection)
    done = []
    for request in pending:
        this = requests.c.id == request.id
        outcome: Any = requests.delete().where(this)
        try:
            with database_errors():
                done.append(create_model(backend, _statement(request)))
        except InputError as error:
            done.append((request.name, f"Failed. {error}"))
            outcome = requests.update().where(this).values(error=str(error))
        with backend.writing() as connection:
            connection.execute(outcome)
    return done


def _statement(request: sa.Row[Any]) -> Create:
    given = request.definition
    return Create(
        TableName(Name(given["table"], quoted=True), Name(given["schema"], quoted=True)),
        tuple(map(Name, given["values"])),
        Name(given["time"]),
        Name(request.name, quoted=True),
        keys=tuple(map(Name, given["keys"])),
        interval=given["interval"],
        aggregation=given["aggregation"],
        if_not_exists=True,
    )

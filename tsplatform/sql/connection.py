"""A connection that understands the prediction statements."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.sql.backends.opening import database_errors, open_backend
from tsplatform.sql.defining import create_model, drop_model
from tsplatform.sql.installation import prepare_to_write, uninstall
from tsplatform.sql.maintenance import refresh_models
from tsplatform.sql.parser import parse
from tsplatform.sql.predicting import predict
from tsplatform.sql.record import is_stale, model_rows, read_record
from tsplatform.sql.requests import carry_out_requests, requests_for
from tsplatform.sql.schema import SCHEMA
from tsplatform.sql.statements import Create, Drop, Name, Predict, Refresh, Show, TableName
from tsplatform.sql.updating import update_model

_SHOWN = ["model", "table", "columns", "keys", "freq", "first", "last", "segments", "status"]


class Database:
    """What `tsp.connect` returns. Threads may share it."""

    def __init__(self, url: str | sa.URL) -> None:
        self._backend = open_backend(url)
        with database_errors(), self._backend.reading() as connection:
            self._backend.is_installed(connection)

    def __repr__(self) -> str:
        return f"Database({self._backend.engine.url.set(query={}).render_as_string()!r})"

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections to the database."""
        self._backend.engine.dispose()

    def execute(self, statement: str) -> pd.DataFrame:
        """Run one CREATE PREDICTION_MODEL, PREDICT, REFRESH, SHOW, DROP or UNINSTALL statement.

        Args:
            statement: The text of the statement.

        Returns:
            PREDICT gives `unique_id`, the keys, `ds`, `yhat` and the bounds that were asked for.
            The others but SHOW give a row for each model: `model`, and a `message` that says
            what was done and what had to be repaired.

        Example:
            ```python
            database.execute("REFRESH PREDICTION_MODELS")
            ```
        """
        parsed = parse(statement)
        with database_errors():
            if isinstance(parsed, Predict):
                return predict(self._backend, parsed)
            if isinstance(parsed, Show):
                return self._show()
            done = prepare_to_write(self._backend)
            if isinstance(parsed, Create):
                done.append(create_model(self._backend, parsed))
            elif isinstance(parsed, Refresh):
                done += self._refresh(parsed)
            elif isinstance(parsed, Drop):
                done += self._drop(parsed)
            else:
                done = [(SCHEMA, uninstall(self._backend))]
        return pd.DataFrame(done, columns=["model", "message"])

    def _refresh(self, statement: Refresh) -> list[tuple[str, str]]:
        backend = self._backend
        with backend.reading() as connection:
            installed = backend.is_installed(connection)
        created = dict(carry_out_requests(backend)) if installed else {}
        with backend.reading() as connection:
            rows, failed = self._find(connection, statement.target, required=not created)
        if failed and not (rows or created):
            raise InputError(
                f"The request for {failed[0].name!r} has failed: {failed[0].error} "
                "Request it again, or DROP it."
            )
        rows = [row for row in rows if row.name not in created]
        if len(rows) == 1 and not created:
            return [(rows[0].name, update_model(backend, rows[0].id, from_scratch=statement.full))]
        return [*created.items(), *refresh_models(backend, rows, from_scratch=statement.full)]

    def _drop(self, statement: Drop) -> list[tuple[str, str]]:
        table = self._backend.tables.requests
        with self._backend.writing() as connection:
            rows, requests = self._find(connection, statement.target, not statement.if_exists)
            names = list({row.name: None for row in (*rows, *requests)})
            if len(names) > 1:
                raise InputError(
                    f"That stands for the models {name_some(names)}. Drop each by its exact name."
                )
            for row in rows:
                drop_model(self._backend, connection, row.id)
            for request in requests:
                connection.execute(table.delete().where(table.c.id == request.id))
        return [(name, "Dropped.") for name in names]

    def _find(
        self, connection: sa.Connection, target: Name | TableName | None, required: bool
    ) -> tuple[list[sa.Row[Any]], list[sa.Row[Any]]]:
        """The models, and the requests for models, that `target` stands for."""
        backend = self._backend
        installed = backend.is_installed(connection)
        rows = model_rows(backend, connection) if installed else []
        if target is None:
            return rows, []
        names = [row.name for row in rows]
        try:
            wanted = target if isinstance(target, Name) else backend.find_table(connection, target)
        except InputError:
            if required:
                raise
            return [], []
        if isinstance(wanted, Name):
            found = [row for row in rows if row.name == wanted.find(names)]
        else:
            found = [row for row in rows if row.source == wanted.identity]
        requests = requests_for(backend, connection, wanted) if installed else []
        if found or requests or not required:
            return found, requests
        if isinstance(target, Name) and names:
            raise unknown_choice("model", target.text, names)
        raise InputError("There is no such prediction model. SHOW PREDICTION_MODELS lists them.")

    def _show(self) -> pd.DataFrame:
        backend, lines = self._backend, []
        with backend.snapshot() as connection:
            if backend.is_installed(connection):
                lines = [self._describe(connection, row) for row in model_rows(backend, connection)]
                for request in connection.execute(sa.select(backend.tables.requests)):
                    status = f"failed: {request.error}" if request.error else "requested"
                    table = request.definition["table"]
                    lines.append({"model": request.name, "table": table, "status": status})
        return pd.DataFrame(lines, columns=_SHOWN, dtype=object).astype({"segments": "Int64"})

    def _describe(self, connection: sa.Connection, row: sa.Row[Any]) -> dict[str, Any]:
        line = {
            "model": row.name,
            "table": row.table_name,
            "columns": ", ".join(row.value_columns),
            "keys": ", ".join(row.key_columns),
        }
        if self._backend.table_of(connection, row.source) is None:
            return {**line, "status": "table dropped"}
        model = read_record(self._backend, connection, row)
        if not model.has_steps:
            return {**line, "status": "empty"}
        first, last = model.calendar.times(np.array([row.first, row.stop - 1]))
        status = "stale" if is_stale(self._backend, connection, model) else "current"
        return {
            **line,
            "table": model.source.table.name,
            "freq": model.calendar.freq,
            "first": first,
            "last": last,
            "segments": len(model.layout.numbers),
            "status": status if row.watched else "no trigger",
        }

"""Our tables in a user's database: repair them, migrate them, and remove them."""

from tsplatform.core.errors import InputError, counted
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.changes import entry_width, request_rescan
from tsplatform.sql.record import model_rows, read_record
from tsplatform.sql.schema import SCHEMA


def prepare_to_write(backend: Backend) -> list[tuple[str, str]]:
    """Make our tables whole and current, which reading does not need. Says so, if they were not."""
    with backend.reading() as connection:
        damaged, version = backend.is_damaged(connection), backend.stored_version(connection)
        if (damaged or version) and not backend.may_update(connection):
            raise InputError(
                "Cannot change the prediction models: permission denied, or the database is "
                "read-only. Connect to the primary, as the role that made the first model or as "
                "one of its members."
            )
    if damaged:
        with backend.writing() as connection:
            return [(SCHEMA, backend.repair(connection))]
    if version is not None and version < backend.format_version:
        _migrate(backend)
        return [(SCHEMA, f"Migrated from format {version} to {backend.format_version}.")]
    return []


def uninstall(backend: Backend) -> str:
    """Remove every model, trigger, function and table of ours. Returns what was done."""
    with backend.writing() as connection:
        if not backend.is_installed(connection):
            return "Nothing is installed."
        count = len(model_rows(backend, connection))
        backend.uninstall(connection)
    return f"Uninstalled, with {counted(count, 'model')}."


def _migrate(backend: Backend) -> None:
    with backend.writing() as connection:
        backend.install(connection)
        for row in model_rows(backend, connection):
            table = backend.table_of(connection, row.source)
            if table is None or not backend.is_watched(connection, row.id, table):
                backend.unwatch(connection, row.id)
                continue
            model = read_record(backend, connection, row)
            backend.renew_triggers(connection, model.id, model.source, entry_width(model))
            # The log is locked meanwhile, so a write may have gone unlogged.
            request_rescan(backend, connection, model.id)

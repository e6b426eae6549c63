"""PostgreSQL's triggers, which append the times that a statement touched to the change log."""

from typing import Any

from psycopg import sql

from tsplatform.sql.source import Source, Table

_TRANSITIONS = {
    "insert": "REFERENCING NEW TABLE AS new_rows",
    "update": "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows",
    "delete": "REFERENCING OLD TABLE AS old_rows",
    "truncate": "",
}
# The block that catches errors spends a transaction id whenever it writes, and more than 64 in one
# transaction slow the whole server. So a transaction writes at most four times: two statements are
# logged exactly, the third as "from this time on", and one that is earlier still as "everything".
# A local setting holds how many have been logged, and that time. It is undone with a savepoint.
_BODY = """
DECLARE
    logged bigint[];
    earliest bigint;
BEGIN
    logged := coalesce(nullif(current_setting({setting}, true), ''), '{{0}}');
    IF logged[1] >= 4 THEN
        RETURN NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        logged[1] := 3;
    ELSIF logged[1] < 2 THEN
        IF TG_OP = 'INSERT' THEN {log_new}
        ELSIF TG_OP = 'DELETE' THEN {log_old}
        ELSE {log_both}
        END IF;
        PERFORM set_config({setting}, ARRAY[logged[1] + FOUND::int]::text, true);
        RETURN NULL;
    ELSE
        IF TG_OP <> 'DELETE' THEN earliest := (SELECT min(tick) FROM ({new}) AS ticks); END IF;
        IF TG_OP <> 'INSERT' THEN
            earliest := least(earliest, (SELECT min(tick) FROM ({old}) AS ticks));
        END IF;
        IF earliest IS NULL OR earliest >= logged[2] THEN
            RETURN NULL;
        END IF;
    END IF;
    INSERT INTO tsplatform.stored_changes (model, first)
    SELECT {model}, CASE WHEN logged[1] = 2 THEN earliest END WHERE {is_source};
    PERFORM set_config({setting}, ARRAY[logged[1] + 1, earliest]::text, true);
    RETURN NULL;
EXCEPTION WHEN OTHERS THEN
    RAISE WARNING 'tsplatform could not log this transaction''s changes: %', SQLERRM
        USING HINT = 'The write is unaffected. Run REFRESH FULL to bring the model up to date.';
    PERFORM set_config({setting}, '{{4}}', true);
    RETURN NULL;
END
"""
_TICKS = "SELECT tsplatform.ticks(changed.{time}, 'UTC') AS tick FROM {rows} AS changed"
# A table that is restored from a dump has the triggers, and is another table.
_IS_SOURCE = (
    "EXISTS (SELECT FROM tsplatform.stored_models WHERE id = {model} AND source = TG_RELID)"
)
# One entry for each range of `width` ticks, so two distant rows do not touch all between them.
_LOG = """
    INSERT INTO tsplatform.stored_changes (model, first, last)
    SELECT {model}, min(tick), max(tick) FROM ({ticks}) AS ticks
    WHERE tick IS NOT NULL AND {is_source} GROUP BY tick / {width};
"""
# The owner of the table needs EXECUTE to restore its dump, triggers and all.
_FUNCTION = """
    CREATE OR REPLACE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
    SET search_path = pg_catalog, pg_temp SET lock_timeout = '20ms' AS {body};
    REVOKE ALL ON FUNCTION {function}() FROM PUBLIC;
    GRANT EXECUTE ON FUNCTION {function}() TO {owner};
"""
_TRIGGER = """
    CREATE TRIGGER {name} AFTER {event} ON {table} {transitions}
    FOR EACH STATEMENT EXECUTE FUNCTION {function}()
"""
# Between a parent and its partitions or heirs, only the table that a statement names is triggered.
_STANDS_ALONE = """
    NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
    AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid)
"""


def install(connection: Any, model: int, source: Source, width: int) -> bool:
    query = f"""
        SELECT FROM pg_class AS c, tsplatform.stored_models AS m
        WHERE c.oid = %s::oid AND m.id = %s AND m.use_triggers AND relkind = 'r'
            AND has_table_privilege(c.oid, 'TRIGGER') AND {_STANDS_ALONE}
    """
    if connection.execute(query, [source.table.identity, model]).fetchone() is None:
        return False
    remove(connection, model)
    define_function(connection, model, source, width)
    for event, transitions in _TRANSITIONS.items():
        trigger = sql.SQL(_TRIGGER).format(
            name=sql.Identifier(_name(model, event)),
            event=sql.SQL(event),
            table=sql.Identifier(source.table.schema or "", source.table.name),
            transitions=sql.SQL(transitions),
            function=_function(model),
        )
        connection.execute(trigger)
    return True


def define_function(connection: Any, model: int, source: Source, width: int) -> None:
    """Create or replace what the triggers call. That takes no lock on the user's table."""
    new, old = (
        sql.SQL(_TICKS).format(time=sql.Identifier(source.time), rows=sql.Identifier(rows))
        for rows in ("new_rows", "old_rows")
    )
    shared = {"model": model, "is_source": sql.SQL(_IS_SOURCE).format(model=model)}
    logs = {
        name: sql.SQL(_LOG).format(ticks=ticks, width=width, **shared)
        for name, ticks in (
            ("log_new", new),
            ("log_old", old),
            ("log_both", sql.SQL("{} UNION ALL {}").format(new, old)),
        )
    }
    setting = f"tsplatform.logged_{model}"
    body = sql.SQL(_BODY).format(setting=setting, new=new, old=old, **logs, **shared)
    query = "SELECT pg_get_userbyid(relowner) FROM pg_class WHERE oid = %s::oid"
    (owner,) = connection.execute(query, [source.table.identity]).fetchone()
    connection.execute(
        sql.SQL(_FUNCTION).format(
            function=_function(model), body=body.as_string(connection), owner=sql.Identifier(owner)
        )
    )


def are_installed(connection: Any, model: int, table: Table) -> bool:
    """Whether they see every write. `postgres/changes.sql` asks the same in the server."""
    query = f"""
        SELECT tgname FROM pg_class AS c JOIN pg_trigger ON tgrelid = c.oid
        WHERE c.oid = %s::oid AND tgenabled IN ('O', 'A') AND {_STANDS_ALONE}
    """
    present = {name for (name,) in connection.execute(query, [table.identity])}
    return all(_name(model, event) in present for event in _TRANSITIONS)


def remove(connection: Any, model: int) -> None:
    limit_waiting(connection)
    # Through the function, because only a table's owner may drop a trigger by name.
    connection.execute(sql.SQL("DROP FUNCTION IF EXISTS {}() CASCADE").format(_function(model)))


def limit_waiting(connection: Any) -> None:
    # Writers queue behind a lock that is being waited for, so the wait is kept short. But it
    # must outlast `deadlock_timeout`, a second by default, after which autovacuum gives way.
    connection.execute("SET LOCAL lock_timeout = '2s'")


def _function(model: int) -> sql.Identifier:
    return sql.Identifier("tsplatform", f"log_changes_{model}")


def _name(model: int, event: str) -> str:
    return f"tsplatform_prediction_{model}_{event}"

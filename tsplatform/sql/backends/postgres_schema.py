"""The schema `tsplatform` in PostgreSQL: its access rules and functions, set up and removed."""

import re
from importlib.resources import files
from typing import Any

from tsplatform.sql.backends import triggers

VERSION = 2
"""Version 1 guarded its tables with row security."""
_PARTS = ("models", "series", "segments", "answers", "changes", "requests")
_USED_BY_VIEWS = ("may_see", "visible_models")
_OWNER = "(SELECT relowner FROM pg_class WHERE oid = 'tsplatform.prediction_format'::regclass)"
_FUNCTIONS = """
    SELECT oid::regprocedure::text, proname, EXISTS (
        SELECT FROM pg_class WHERE relnamespace = pronamespace
            AND (reltype = ANY (proargtypes) OR reltype = prorettype)
    ) FROM pg_proc WHERE pronamespace = 'tsplatform'::regnamespace
"""
_TYPED_POINT = {
    "given_type": "anycompatible",
    "answer_type": "anycompatible",
    "moment": "t",
    "general": """tsplatform.predict_steps(
        tsplatform.find_model(table_name, value_column, model_name, keys),
        value_column, t, t, true, uq, uq_method, c, keys)""",
}
_TEXT_POINT = {
    "given_type": "text",
    "answer_type": "timestamp",
    "moment": r"CASE WHEN t ~ '^\d{4}-\d\d-\d\d[ T]?[\d:.]*$' THEN t::timestamp END",
    "general": """tsplatform.predict_text(
        table_name, value_column, t, NULL, model_name, uq, uq_method, c, keys)""",
}


def may_update(connection: Any) -> bool:
    """False on a replica, in a read-only session, and for a role that does not own the models."""
    query = f"""
        SELECT current_setting('transaction_read_only') = 'off' AND pg_has_role({_OWNER}, 'USAGE')
    """
    return bool(connection.execute(query).fetchone()[0])


def set_up(connection: Any) -> None:
    """Bring bare new tables, or a whole schema of version 1, to the current version."""
    triggers.limit_waiting(connection)
    # A member or a superuser may be at work, and the views must belong to the tables' owner.
    query = f"SELECT current_setting('role'), set_config('role', pg_get_userbyid({_OWNER}), true)"
    role, _ = connection.execute(query).fetchone()
    # These take a table's row, and will take a view's. The public functions are replaced in
    # place, which keeps the user's views on them.
    script = _script()
    for signature, name, takes_a_row in connection.execute(_FUNCTIONS).fetchall():
        if takes_a_row and name in _function_names(script):
            connection.execute(f"DROP FUNCTION {signature}")
    connection.execute(script)
    connection.execute("UPDATE tsplatform.prediction_format SET version = %s", [VERSION])
    connection.execute("SELECT set_config('role', %s, true)", [role])


def tear_down(connection: Any) -> None:
    """Nothing cascades, except to our own triggers, so a user's view on us stops it."""
    triggers.limit_waiting(connection)
    ours, functions = _function_names(_script()), connection.execute(_FUNCTIONS).fetchall()
    for signature, name, _ in functions:
        if re.fullmatch(r"log_changes_\d+", name):
            connection.execute(f"DROP FUNCTION {signature} CASCADE")
    for signature, name, _ in functions:
        if name in ours and name not in _USED_BY_VIEWS:
            connection.execute(f"DROP FUNCTION {signature}")
    for kind, prefix in (("VIEW", "prediction"), ("TABLE", "stored")):
        names = ", ".join(f"tsplatform.{prefix}_{part}" for part in _PARTS)
        connection.execute(f"DROP {kind} IF EXISTS {names}")
    for name in _USED_BY_VIEWS:
        connection.execute(f"DROP FUNCTION IF EXISTS tsplatform.{name}")
    connection.execute("DROP TABLE tsplatform.prediction_format")
    # A role called tsplatform keeps its own tables in this schema.
    query = """
        SELECT pg_has_role(nspowner, 'USAGE') AND NOT EXISTS (
            SELECT FROM pg_depend
            WHERE refclassid = n.tableoid AND refobjid = n.oid AND deptype = 'n'
        ) FROM pg_namespace AS n WHERE nspname = 'tsplatform'
    """
    if connection.execute(query).fetchone()[0]:
        connection.execute("DROP SCHEMA tsplatform")


def _script() -> str:
    names = ("access", "changes", "calendar", "estimates", "predict", "pindex")
    parts = [_read(name) for name in names]
    parts += [_read("point").format(**variant) for variant in (_TYPED_POINT, _TEXT_POINT)]
    return "\n".join(parts)


def _function_names(script: str) -> set[str]:
    return set(re.findall(r"FUNCTION tsplatform\.(\w+)\(", script))


def _read(name: str) -> str:
    return (files("tsplatform.sql") / "postgres" / f"{name}.sql").read_text(encoding="utf-8")

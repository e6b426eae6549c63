"""The SQL that PostgreSQL is given once: access rules, and the functions that clients call."""

from importlib.resources import files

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


def installation_script() -> str:
    parts = [_read(name) for name in ("access", "calendar", "estimates", "predict", "pindex")]
    parts += [_read("point").format(**variant) for variant in (_TYPED_POINT, _TEXT_POINT)]
    return "\n".join(parts)


def _read(name: str) -> str:
    return (files("tsplatform.sql") / "postgres" / f"{name}.sql").read_text(encoding="utf-8")

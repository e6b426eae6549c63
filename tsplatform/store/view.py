"""The `latest_forecasts` view, which has a column for each key, level and quantile in use."""

import hashlib
import re
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from tsplatform.core.tables import bound_names, quantile_name
from tsplatform.store.schema import FORECASTS, SERIES, VALUES

VIEW = "latest_forecasts"
LATEST_IDS = sa.select(sa.func.max(FORECASTS.c.id)).group_by(FORECASTS.c.dataset).correlate(None)

_BOUND = re.compile(r"(lo|hi|q)_[\d.]+(e-\d+)?")
_LONGEST_NAME_BYTES = 63
_FIRST = {"dataset": FORECASTS, "unique_id": SERIES}
_MIDDLE = {"ds": VALUES, "yhat": VALUES}
_LAST = {
    "model": SERIES,
    **dict.fromkeys(("step", "ds_utc", "ds_integer"), VALUES),
    **dict.fromkeys(("data_version", "model_version", "published_at"), FORECASTS),
}
_FIXED = _FIRST | _MIDDLE | _LAST


def key_field(key: str) -> str:
    """Where a key is kept in a series' JSON. A digest needs no quoting in a JSON path."""
    return "k" + hashlib.sha256(_key_column(key).encode()).hexdigest()[:8]


def value_columns(levels: Iterable[float], probabilities: Iterable[float]) -> list[str]:
    bounds = [name for level in levels for name in bound_names(level)]
    return [*bounds, *map(quantile_name, probabilities)]


def update_view(connection: sa.Connection) -> None:
    """Give the view, and the table of values, the columns that the latest forecasts need."""
    layouts = connection.scalars(
        sa.select(FORECASTS.c.layout).where(FORECASTS.c.id.in_(LATEST_IDS)).order_by("dataset")
    ).all()
    keys = dict.fromkeys(_key_column(key) for one in layouts for key in one.get("keys", ()))
    levels = sorted({level for one in layouts for level in one.get("levels", ())})
    probabilities = sorted({each for one in layouts for each in one.get("quantiles", ())})
    bounds = value_columns(levels, probabilities)
    held = _column_names(connection, VALUES.name)
    for name in bounds:
        if name not in held:
            connection.exec_driver_sql(f'ALTER TABLE {VALUES.name} ADD "{name}" DOUBLE PRECISION')
    present = _column_names(connection, VIEW)
    wanted = [*_FIRST, *keys, *_MIDDLE, *bounds, *_LAST]
    if connection.dialect.name == "postgresql":
        # Columns are only added, at the end, which keeps grants and the views built on this one.
        wanted = list(dict.fromkeys([*present, *wanted]))
    if wanted != present:
        _create_view(connection, wanted)


def _key_column(key: str) -> str:
    taken = key.lower() in _FIXED or _BOUND.fullmatch(key.lower()) or not key
    name = f"key_{key}" if taken else key
    if len(name.encode()) <= _LONGEST_NAME_BYTES:
        return name
    return f"{name[:12]}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _column_names(connection: sa.Connection, table: str) -> list[str]:
    inspector = sa.inspect(connection)
    return [c["name"] for c in inspector.get_columns(table)] if inspector.has_table(table) else []


def _create_view(connection: sa.Connection, names: list[str]) -> None:
    same_series = (VALUES.c.forecast_id == SERIES.c.forecast_id) & (
        VALUES.c.series == SERIES.c.series
    )
    rows = FORECASTS.join(SERIES, SERIES.c.forecast_id == FORECASTS.c.id).join(VALUES, same_series)
    # To SQLite, State and state are one name, so they must be one column.
    spellings: dict[str, list[str]] = {}
    for name in names:
        same = name.lower() if connection.dialect.name == "sqlite" else name
        spellings.setdefault(same, []).append(name)
    query = (
        sa.select(*map(_column, spellings.values()))
        .select_from(rows)
        .where(FORECASTS.c.id.in_(LATEST_IDS))
        .compile(connection, compile_kwargs={"literal_binds": True})
    )
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"CREATE OR REPLACE VIEW {VIEW} AS {query}")
    else:
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {VIEW}")
        connection.exec_driver_sql(f"CREATE VIEW {VIEW} AS {query}")


def _column(spellings: list[str]) -> Any:
    first, *others = map(_expression, spellings)
    return (sa.func.coalesce(first, *others) if others else first).label(spellings[0])


def _expression(name: str) -> Any:
    if name in _FIXED:
        return _FIXED[name].c[name]
    if _BOUND.fullmatch(name):
        return sa.column(name)
    return SERIES.c["keys"][key_field(name)].as_string()

"""A forecast as rows of the store, and back."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from tsplatform.core.calendar import Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.core.parallel import chunk_slices
from tsplatform.store.schema import SERIES, VALUES
from tsplatform.store.view import key_field, value_columns

_ROWS_AT_ONCE = 100_000


def layout_of(forecast: Forecast) -> dict[str, Any]:
    """What reading the rows back needs to know."""
    return {
        "calendar": forecast.calendar.to_json(),
        "keys": list(forecast.keys.columns),
        "levels": list(forecast.bounds),
        "quantiles": list(forecast.quantiles),
        "notes": list(forecast.notes),
    }


def write_rows(connection: sa.Connection, number: int, forecast: Forecast) -> None:
    bounds = value_columns(forecast.bounds, forecast.quantiles)
    _insert(connection, SERIES, [], _series_rows(number, forecast))
    _insert(connection, VALUES, bounds, _value_rows(number, forecast, connection.dialect.name))


def read_rows(
    connection: sa.Connection, number: int, layout: dict[str, Any], stride: int = 1
) -> Forecast:
    """Every `stride`-th series of a forecast."""

    def fetch(table: sa.Table, *names: str) -> sa.Result[Any]:
        query = sa.select(*(table.c.get(name, sa.column(name)) for name in names))
        chosen = query.where(table.c.forecast_id == number, table.c.series % stride == 0)
        return connection.execute(chosen.order_by(*table.primary_key))

    ids, keys, starts, models = zip(
        *fetch(SERIES, "unique_id", "keys", "start", "model"), strict=True
    )
    probabilities = layout.get("quantiles", [])
    bounds = value_columns(layout["levels"], probabilities)
    parts = fetch(VALUES, "yhat", *bounds).partitions(_ROWS_AT_ONCE)
    values = np.concatenate([np.array(list(map(tuple, part)), dtype=float) for part in parts])
    mean, *sides = values.T.reshape(1 + len(bounds), len(ids), -1)
    fields = {name: key_field(name) for name in layout["keys"]}
    columns = {name: [row[field] for row in keys] for name, field in fields.items()}
    return Forecast(
        ids=np.array(ids, dtype=object),
        keys=pd.DataFrame(columns, index=pd.RangeIndex(len(ids))),
        calendar=Calendar.from_json(layout["calendar"]),
        starts=np.array(starts, dtype=np.int64),
        mean=mean,
        bounds={
            level: (sides[2 * i], sides[2 * i + 1]) for i, level in enumerate(layout["levels"])
        },
        models=np.array(models, dtype=object),
        notes=tuple(layout["notes"]),
        quantiles=dict(zip(probabilities, sides[2 * len(layout["levels"]) :], strict=True)),
    )


def _series_rows(number: int, forecast: Forecast) -> Iterator[list[tuple[Any, ...]]]:
    fields = [key_field(name) for name in forecast.keys.columns]
    keys = forecast.keys.astype(object).where(forecast.keys.notna(), None).to_numpy().tolist()
    texts = [json.dumps(dict(zip(fields, row, strict=True)), default=str) for row in keys]
    rows = zip(forecast.ids, texts, forecast.starts.tolist(), forecast.models, strict=True)
    yield [(number, series, *row) for series, row in enumerate(rows)]


def _value_rows(number: int, forecast: Forecast, dialect: str) -> Iterator[list[tuple[Any, ...]]]:
    horizon = forecast.horizon
    codes, distinct = pd.factorize((forecast.starts[:, None] + np.arange(horizon)).ravel())
    times = _time_columns(forecast.calendar.times(distinct), dialect)
    sides = [side for pair in forecast.bounds.values() for side in pair]
    numbers = [array.ravel() for array in (forecast.mean, *sides, *forecast.quantiles.values())]
    for part in chunk_slices(len(codes), _ROWS_AT_ONCE):
        series, steps = np.divmod(np.arange(part.start, part.stop), horizon)
        columns = [np.full(len(series), number), series, steps + 1]
        columns += [column[codes[part]] for column in times]
        columns += [array[part] for array in numbers]
        yield list(zip(*(column.tolist() for column in columns), strict=True))


def _time_columns(times: pd.Index, dialect: str) -> list[np.ndarray]:
    """`ds`, `ds_utc` and `ds_integer`."""
    nulls = np.full(len(times), None)
    if not isinstance(times, pd.DatetimeIndex):
        return [times.to_numpy() if dialect == "sqlite" else nulls, nulls, times.to_numpy()]
    # As it takes text into a column with no zone, PostgreSQL drops the offset.
    own = times.astype(str).to_numpy()
    return [own, nulls if times.tz is None else times.tz_convert(UTC).astype(str).to_numpy(), nulls]


def _insert(
    connection: sa.Connection,
    table: sa.Table,
    more_columns: Sequence[str],
    batches: Iterable[list[tuple[Any, ...]]],
) -> None:
    """Straight through the driver, which is many times faster than an INSERT built for each row."""
    names = [*table.c.keys(), *more_columns]
    target = f"{table.name} (" + ", ".join(f'"{name}"' for name in names) + ")"
    cursor: Any = connection.connection.cursor()
    for batch in batches:
        if connection.dialect.name == "sqlite":
            cursor.executemany(f"INSERT INTO {target} VALUES ({','.join('?' * len(names))})", batch)
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in batch:
                    copy.write_row(row)

"""Publishing forecasts, each in one transaction, and reading them back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from tsplatform.core.forecast import Forecast
from tsplatform.store.database import now, reading, writing
from tsplatform.store.rows import layout_of, read_rows, write_rows
from tsplatform.store.schema import FILES, FORECASTS, SERIES, STATES, UNFINISHED, VALUES
from tsplatform.store.view import LATEST_IDS, update_view


@dataclass(frozen=True)
class Provenance:
    dataset: str
    data_version: str
    model_version: int
    source_version: str | None = None
    run_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Published(Provenance):
    id: int
    published_at: datetime
    series_count: int
    horizon: int
    layout: dict[str, Any]
    accuracy: dict[str, float] | None
    """Its scores on the actual values that have arrived since."""


@dataclass(frozen=True)
class GridFile:
    """A grid's forecast, which is published whole."""

    netcdf: bytes
    cells: int
    horizon: int


def publish(forecast: Forecast | GridFile, provenance: Provenance, *, keep: int) -> int:
    """Make it the dataset's latest, drop all but the newest `keep`, and return its number."""
    if isinstance(forecast, GridFile):
        count, layout = forecast.cells, {}
    else:
        count, layout = len(forecast.ids), layout_of(forecast)
    header = {"series_count": count, "horizon": forecast.horizon, "layout": layout}
    with writing() as connection:
        insert = FORECASTS.insert().values(**vars(provenance), **header, published_at=now())
        number: int = connection.execute(insert.returning(FORECASTS.c.id)).scalar_one()
        update_view(connection)
        if isinstance(forecast, GridFile):
            connection.execute(FILES.insert().values(forecast_id=number, content=forecast.netcdf))
        else:
            write_rows(connection, number, forecast)
        _drop_older(connection, provenance.dataset, keep)
    return number


def latest_published() -> dict[str, Published]:
    with reading() as connection:
        rows = connection.execute(FORECASTS.select().where(FORECASTS.c.id.in_(LATEST_IDS)))
        return {row["dataset"]: Published(**row) for row in rows.mappings()}


def published_history(dataset: str) -> list[Published]:
    """The forecasts that are kept, newest first."""
    with reading() as connection:
        return [Published(**row) for row in connection.execute(_newest_first(dataset)).mappings()]


def read_forecast(
    dataset: str, number: int | None = None, *, most_series: int | None = None
) -> Forecast | GridFile | None:
    """The latest forecast or the numbered one, if there is one. It may be thinned evenly."""
    query = _newest_first(dataset).limit(1)
    if number is not None:
        query = query.where(FORECASTS.c.id == number)
    with reading() as connection:
        row = connection.execute(query).first()
        if row is None:
            return None
        file = connection.scalar(sa.select(FILES.c.content).where(FILES.c.forecast_id == row.id))
        if file is not None:
            return GridFile(file, row.series_count, row.horizon)
        stride = math.ceil(row.series_count / (most_series or row.series_count))
        return read_rows(connection, row.id, row.layout, stride)


def record_accuracy(scores: Mapping[int, Mapping[str, float]]) -> None:
    """`scores` is by forecast number."""
    with writing() as connection:
        for number, accuracy in scores.items():
            update = FORECASTS.update().where(FORECASTS.c.id == number)
            connection.execute(update.values(accuracy=accuracy))


def forget_dataset(dataset: str) -> None:
    with writing() as connection:
        _drop_older(connection, dataset, keep=0)
        for table in (STATES, UNFINISHED):
            connection.execute(table.delete().where(table.c.dataset == dataset))
        update_view(connection)


def _newest_first(dataset: str) -> sa.Select[Any]:
    return FORECASTS.select().where(FORECASTS.c.dataset == dataset).order_by(FORECASTS.c.id.desc())


def _drop_older(connection: sa.Connection, dataset: str, keep: int) -> None:
    older = connection.scalars(_newest_first(dataset).offset(keep)).all()
    for table in (VALUES, SERIES, FILES):
        connection.execute(table.delete().where(table.c.forecast_id.in_(older)))
    connection.execute(FORECASTS.delete().where(FORECASTS.c.id.in_(older)))

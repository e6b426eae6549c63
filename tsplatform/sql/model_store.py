"""Read and write one model's segments, answers and series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.packing import pack, unpack
from tsplatform.models.mssa.forecast_state import ForecastState, variance_ahead
from tsplatform.models.mssa.segment import Segment
from tsplatform.sql.answers import CHUNK_STEPS
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.labels import series_labels
from tsplatform.sql.record import ModelRecord
from tsplatform.sql.source import Key
from tsplatform.sql.times import tick_of

# Two such lists stay below the 999 bound values that SQLite allowed before 3.32.
_MOST_LISTED = 450


@dataclass(frozen=True)
class ModelStore:
    backend: Backend
    connection: sa.Connection
    model: ModelRecord

    def keys(self) -> list[Key]:
        """Each distinct key, in the order of its series."""
        series, source = self.backend.tables.series, self.model.source
        first_column = series.c.column_name == source.values[0]
        rows = self._select(series, [series.c["keys"]], first_column, order=[series.c.number])
        return [tuple(keys[name] for name in source.keys) for (keys,) in rows]

    def series(self, numbers: IntArray) -> list[Any]:
        table = self.backend.tables.series
        rows = self._select(table, table.c, _among(table.c.number, numbers))
        by_number = {row.number: row for row in rows}
        return [by_number[number] for number in numbers.tolist()]

    def segment(self, number: int) -> Segment | None:
        table = self.backend.tables.segments
        rows = self._select(table, [table.c.state], table.c.number == number)
        return unpack(Segment, rows[0].state) if rows else None

    def recurrences(self, numbers: range) -> dict[int, FloatArray | None]:
        table = self.backend.tables.segments
        wanted = table.c.number.between(numbers.start, numbers.stop - 1)
        return dict(self._select(table, table.c["number", "coefficients"], wanted))

    def answers(self, series: IntArray, first: int, stop: int) -> list[Any]:
        """The rows that hold steps `first:stop` of some series."""
        table, wanted = self.backend.tables.answers, set(series.tolist())
        chunks = np.arange(first // CHUNK_STEPS, (stop - 1) // CHUNK_STEPS + 1)
        where = _among(table.c.chunk, chunks), _among(table.c.series, series)
        return [row for row in self._select(table, table.c, *where) if row.series in wanted]

    def clear(self) -> None:
        tables = self.backend.tables
        for table in (tables.series, tables.segments, tables.answers):
            self._delete(table)

    def trim(self) -> None:
        """Remove what lies outside the model's steps."""
        tables, layout = self.backend.tables, self.model.layout
        for column, lowest, highest in (
            (tables.segments.c.number, layout.numbers[0], layout.numbers[-1]),
            (tables.answers.c.chunk, layout.first // CHUNK_STEPS, (layout.stop - 1) // CHUNK_STEPS),
        ):
            self._delete(column.table, column < lowest)
            self._delete(column.table, column > highest)

    def write_segment(
        self, number: int, segment: Segment | None, coefficients: FloatArray | None
    ) -> None:
        table = self.backend.tables.segments
        self._delete(table, table.c.number == number)
        if segment is not None:
            row = {"number": number, "coefficients": [coefficients], "state": [pack(segment)]}
            self._insert(table, 1, row)

    def write_answers(self, chunks: range, columns: dict[str, Any] | None) -> None:
        table = self.backend.tables.answers
        self._delete(table, table.c.chunk.between(chunks.start, chunks.stop - 1))
        if columns is not None:
            self._insert(table, len(columns["chunk"]), columns)

    def write_series(
        self, keys: Sequence[Key], known: int, ending: tuple[Segment, ForecastState] | None
    ) -> None:
        """Keep the series of the `known` keys, and write the others. An `ending` is for all."""
        table, source = self.backend.tables.series, self.model.source
        width, shared = len(source.values), _from_model(self.model)

        def identities(numbers: IntArray) -> dict[str, Any]:
            return {
                "number": numbers,
                "source": source.table.identity,
                "column_name": [source.values[n % width] for n in numbers],
                "keys": [dict(zip(source.keys, keys[n // width], strict=True)) for n in numbers],
                **shared,
                "unique_id": series_labels(source, keys, numbers)[0],
            }

        if not known:
            self._delete(table)
        else:
            moved = sa.or_(table.c.first != shared["first"], table.c.watched != shared["watched"])
            update = table.update().where(table.c.model == self.model.id, moved)
            self.connection.execute(update.values(first=shared["first"], watched=shared["watched"]))
        plain = np.arange(known * width, len(keys) * width)
        if ending is not None:
            series = ending[0].series
            self._insert(table, len(series), {**identities(series), **_state_columns(*ending)})
            plain = np.setdiff1d(plain, series)
        if len(plain):
            self._insert(table, len(plain), identities(plain))

    def _select(self, table: sa.Table, columns: Any, *where: Any, order: Any = ()) -> list[Any]:
        query = sa.select(*columns).where(table.c.model == self.model.id, *where)
        return list(self.connection.execute(query.order_by(*order)))

    def _delete(self, table: Any, *where: Any) -> None:
        self.connection.execute(table.delete().where(table.c.model == self.model.id, *where))

    def _insert(self, table: sa.Table, count: int, columns: dict[str, Any]) -> None:
        full = {
            name: [column] * count if isinstance(column, int | str) else column
            for name, column in {"model": self.model.id, **columns}.items()
        }
        self.backend.insert(self.connection, table, full)


def _among(column: Any, numbers: IntArray) -> Any:
    """True of `numbers`, and perhaps of others between them."""
    if len(numbers) <= _MOST_LISTED:
        return column.in_(numbers.tolist())
    return column.between(int(numbers.min()), int(numbers.max()))


def _from_model(model: ModelRecord) -> dict[str, Any]:
    calendar = model.calendar
    columns = {
        "model_name": model.name,
        "first": model.layout.first,
        "stop": model.layout.stop,
        "watched": model.watched,
        "integer_time": calendar.unit == "integer",
        "timezone": calendar.timezone,
    }
    if calendar.unit in ("integer", "microsecond") or (calendar.unit, calendar.timezone) == (
        "day",
        None,
    ):
        # Step `p` is at the tick `origin + p * width`.
        origin = tick_of(calendar, 0)
        columns |= {"origin": origin, "width": tick_of(calendar, 1) - origin}
    return {name: value for name, value in columns.items() if value is not None}


def _state_columns(segment: Segment, state: ForecastState) -> dict[str, Any]:
    scaling = replace(segment.scaling, scales=segment.scaling.units)
    ahead = np.arange(state.means.shape[1])
    variance = variance_ahead(state.ratios, state.variances, ahead + state.trailing_gaps[:, None])
    return {
        "centre": scaling.centres,
        "scale": scaling.scales,
        "kind": scaling.kinds,
        "seen": segment.stop - state.trailing_gaps,
        "means": state.means,
        "deviations": scaling.restore(state.means, variance)[1] / scaling.scales[:, None],
        "ratios": state.ratios,
        "variances": state.variances,
        "tail": state.tails,
    }

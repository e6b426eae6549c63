"""Read and write one model's segments, pages and series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.mssa.outlook import Outlook
from tsplatform.models.mssa.packing import pack, unpack
from tsplatform.models.mssa.segment import GAP, Pages, Segment
from tsplatform.sql.backends.base import Backend
from tsplatform.sql.labels import series_labels
from tsplatform.sql.record import ModelRecord
from tsplatform.sql.source import Key

_MOST_LISTED = 500


@dataclass(frozen=True)
class Store:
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

    def pages(self, number: int, window: int, series: IntArray, first: int, stop: int) -> Pages:
        """The pages of a segment that hold steps `first:stop` of some of its series."""
        table = self.backend.tables.pages
        rows = self._select(
            table,
            table.c,
            table.c.segment == number,
            table.c.first.between(first - window + 1, stop - 1),
            _among(table.c.series, series),
            order=table.c["series", "first"],
        )
        wanted = set(series.tolist())
        return _joined([row for row in rows if row.series in wanted], series)

    def clear(self, *, outside: range | None = None) -> None:
        """Remove everything that was learned, or only the segments outside some numbers."""
        tables = self.backend.tables
        for column in (tables.segments.c.number, tables.pages.c.segment, tables.basis.c.segment):
            if outside is None:
                self._delete(column.table)
            else:
                self._delete(column.table, column < outside.start)
                self._delete(column.table, column >= outside.stop)
        if outside is None:
            self._delete(tables.series)

    def remove_segment(self, number: int) -> None:
        tables = self.backend.tables
        for column in (tables.segments.c.number, tables.pages.c.segment, tables.basis.c.segment):
            self._delete(column.table, column == number)

    def write_segment(
        self, number: int, segment: Segment, pages: Pages, coefficients: FloatArray | None
    ) -> None:
        """Replace a segment, and its pages from the first of `pages` on."""
        tables = self.backend.tables
        if pages.first == segment.first:
            self.remove_segment(number)
            # Only PostgreSQL's functions read the basis by rows. Python finds it in the state.
            if self.backend.in_postgres:
                basis = {"segment": number, "step": np.arange(segment.window)}
                basis["weights"] = segment.subspace.basis
                basis["spread_weights"] = segment.spread.subspace.basis
                self._insert(tables.basis, segment.window, basis)
        else:
            self._delete(tables.segments, tables.segments.c.number == number)
            columns = tables.pages.c
            self._delete(tables.pages, columns.segment == number, columns.first >= pages.first)
        row = {"number": number, "coefficients": [coefficients], "state": [pack(segment)]}
        self._insert(tables.segments, 1, row)
        count = pages.weights.shape[0] * pages.weights.shape[1]
        self._insert(tables.pages, count, {"segment": number, **_page_columns(segment, pages)})

    def write_series(
        self, keys: Sequence[Key], known: int, ending: tuple[Segment, Outlook] | None
    ) -> None:
        """Add the series of the keys after the `known` ones, or replace all with a new outlook."""
        table, source = self.backend.tables.series, self.model.source
        width = len(source.values)

        def identities(numbers: IntArray) -> dict[str, Any]:
            return {
                "number": numbers,
                "source": source.table.identity,
                "column_name": [source.values[n % width] for n in numbers],
                "keys": [dict(zip(source.keys, keys[n // width], strict=True)) for n in numbers],
                "unique_id": series_labels(source, keys, numbers)[0],
            }

        plain = np.arange(known * width, len(keys) * width)
        if ending is not None:
            segment = ending[0]
            self._delete(table)
            columns = {**identities(segment.series), **_outlook_columns(*ending)}
            self._insert(table, len(segment.series), columns)
            plain = np.setdiff1d(np.arange(len(keys) * width), segment.series)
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


def _page_columns(segment: Segment, pages: Pages) -> dict[str, Any]:
    series, count, _ = pages.weights.shape
    owners = np.repeat(np.arange(series), count)
    firsts = np.tile(pages.first + segment.window * np.arange(count), series)
    scaling = segment.scaling.take(owners)
    columns: dict[str, Any] = {
        "series": pages.series[owners],
        "first": firsts,
        "stop": np.minimum(firsts + segment.window, pages.stop),
        "centre": scaling.centres,
        "scale": scaling.scales,
        "kind": scaling.kinds,
        "level": segment.spread.levels[owners],
        "weights": pages.weights.reshape(len(owners), -1),
        "spread_weights": pages.spread_weights.reshape(len(owners), -1),
    }
    if len(pages.gaps):
        page, steps = np.divmod(pages.gaps["position"] - pages.first, segment.window)
        rows = np.searchsorted(pages.series, pages.gaps["series"]) * count + page
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], np.arange(1, len(owners)))
        vectors = {"steps": steps, "means": pages.gaps["mean"], "variances": pages.gaps["variance"]}
        for name, vector in vectors.items():
            columns[f"gap_{name}"] = [
                one if len(one) else None for one in np.split(vector[order], cuts)
            ]
    return columns


def _joined(rows: list[Any], series: IntArray) -> Pages:
    gaps = [np.empty(0, dtype=GAP)]
    for row in rows:
        if row.gap_steps is not None:
            found = np.empty(len(row.gap_steps), dtype=GAP)
            found["series"], found["position"] = row.series, row.first + row.gap_steps.astype(int)
            found["mean"], found["variance"] = row.gap_means, row.gap_variances
            gaps.append(found)
    shape = len(series), len(rows) // len(series), -1
    weights = np.array([row.weights for row in rows]).reshape(shape)
    spread_weights = np.array([row.spread_weights for row in rows]).reshape(shape)
    return Pages(
        series, rows[0].first, rows[-1].stop, weights, spread_weights, np.concatenate(gaps)
    )


def _outlook_columns(segment: Segment, outlook: Outlook) -> dict[str, Any]:
    scaling = segment.scaling
    return {
        "centre": scaling.centres,
        "scale": scaling.units,
        "kind": scaling.kinds,
        "seen": segment.stop - outlook.unseen,
        "means": outlook.means,
        "ratios": outlook.ratios,
        "variances": outlook.variances,
        "tail": outlook.tails,
    }

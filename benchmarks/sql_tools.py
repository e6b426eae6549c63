"""What the SQL benchmarks share: loading tables, timing statements, and rolling forecasts."""

import io
import sqlite3
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.csv

import tsplatform as tsp
from benchmarks.harness import measure

_TURNS, _QUERIES_PER_TURN = 40, 25


def client(url: str) -> psycopg.Connection[Any]:
    return psycopg.connect(url.replace("+psycopg", ""), autocommit=True)


def as_csv(first: int, matrix: np.ndarray) -> bytes:
    """Rows of an integer time and then a column for each series, empty where it is NaN."""
    columns = [np.arange(first, first + matrix.shape[1]), *matrix]
    arrays = [pa.array(column, from_pandas=True) for column in columns]
    buffer = io.BytesIO()
    table = pa.table(arrays, names=[str(index) for index in range(len(arrays))])
    pyarrow.csv.write_csv(table, buffer, pyarrow.csv.WriteOptions(include_header=False))
    return buffer.getvalue()


def new_table(connection: psycopg.Connection[Any], name: str, series: int) -> str:
    """Make an empty table. Returns the statement that would make its model."""
    columns = [f"c{index}" for index in range(series)]
    typed = ", ".join(f"{column} float8" for column in columns)
    connection.execute(f"CREATE TABLE {name} (t bigint PRIMARY KEY, {typed})")
    return f"CREATE PREDICTION_MODEL ON {name}({', '.join(columns)}) WITH t AS TIME_COLUMN"


def copy_in(connection: psycopg.Connection[Any], name: str, csv: bytes) -> None:
    with connection.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv)") as copy:
        copy.write(csv)


def latencies(
    connection: psycopg.Connection[Any],
    statements: Mapping[str, Callable[[], tuple[str, list[Any]]]],
    *,
    prepare: bool,
) -> dict[str, float]:
    """Each statement's median round trip in microseconds. They take turns, to share any noise."""
    seconds: dict[str, list[float]] = {name: [] for name in statements}
    cursor = connection.cursor()
    for _ in range(_TURNS):
        for name, draw in statements.items():
            for query, parameters in [draw() for _ in range(_QUERIES_PER_TURN)]:
                began = time.perf_counter()
                (row,) = cursor.execute(query, parameters, prepare=prepare).fetchall()
                seconds[name].append(time.perf_counter() - began)
                if row[0 if len(row) == 1 else 2] is None:
                    raise RuntimeError(f"{name} answered {row}")
    return {name: 1e6 * float(np.median(times)) for name, times in seconds.items()}


def point_queries(table: str, series: int, steps: int) -> dict[str, Any]:
    """A primary-key SELECT and the four kinds of point prediction, at random places."""
    generator = np.random.default_rng(0)
    call = "SELECT * FROM tsplatform.predict(%s::text, %s::text, %s::bigint{})"

    def column() -> str:
        return f"c{generator.integers(min(series, 10))}"

    def past() -> int:
        return int(generator.integers(steps))

    bare, bounded = call.format(", uq => false"), call.format("")
    return {
        "SELECT": lambda: (f"SELECT {column()} FROM {table} WHERE t = %s::bigint", [past()]),
        "Past": lambda: (bare, [table, column(), past()]),
        "Past, with an interval": lambda: (bounded, [table, column(), past()]),
        "Next step": lambda: (bare, [table, column(), steps]),
        "Next step, with an interval": lambda: (bounded, [table, column(), steps]),
    }


@dataclass(frozen=True)
class Rolled:
    table: pd.DataFrame
    """The forecasts, series by series."""
    training_seconds: float
    query_seconds: float
    """For one series' next step."""


def roll_forward(matrix: np.ndarray, horizon: int, windows: int) -> Rolled:
    """Forecast the last windows of (time, series) in SQLite, adding each once it is forecast."""
    rows = pd.DataFrame(matrix).add_prefix("c").rename_axis("t")
    start = len(rows) - horizon * windows
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(f"{folder}/db")) as raw:
        rows[:start].to_sql("data", raw)
        with tsp.connect(f"sqlite:///{folder}/db") as database:
            create = f"CREATE PREDICTION_MODEL ON data({', '.join(rows)}) WITH t AS TIME_COLUMN"
            training = measure(lambda: database.execute(create))
            point = f"PREDICT c0 FROM data WHERE t = {start}"
            query = measure(lambda: database.execute(point), repeats=10)
            tables = []
            for first in range(start, len(rows), horizon):
                when = f"t BETWEEN {first} AND {first + horizon - 1}"
                ask = f"PREDICT * FROM data WITH PREDICTION_INTERVAL = 95% WHERE {when}"
                tables.append(database.execute(ask))
                rows[first : first + horizon].to_sql("data", raw, if_exists="append")
                database.execute("REFRESH")
    table = pd.concat(tables).assign(series=lambda table: table.unique_id.str[1:].astype(int))
    return Rolled(table.sort_values(["series", "ds"]), training.seconds, query.seconds)

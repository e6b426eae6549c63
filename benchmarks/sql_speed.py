"""CREATE against COPY, and tsplatform.predict against SELECT, on the paper's electricity shape."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

import tsplatform as tsp
from benchmarks.harness import markdown_table, measure, publish
from benchmarks.sql_tools import as_csv, client, copy_in, latencies, new_table, point_queries
from tests.postgres import PostgresServer

SERIES, STEPS = 370, 25_968
REPEATS = 5


def loads() -> np.ndarray:
    """Hourly loads: weekly shapes, a shared drift and persistent noise. Their rank is high."""
    generator = np.random.default_rng(0)
    shapes = lfilter([1], [1, -0.9], generator.normal(size=(12, 168)))
    weeks = generator.random((SERIES, 12)) @ shapes
    drift = lfilter([1], [1, -0.995], generator.normal(size=STEPS)) / 10
    noise = lfilter([1], [1, -0.8], generator.normal(size=(SERIES, STEPS)))
    level = 40 + weeks[:, np.arange(STEPS) % 168] + drift + noise
    return level * generator.lognormal(1, 1, (SERIES, 1))


def load_and_create(url: str, name: str, matrix: np.ndarray) -> list[str]:
    csv, copies, creates = as_csv(0, matrix), [], []
    with client(url) as connection, tsp.connect(url) as database:
        for repeat in range(REPEATS):
            if repeat:
                database.execute(f"DROP PREDICTION_MODEL ON {name}")
                connection.execute(f"DROP TABLE {name}")
            connection.execute("CHECKPOINT")
            statement = new_table(connection, name, SERIES)
            copies.append(measure(partial(copy_in, connection, name, csv)).seconds)
            creates.append(measure(partial(database.execute, statement)).seconds)
    copy, create = np.median(copies), np.median(creates)
    return [f"{copy:.1f} s", f"{create:.1f} s", f"{create / copy:.2f}"]


def query(url: str, name: str) -> list[list[str]]:
    with client(url) as connection:
        connection.execute("VACUUM ANALYZE")
        connection.execute("CREATE ROLE analyst")
        connection.execute(f"GRANT SELECT ON {name} TO analyst")
        queries = point_queries(name, SERIES, STEPS)
        timed = [latencies(connection, queries, prepare=prepare) for prepare in (False, True)]
        connection.execute("SET ROLE analyst")
        timed.append(latencies(connection, queries, prepare=False))
    return [
        [label, *(f"{one[label]:.0f} µs ({one[label] / one['SELECT']:.2f})" for one in timed)]
        for label in queries
    ]


def main() -> None:
    complete = loads()
    holed = np.where(np.random.default_rng(1).random(complete.shape) < 0.2, np.nan, complete)
    with PostgresServer(durable=True) as server:
        url = server.new_database()
        creating = [["Complete", *load_and_create(url, "whole", complete)]]
        querying = query(url, "whole")
        creating.append(["Six decimals", *load_and_create(url, "usual", complete.round(6))])
        creating.append(["Three decimals", *load_and_create(url, "brief", complete.round(3))])
        creating.append(["20% missing", *load_and_create(url, "holed", holed)])
    publish(
        "SQL: creating a model, and predicting a point",
        "python -m benchmarks.sql_speed",
        f"Generated hourly loads, {SERIES} columns by {STEPS:,} rows, in a PostgreSQL with default "
        "settings. COPY loads CSV that is already in memory, and is quicker when the numbers have "
        f"few digits. Times are medians over {REPEATS} new tables. The paper's CREATE takes 1.4 "
        "times its bulk insert.",
        markdown_table(["Table", "COPY", "CREATE PREDICTION_MODEL", "Ratio"], creating),
        "Median round trips from psycopg over loopback, with the ratio to a primary-key SELECT of "
        "one column. A role other than the models' owner reads them through views that check its "
        "rights. The paper's ratios are 1.6 to 2.8, and 3.3 to 5.5 with an interval.",
        markdown_table(["Query", "Plain", "Prepared", "Plain, another role"], querying),
    )


if __name__ == "__main__":
    main()

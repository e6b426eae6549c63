"""Write this release's stored formats, from generated data, into a folder named by its version.

Run as `python -m tests.stored.write`. The folder of a released version is never written again.
"""

import gzip
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa
import xarray as xr

import tsplatform as tsp
from orchestration import add_dataset, materialize
from tests.postgres import PostgresServer
from tests.series import long_frame, seasonal_values
from tsplatform.registry.models import downloaded_model
from tsplatform.store.forecasts import Provenance, publish, read_forecast

FOLDER = Path(__file__).parent / tsp.__version__
PREDICT = "PREDICT a, b FROM stock WITH PREDICTION_INTERVAL = 95% WHERE day BETWEEN 110 AND 125"


def daily_sales():
    """Busy shops and a slow one. The last four days have a price and no sales yet."""
    generator = np.random.default_rng(0)
    price = generator.choice([4, 4, 4, 3], (3, 250))
    table = long_frame(generator.poisson(np.array([[400], [150], [2]]) / price), freq="D")
    return table.assign(price=price.ravel(), y=table.y.where(table.ds < table.ds.iloc[-4]))


def write_forecasters(folder):
    table = long_frame(seasonal_values(24, 48, 4).round(1), freq="QS", start="2000-01-01")
    few = table[table.unique_id.isin(["s0", "s1", "s2"])]
    price = np.random.default_rng(0).integers(1, 5, len(few))
    priced = few.assign(price=price, y=(few.y - 3 * price).where(few.ds.dt.year < 2011))
    tree = tsp.Hierarchy.from_edges(["all", "all", "pair", "pair"], ["s0", "pair", "s1", "s2"])
    starts = ["2015-03-02", "2015-06-10", "2015-09-05"]
    fairs = pd.DataFrame({"event": "fair", "start": starts, "end": starts})
    special = {"holidays": "US", "events": fairs}
    cases = {
        "fast": (few, {"effort": "fast", "holidays": "US", "cap": 500}),
        "searched": (few, {}),
        "learned": (table, {}),
        "formula": (few.rename(columns={"unique_id": "city"}), {"hierarchy": "city"}),
        "edges": (few, {"effort": "fast", "hierarchy": tree}),
        "mint": (few, {"effort": "fast", "hierarchy": tree, "reconcile": "mint_shrink"}),
        "regressors": (priced, {"effort": "fast", "regressors": ["price"]}),
        "trees": (daily_sales(), {"regressors": "price", "quantiles": 0.9, **special}),
        **{name: (few, {"model": name}) for name in ("theta", "network", "mssa", "timediff")},
    }
    for name, (data, options) in cases.items():
        forecaster = tsp.fit(data, horizon=4, **options)
        forecaster.save(folder / name / "saved")
        data.to_parquet(folder / name / "history.parquet")
        forecaster.forecast().to_frame().to_parquet(folder / name / "expected.parquet")


def write_grid(folder):
    values = 280 + np.random.default_rng(0).normal(0, 0.2, (60, 4, 6)).cumsum(axis=0)
    times = pd.date_range("2024-01-01", periods=60)
    grid = xr.DataArray(values, {"time": times, "lat": np.arange(4.0), "lon": np.arange(6.0)})
    ensemble = tsp.fit_grid(grid.rename("heat"), horizon=2)
    ensemble.save(folder / "saved")
    ensemble.forecast().to_dataframe().to_parquet(folder / "expected.parquet")


def write_prediction_model(url, expected):
    days = np.arange(1, 121)
    stock = pd.DataFrame({"day": days, "a": 10 + np.sin(days / 3), "b": 20 + np.cos(days / 3)})
    stock.to_sql("stock", sa.create_engine(url, poolclass=sa.NullPool), index=False)
    database = tsp.connect(url)
    database.execute("CREATE PREDICTION_MODEL ON stock(a, b) WITH day AS TIME_COLUMN")
    database.execute(PREDICT).to_parquet(expected)
    database.close()


def write_databases(folder, scratch):
    write_prediction_model(f"sqlite:///{scratch}/shop.db", folder / "sqlite.parquet")
    dump_sqlite(scratch / "shop.db", folder / "sqlite.sql.gz")
    with PostgresServer() as server:
        url = server.new_database()
        write_prediction_model(url, folder / "postgres.parquet")
        dump_postgres(server, url, folder / "postgres.sql.gz")


def write_home(folder, scratch):
    home = Path(os.environ["TSPLATFORM_HOME"])
    table = long_frame(seasonal_values(2, 48).round(1)).rename(columns={"unique_id": "city"})
    table.to_csv(scratch / "sales.csv", index=False)
    add_dataset("sales", scratch / "sales.csv", horizon=3, effort="fast", schedule="0 3 * * 1")
    assert materialize("sales").success
    registered = next((home / "artifacts").rglob("MLmodel")).parent
    shutil.copytree(registered, folder / "registered", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(scratch / "sales.csv", folder)
    shutil.copy(home / "datasets" / "sales.yaml", folder)
    # A fixture must not name the machine that wrote it.
    for file in (folder / "sales.yaml", folder / "registered" / "MLmodel"):
        file.write_text(re.sub(r": /.*/", ": ", file.read_text()))
    for file in (folder / "registered" / name for name in ("requirements.txt", "conda.yaml")):
        file.write_text(re.sub(r"file:///\S*", "file:///tsplatform", file.read_text()))
    dump_sqlite(home / "store.db", folder / "store.sql.gz")
    with downloaded_model("models:/sales@champion") as saved:
        tsp.load(saved).forecast(table).to_frame().to_parquet(folder / "expected.parquet")


def write_postgres_store(folder):
    """The forecast of the home folder's store again, since the types of its times differ here."""
    forecast = read_forecast("sales")
    with PostgresServer() as server:
        url = os.environ["TSPLATFORM_DATABASE_URL"] = server.new_database()
        publish(forecast, Provenance("sales", "data", 1, "source"), keep=1)
        dump_postgres(server, url, folder / "postgres_store.sql.gz")


def dump_postgres(server, url, target):
    command = [server.binaries / "pg_dump", "--no-owner", url.replace("+psycopg", "")]
    target.write_bytes(gzip.compress(subprocess.check_output(command)))


def dump_sqlite(database, target):
    with sqlite3.connect(database) as connection:
        target.write_bytes(gzip.compress("\n".join(connection.iterdump()).encode()))


def main():
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists. Raise the version, or remove it if that was never released.")
    for part in ("databases", "home"):
        (FOLDER / part).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TSPLATFORM_HOME"] = f"{scratch}/home"
        write_forecasters(FOLDER / "forecasters")
        write_grid(FOLDER / "grid")
        write_databases(FOLDER / "databases", Path(scratch))
        write_home(FOLDER / "home", Path(scratch))
        write_postgres_store(FOLDER / "home")


if __name__ == "__main__":
    main()

"""Stored data keeps opening: what each release wrote still gives the answers that it gave."""

import gzip
import json
import shutil
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import materialize
from orchestration.datasets.settings import load_dataset
from tests.homes import home  # noqa: F401
from tests.stored.write import PREDICT
from tsplatform.store.forecasts import published_history, read_forecast

STORED = Path(__file__).parent / "stored"
every_release = pytest.mark.parametrize(
    "release", sorted(STORED.glob("*.*.*")), ids=lambda p: p.name
)
every_forecaster = pytest.mark.parametrize(
    "case", sorted(STORED.glob("*/forecasters/*")), ids=lambda path: str(path.relative_to(STORED))
)


def assert_as_stored(table, expected):
    pd.testing.assert_frame_equal(table, pd.read_parquet(expected), rtol=0.01, check_like=True)


def restore_sqlite(dump, database):
    with sqlite3.connect(database) as connection:
        connection.executescript(gzip.decompress(dump.read_bytes()).decode())


def restore_postgres(dump, server, url):
    lines = gzip.decompress(dump.read_bytes()).splitlines()
    # Only the newest psql knows the dump's \restrict lines.
    script = b"\n".join(line for line in lines if not line.startswith((b"\\res", b"\\unres")))
    psql = [server.binaries / "psql", "-qXvON_ERROR_STOP=1", url.replace("+psycopg", "")]
    subprocess.run(psql, input=script, check=True)


@every_forecaster
def test_a_saved_forecaster(case):
    result = tsp.load(case / "saved").forecast(case / "history.parquet")
    assert_as_stored(result.to_frame(), case / "expected.parquet")


@every_forecaster
def test_a_newer_version_of_any_part_is_refused(case, tmp_path):
    saved = shutil.copytree(case / "saved", tmp_path / "saved")
    for manifest in saved.rglob("manifest.json"):
        original = manifest.read_text()
        manifest.write_text(json.dumps({**json.loads(original), "version": 999}))
        with pytest.raises(tsp.InputError, match="Upgrade tsplatform"):
            tsp.load(saved)
        manifest.write_text(original)


@every_release
def test_a_damaged_forecaster_is_named(release, tmp_path):
    saved = shutil.copytree(release / "forecasters/learned/saved", tmp_path / "saved")
    next(saved.rglob("*.npz")).write_bytes(b"PK")
    with pytest.raises(tsp.InputError, match="damaged"):
        tsp.load(saved)


@every_release
def test_a_saved_grid_ensemble(release):
    forecast = tsp.load(release / "grid/saved").forecast()
    assert_as_stored(forecast.to_dataframe(), release / "grid/expected.parquet")


def check_prediction_model(url, expected):
    database = tsp.connect(url)
    assert_as_stored(database.execute(PREDICT), expected)
    database.execute("REFRESH FULL")
    np.testing.assert_allclose(database.execute(PREDICT).yhat, pd.read_parquet(expected).yhat, 0.05)
    database.close()


@every_release
def test_prediction_models_in_sqlite(release, tmp_path):
    restore_sqlite(release / "databases/sqlite.sql.gz", tmp_path / "shop.db")
    check_prediction_model(f"sqlite:///{tmp_path}/shop.db", release / "databases/sqlite.parquet")


@every_release
def test_prediction_models_in_a_restored_postgres(release, postgres_server, postgres_url):
    restore_postgres(release / "databases/postgres.sql.gz", postgres_server, postgres_url)
    served = pd.read_sql("SELECT * FROM tsplatform.predict('stock', 'a', 110, 125)", postgres_url)
    stored = pd.read_parquet(release / "databases/postgres.parquet").query("unique_id == 'a'")
    np.testing.assert_allclose(served.prediction, stored.yhat, 1e-4)
    check_prediction_model(postgres_url, release / "databases/postgres.parquet")


@every_release
def test_a_store_and_a_dataset_file(release, home):  # noqa: F811
    restore_sqlite(release / "home/store.sql.gz", home / "store.db")
    assert_as_stored(read_forecast("sales").to_frame(), release / "home/expected.parquet")
    (home / "datasets").mkdir()
    for name in ("sales.yaml", "sales.csv"):
        shutil.copy(release / "home" / name, home / "datasets")
    assert load_dataset("sales").schedule == "0 3 * * 1"
    assert materialize("sales").success
    assert len(published_history("sales")) == 2


@every_release
@pytest.mark.usefixtures("home")
def test_a_store_in_postgres(release, postgres_server, postgres_url, monkeypatch):
    restore_postgres(release / "home/postgres_store.sql.gz", postgres_server, postgres_url)
    monkeypatch.setenv("TSPLATFORM_DATABASE_URL", postgres_url)
    expected = release / "home/expected.parquet"
    assert_as_stored(read_forecast("sales").to_frame(), expected)
    view = pd.read_sql("SELECT * FROM latest_forecasts ORDER BY unique_id, ds", postgres_url)
    assert_as_stored(view[pd.read_parquet(expected).columns], expected)


@every_release
def test_a_registered_model(release, tmp_path):
    import mlflow

    model = mlflow.pyfunc.load_model(
        str(shutil.copytree(release / "home/registered", tmp_path / "m"))
    )
    table = model.predict(pd.read_csv(release / "home/sales.csv"))
    assert_as_stored(table, release / "home/expected.parquet")

"""Tables in and out of real databases."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from tsplatform.io.formats.database_output import check_database_output, write_database


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"{request.param}:///{tmp_path}/warehouse.db"


def run(url, *statements):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        for statement in statements:
            result = connection.execute(sa.text(statement))
        return [tuple(row) for row in result] if result.returns_rows else None


def forecast(level=1.0, steps=3):
    days = pd.date_range("2024-01-01", periods=steps)
    return pd.DataFrame({"unique_id": "007", "ds": days, "yhat": level + np.arange(steps)})


def test_every_kind_of_column_and_name_comes_back(url):
    frame = pd.DataFrame(
        {
            'a "key"; %s :x': pd.Categorical(["007", None, "tab\t'quote'\\N\nü"]),
            "ds": pd.to_datetime(["2024-03-31 00:00", "2024-03-31 01:00", None], utc=True),
            "q_97.5": [0.1 + 0.2, np.nan, -1e300],
            "select": pd.array([2**62, None, -1], dtype="Int64"),
            "flag": [True, False, True],
        }
    ).assign(ds=lambda table: table.ds.dt.tz_convert("Europe/Paris"))
    write_database(frame[["ds"]], url, "My 100% table")
    write_database(frame, url, "My 100% table")
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        result = connection.execute(sa.text('SELECT * FROM "My 100% table"'))
        back = {name: list(cells) for name, *cells in zip(result.keys(), *result, strict=True)}
    times = pd.to_datetime(back.pop("ds"), utc=True)
    assert times.equals(pd.DatetimeIndex(frame.pop("ds")).tz_convert("UTC").as_unit(times.unit))
    assert back == frame.astype(object).where(frame.notna(), None).to_dict("list")


def test_rows_are_replaced_and_a_view_survives_a_change_of_columns(url):
    write_database(forecast().assign(lo_80=0.0), url)
    run(url, "CREATE VIEW planned AS SELECT unique_id, yhat, lo_80 FROM forecast")
    write_database(forecast(5.0, 2).assign(lo_95=1.0), url, "Forecast")
    assert run(url, "SELECT * FROM planned") == [("007", 5, None), ("007", 6, None)]
    assert run(url, "SELECT lo_95 FROM forecast") == [(1,), (1,)]
    assert list(tsp.read(url, table="SELECT ds, yhat FROM forecast").values) == [5, 6]


def test_a_table_or_view_that_is_not_ours_is_left_alone(url):
    run(url, "CREATE TABLE sales (yhat float)", "INSERT INTO sales VALUES (1)")
    write_database(forecast(), url)
    run(url, "CREATE VIEW seen AS SELECT * FROM forecast")
    run(url, "CREATE TABLE copied AS SELECT * FROM forecast")
    for name in ("sales", "SALES", "seen", "copied"):
        with pytest.raises(tsp.InputError, match="not made by tsplatform"):
            check_database_output(url, name)
        with pytest.raises(tsp.InputError, match="not made by tsplatform"):
            write_database(forecast(), url, name)
    assert run(url, "SELECT * FROM sales") == [(1,)]


def test_a_failed_write_changes_nothing(url):
    write_database(forecast(), url)
    run(url, "CREATE UNIQUE INDEX one_a_day ON forecast (ds)")
    before = run(url, "SELECT * FROM forecast")
    with pytest.raises(tsp.InputError, match="Nothing was changed"):
        write_database(pd.concat([forecast(9.0)] * 2), url)
    with pytest.raises(tsp.InputError, match=r"'ds'.*now has to hold integers"):
        write_database(pd.DataFrame({"extra": [1.0], "ds": [4]}), url)
    assert run(url, "SELECT * FROM forecast") == before


def test_grants_survive_and_a_reader_is_not_held_up(postgres_url):
    run(postgres_url, "CREATE SCHEMA mart")
    write_database(forecast(), postgres_url, "mart.demand")
    run(postgres_url, "GRANT SELECT ON mart.demand TO pg_monitor")
    engine = sa.create_engine(postgres_url, poolclass=sa.NullPool)
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as reader:
        total = sa.text("SELECT sum(yhat) FROM mart.demand")
        assert reader.scalar(total) == 6
        with ThreadPoolExecutor(4) as pool:
            frames = [forecast(steps=2000)] * 4
            list(pool.map(lambda frame: write_database(frame, postgres_url, "mart.demand"), frames))
        assert reader.scalar(total) == 6
    granted = "has_table_privilege('pg_monitor', 'mart.demand', 'SELECT')"
    assert run(postgres_url, f"SELECT count(*), {granted} FROM mart.demand") == [(2000, True)]


def test_a_bad_destination_is_refused_before_the_work(postgres_url, tmp_path):
    for url, table, message in [
        (postgres_url, "nowhere.forecast", "no schema 'nowhere'"),
        (postgres_url, "public.", "no name for a table"),
        (postgres_url.replace("postgres@", "nobody:hunter2@"), None, r"nobody:\*\*\*@"),
        (f"sqlite:///{tmp_path}/absent/shop.db", None, "does not exist"),
        ("duckdb:///:memory:", None, "in memory"),
    ]:
        with pytest.raises(tsp.InputError, match=message) as caught:
            check_database_output(url, table)
        assert "hunter2" not in str(caught.value)
    check_database_output(f"sqlite:///{tmp_path}/new.db")
    assert not list(tmp_path.iterdir())


def test_materialized_views_and_foreign_tables_are_sources(postgres_url, postgres_server):
    write_database(forecast(), postgres_url)
    database = sa.make_url(postgres_url).database
    run(
        postgres_url,
        "CREATE MATERIALIZED VIEW kept AS SELECT * FROM forecast",
        "CREATE EXTENSION postgres_fdw",
        "CREATE SERVER itself FOREIGN DATA WRAPPER postgres_fdw "
        f"OPTIONS (host '127.0.0.1', port '{postgres_server.port}', dbname '{database}')",
        "CREATE USER MAPPING FOR postgres SERVER itself OPTIONS (user 'postgres')",
        "CREATE SCHEMA far",
        "IMPORT FOREIGN SCHEMA public FROM SERVER itself INTO far",
        "CREATE FOREIGN TABLE remote (ds timestamp, yhat float8) SERVER itself "
        "OPTIONS (table_name 'forecast')",
    )
    for name in ("kept", "remote", "far.forecast", "Public.Kept"):
        assert list(tsp.read(postgres_url, table=name).values) == [1, 2, 3]


def test_duckdb_is_read_and_never_created_or_changed(tmp_path):
    url = f"duckdb:///{tmp_path}/shop.duckdb"
    for use in (tsp.read, tsp.connect):
        with pytest.raises(tsp.InputError, match="does not exist"):
            use(url)
    assert not list(tmp_path.iterdir())
    run(url, "CREATE SCHEMA mart")
    write_database(forecast(), url, "mart.demand")
    with pytest.raises(tsp.InputError, match="read-only"):
        tsp.read(url, table="WITH a AS (SELECT 1) DELETE FROM mart.demand")
    with sa.create_engine(url, poolclass=sa.NullPool).connect():
        assert list(tsp.read(url, table="mart.demand").values) == [1, 2, 3]

"""DuckDB has no triggers, so its models are rescanned. SQLite's answers are the reference."""

import pandas as pd

from tests.models.mssa.signals import waves


def test_a_model_lives_as_in_sqlite(duckdb, sqlite):
    for shop in (duckdb, sqlite):
        _, rows = shop.stock(300, spare=20)
        shop.add("stock", rows[300:])
    pd.testing.assert_frame_equal(duckdb.predict(-5, 340), sqlite.predict(-5, 340))
    assert "320 steps" in duckdb.refresh()
    for shop in (duckdb, sqlite):
        shop.refresh("FULL")
    pd.testing.assert_frame_equal(duckdb.predict(-5, 340), sqlite.predict(-5, 340))
    assert duckdb.status() == ["no trigger"]
    duckdb.execute("DROP PREDICTION_MODEL stock_model")
    assert duckdb.status() == []


def test_times_with_a_zone_and_keys(duckdb):
    times = pd.date_range("2024-03-27", periods=200, freq="h", tz="UTC")
    values = waves(2, 200)[1]
    duckdb.add("t", {"hour": times.repeat(2), "store": [1, 2] * 200, "y": values.T.ravel()})
    duckdb.execute("CREATE PREDICTION_MODEL ON t(y) WITH hour AS TIME_COLUMN, store AS KEY_COLUMN")
    answer = duckdb.execute(f"PREDICT y FROM t WHERE hour <= '{times[-1]}' AND store = 2")
    assert answer.ds.tolist() == times.tolist()
    assert abs(answer.yhat - values[1]).max() < 1

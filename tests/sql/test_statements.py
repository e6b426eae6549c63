"""The statements, on SQLite and on PostgreSQL."""

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from tests.models.mssa.signals import hide, rmse, waves
from tests.sql.shop import CREATE


def test_past_steps_are_denoised_and_filled_and_future_ones_forecast(shop):
    latent, observed = waves(3, 1150, noise=0.3)
    holed = hide(observed[:, :1000], 0.1)
    rows = pd.DataFrame({"day": np.arange(1000), **dict(zip("abc", holed, strict=True))})
    shop.add("stock", rows.drop(range(500, 520)))
    shop.execute(CREATE)
    table = shop.predict(0, 1149, "*")
    assert list(table) == ["unique_id", "ds", "yhat", "lo_95", "hi_95"]
    errors = table.yhat.to_numpy().reshape(3, -1) - latent
    assert max(rmse(errors[:, :1000]), rmse(errors[:, 500:520]), rmse(errors[:, 1000:])) < 0.2
    assert (
        0.92 < ((table.lo_95 < observed.ravel()) & (observed.ravel() < table.hi_95)).mean() < 0.98
    )
    points = shop.execute("predict A, c from STOCK where DAY in (1001, 7) and day < 1001")
    assert (
        points.values.tolist()
        == table[(table.ds == 7) & (table.unique_id != "b")].values[:, :3].tolist()
    )


def test_below_a_hundred_values_the_model_is_the_mean(shop):
    _, rows = shop.stock(30, spare=70)
    np.testing.assert_allclose(shop.predict(0, 40).yhat, rows.a[:30].mean())
    shop.add("stock", rows[30:])
    shop.refresh()
    assert shop.predict(0, 40).yhat.std() > 1


@pytest.mark.parametrize("freq", ["ME", "QS", "B", "W-MON", "15min"])
def test_calendars(shop, freq):
    times = pd.date_range("1965-01-31", periods=130, freq=freq)
    shop.add(
        "t", {"at": times[:120] if freq == "15min" else times[:120].date, "y": waves(1, 120)[1][0]}
    )
    shop.execute("CREATE PREDICTION_MODEL ON t(y) WITH at AS TIME_COLUMN")
    table = shop.execute(
        f"PREDICT y FROM t WHERE at > '{times[100]}' AND at <= TIMESTAMP '{times[-1]}'"
    )
    assert table.ds.tolist() == times[101:].tolist()


@pytest.mark.parametrize("aggregation", ["mean", "min", "max", "sum"])
def test_an_aggregation_interval_is_the_same_as_aggregating_first(shop, aggregation):
    generator = np.random.default_rng(0)
    times = pd.Timestamp("2010-01-01") + pd.to_timedelta(
        generator.integers(0, 4000 * 86400, 1500), "s"
    )
    events = pd.DataFrame({"at": times, "y": generator.normal(size=1500) + times.month})
    shop.add("events", events)
    shop.add("months", events.resample("MS", on="at").agg(aggregation).reset_index())
    shop.execute(
        "CREATE PREDICTION_MODEL ON events(y) WITH at AS TIME_COLUMN, "
        f"AGGREGATION_INTERVAL = '1 month', AGGREGATION = {aggregation}"
    )
    shop.execute("CREATE PREDICTION_MODEL ON months(y) WITH at AS TIME_COLUMN")
    ours, theirs = (
        shop.execute(f"PREDICT y FROM {name} WHERE at < '2022-01-01'")
        for name in ("events", "months")
    )
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-3)


def test_awkward_names_and_keys_stay_text(shop):
    keys = ["=1+1", "O'Brien\"; DROP TABLE x; --", "<script>", "a/b", "100% :s $1", None]
    rows = pd.DataFrame(
        [(day, key, 7, level, -level) for level, key in enumerate(keys) for day in range(5)],
        columns=["The Day", "sto're", "level", 'Un"its 5%', "select"],
    )
    shop.add('My "Sales"; $$ %', rows)
    table = '"My ""Sales""; $$ %"'
    shop.execute(
        f'CREATE PREDICTION_MODEL "it\'s" ON {table}("Un""its 5%", select) '
        'WITH "The Day" AS TIME_COLUMN, ("sto\'re", level) AS KEY_COLUMNS'
    )
    shop.add('My "Sales"; $$ %', rows[rows["The Day"] == 4].assign(**{"The Day": 5}))
    assert shop.status() == ["stale"]
    everything = shop.execute(f'PREDICT * FROM {table} WHERE "The Day" = 6')
    read = tsp.read(rows, time="The Day", keys=["sto're", "level"], values=['Un"its 5%', "select"])
    assert sorted(everything.unique_id) == sorted(read.ids)
    assert list(everything) == ["unique_id", *read.keys, "ds", "yhat"]
    for level, key in enumerate(keys[:-1]):
        literal = key.replace("'", "''")
        one = shop.execute(
            f'PREDICT select FROM {table} USING "it\'s" '
            f'WHERE "sto\'re" = \'{literal}\' AND level = 7 AND "The Day" = 6'
        )
        assert (one["sto're"].tolist(), one.yhat.tolist()) == ([key], [-level])


@pytest.mark.parametrize("database", ["sqlite", "postgres", "duckdb"])
def test_uninstall_leaves_only_the_users_table(request, database):
    shop = request.getfixturevalue(database)
    shop.stock(40)
    for message in ("Uninstalled, with 1 model.", "Nothing is installed."):
        assert shop.execute("UNINSTALL PREDICTION_MODELS").message.tolist() == [message]
    shop.sql("INSERT INTO stock VALUES (40, 1, 1, 1)")
    inspector = sa.inspect(shop.engine)
    assert inspector.get_table_names() == ["stock"]
    assert "tsplatform" not in inspector.get_schema_names()
    assert "41 steps" in shop.execute(CREATE).message[0]


def test_named_models_show_and_drop(shop):
    shop.stock(60)
    coarse = (
        "CREATE PREDICTION_MODEL IF NOT EXISTS tens ON stock(a) "
        "WITH day AS TIME_COLUMN, AGGREGATION_INTERVAL = 10"
    )
    assert "'stock_model' can also answer" in shop.execute(coarse).message[0]
    assert "exists" in shop.execute(coarse).message[0]
    shown = shop.execute("SHOW PREDICTION_MODELS")
    assert shown[["model", "freq", "last"]].values.tolist() == [
        ["stock_model", "1", 59],
        ["tens", "10", 50],
    ]
    assert shop.execute("PREDICT a FROM stock WHERE day = 65").ds[0] == 60
    assert shop.execute("PREDICT b FROM stock WHERE day = 65").ds[0] == 65
    assert shop.execute("PREDICT a FROM stock USING stock_model WHERE day = 65").ds[0] == 65
    shop.execute("DROP PREDICTION_MODEL tens")
    shop.execute("DROP PREDICTION_MODEL ON stock")
    assert shop.execute("DROP PREDICTION_MODEL IF EXISTS tens").empty
    shop.sql("INSERT INTO stock VALUES (60, 1, 1, 1)")
    prefix = "tsplatform_" if "sqlite" in shop.url else "tsplatform."
    for part in ("models", "series", "segments", "answers", "changes"):
        assert shop.sql(f"SELECT * FROM {prefix}prediction_{part}").empty


def test_mistakes_name_their_cause_and_leave_nothing_behind(shop):
    shop.stock(60)
    shop.add(
        "odd",
        {"t": [1, 1, 2, 2], "word": list("abab"), "y": 1.0, "x": 0.5, "far": [0, 1, 2, 10**12]},
    )
    shop.sql("CREATE TABLE void (t integer, y real)")
    create = "CREATE PREDICTION_MODEL ON {} WITH {} AS TIME_COLUMN".format
    for statement, message in {
        CREATE: "exists already",
        create("stok(a)", "day"): "Did you mean 'stock'",
        create('stock("A")', "day"): "Unknown column 'A'",
        create("stock(a, day)", "day"): "named twice",
        create("odd(word)", "t"): "does not hold numbers",
        create("odd(y)", "x"): "no time column",
        create("odd(y)", "t"): "KEY_COLUMN",
        create("odd(y)", "far"): "AGGREGATION_INTERVAL",
        create("odd(y)", "t") + ", AGGREGATION_INTERVAL = '1 day'": "whole numbers",
        create("void(y)", "t"): "no values",
        "PREDICT y FROM odd WHERE t = 1": "no prediction model",
        "PREDICT d FROM stock WHERE day = 1": "Unknown column",
        "PREDICT a FROM stock WHERE b = 1": "Unknown time or key column",
        "PREDICT a FROM stock WHERE day = '2024-01-01'": "whole steps",
        "PREDICT a FROM stock WHERE day = -1": "begins at 0",
        "PREDICT a FROM stock WHERE day > 3": "up to when",
        "PREDICT a FROM stock WHERE day BETWEEN 9 AND 3": "earlier time first",
        "PREDICT a FROM stock WHERE day = 99999999": "limit is 100,000",
        "REFRESH stock_modl": "Did you mean",
    }.items():
        with pytest.raises(tsp.InputError, match=message):
            shop.execute(statement)
    assert shop.status() == ["current"]


def test_repairs_are_reported(sqlite):
    sqlite.sql("CREATE TABLE t (day integer, y real)")
    sqlite.sql(
        "INSERT INTO t VALUES (1, 1), (2, 'n/a'), (3, 2), (3, 4), (NULL, 9), (4, 9e999), (5, 2)"
    )
    message = sqlite.execute("CREATE PREDICTION_MODEL ON t(y) WITH day AS TIME_COLUMN").message[0]
    for repair in ("2 values as missing", "Averaged 1 row into", "1 row with no time", "the mean"):
        assert repair in message
    assert sqlite.execute("PREDICT y FROM t WHERE day = 6").yhat[0] == pytest.approx(2)


def test_an_unfinished_sum_is_reported(sqlite):
    rows = pd.DataFrame({"at": pd.date_range("2024-01-01", periods=72).date, "y": 1.0})
    sqlite.add("t", rows[:70])
    weekly = "AGGREGATION_INTERVAL = '1 week', AGGREGATION = sum"
    created = sqlite.execute(f"CREATE PREDICTION_MODEL ON t(y) WITH at AS TIME_COLUMN, {weekly}")
    assert "unfinished" not in created.message[0]
    sqlite.add("t", rows[70:])
    assert "unfinished" in sqlite.refresh()


def test_a_renamed_column_is_named_with_its_cure(shop):
    shop.stock(40)
    shop.sql("ALTER TABLE stock RENAME COLUMN b TO d")
    shop.sql("INSERT INTO stock VALUES (40, 1, 1, 1)")
    with pytest.raises(tsp.InputError, match=r"stock\.b.* renamed"):
        shop.refresh()


def test_a_finer_step_is_reported_and_a_full_refresh_adopts_it(sqlite):
    sqlite.add("stock", {"day": range(0, 100, 2), "a": 1.0})
    sqlite.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN")
    sqlite.add("stock", {"day": range(100, 150), "a": 1.0})
    assert "25 rows between two steps" in sqlite.refresh()
    assert "150 steps" in sqlite.refresh("FULL")


def test_a_newer_store_is_refused(sqlite):
    sqlite.stock(40)
    sqlite.sql("UPDATE tsplatform_prediction_format SET version = 2")
    with pytest.raises(tsp.InputError, match="Upgrade"):
        tsp.connect(sqlite.url)


def test_a_bad_url_makes_no_file_and_shows_no_password(tmp_path, postgres_server):
    absent = postgres_server.url("absent", user="postgres:hunter2")
    for url in (
        f"sqlite:///{tmp_path}/none.db",
        "user:hunter2@nowhere",
        "nodb://u:hunter2@h/d",
        absent,
    ):
        with pytest.raises(tsp.InputError) as error:
            tsp.connect(url)
        assert "hunter2" not in str(error.value)
    assert not list(tmp_path.iterdir())


def test_an_at_sign_in_a_password_is_refused_before_it_is_taken_for_a_host(monkeypatch):
    monkeypatch.setattr("sqlalchemy.create_engine", lambda *_, **__: pytest.fail("It went on."))
    with pytest.raises(tsp.InputError, match="%40") as error:
        tsp.connect("postgresql://user:a@hunter2@host.invalid/shop")
    assert "hunter2" not in str(error.value)


def test_a_bad_option_in_a_url_is_bad_input(sqlite):
    with pytest.raises(tsp.InputError, match="Check the URL"):
        tsp.connect(f"{sqlite.url}?timeout=soon")


def test_a_step_beyond_the_year_9999_is_bad_input(sqlite):
    sqlite.add("t", {"at": pd.date_range("2024-01-01", periods=50).date, "y": 1.0})
    create = "CREATE PREDICTION_MODEL ON t(y) WITH at AS TIME_COLUMN"
    with pytest.raises(tsp.InputError, match="years 1 to 9999"):
        sqlite.execute(f"{create}, AGGREGATION_INTERVAL = '100000 years'")
    sqlite.execute(create)
    sqlite.sql("INSERT INTO t VALUES ('9999-12-31', 1)")
    with pytest.raises(tsp.InputError, match="stray time"):
        sqlite.refresh()


def test_keys_that_a_collation_takes_for_one_lose_no_rows(sqlite):
    sqlite.sql("CREATE TABLE t (day integer, k text COLLATE NOCASE, y real)")
    sqlite.add("t", {"day": range(40), "k": ["a", "A"] * 20, "y": [1.0, 9.0] * 20})
    sqlite.execute("CREATE PREDICTION_MODEL ON t(y) WITH day AS TIME_COLUMN, k AS KEY_COLUMN")
    table = sqlite.execute("PREDICT y FROM t WHERE day = 40")
    assert table[["k", "yhat"]].values.tolist() == [["A", 9], ["a", 1]]

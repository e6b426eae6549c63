"""What only PostgreSQL has: the functions, the roles and the guarded trigger."""

from time import sleep

import numpy as np
import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from tests.models.mssa.signals import hide, waves
from tests.postgres import PostgresServer
from tests.sql.shop import CREATE, Shop, assert_same, role
from tsplatform.sql.maintenance import bring_up_to_date, pending_work


def one_by_one(shop, arguments, times):
    """The point function, joined on."""
    return shop.sql(f"SELECT p.* FROM {times} AS t, tsplatform.predict({arguments}) AS p")


def test_the_ends_of_a_table_just_loaded_are_found_by_its_index(postgres):
    postgres.sql("CREATE TABLE stock (day int PRIMARY KEY, a float8, b float8, c float8)")
    postgres.sql("INSERT INTO stock SELECT i, sin(i), 1, 2 FROM generate_series(1, 50000) AS i")
    plans = []

    def explain(_connection, cursor, statement, parameters, *_):
        if "CASE WHEN" in statement and "ORDER BY" in statement:
            plans.append(str(cursor.execute(f"EXPLAIN {statement}", parameters).fetchall()))

    sa.event.listen(sa.Engine, "before_cursor_execute", explain)
    try:
        postgres.execute(CREATE)
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", explain)
    assert plans
    assert [plan for plan in plans if "Sort" in plan] == []


def test_the_function_agrees_with_python_fresh_and_stale(postgres, short_segments):
    generator = np.random.default_rng(0)
    latent, observed = waves(3, 930)
    counts = generator.poisson(latent[1] - 7)
    rows = pd.DataFrame(
        {"day": range(-100, 830), "a": hide(observed)[0], "b": counts, "c": observed[2] > 10}
    )
    rows.loc[895:903, "a"] = np.nan
    postgres.add("stock", rows[:900])
    postgres.execute(CREATE)
    for arriving in (rows[:0], rows[900:].drop(920)):
        postgres.add("stock", arriving)
        for column in "abc":
            ours = postgres.predict(-102, 920, column)
            assert_same(
                ours,
                postgres.sql(f"SELECT * FROM tsplatform.predict('stock', '{column}', -102, 920)"),
            )
            points = one_by_one(
                postgres, f"'stock', '{column}', t", "generate_series(-102, 920, 11)"
            )
            assert_same(ours[::11], points)


def test_the_optional_arguments(postgres):
    postgres.stock(200)
    for day in (50, 200):
        for method, level in (
            ("Gaussian", 1),
            ("gaussian", 80),
            ("Gaussian", 99.99),
            ("Chebyshev", 95),
        ):
            ours = postgres.execute(
                f"PREDICT a FROM stock WHERE day = {day} "
                f"WITH PREDICTION_INTERVAL = {level}, INTERVAL_METHOD = {method}"
            )
            arguments = f"'stock', 'a', {day}, 'stock_model', true, '{method}', {level}"
            assert_same(ours, postgres.sql(f"SELECT * FROM tsplatform.predict({arguments})"))
        bare = postgres.sql(
            f"SELECT * FROM tsplatform.predict('public.STOCK', 'A', {day}, uq => false)"
        )
        assert bare.values.tolist() == [["a", day, pytest.approx(ours.yhat[0]), None, None]]
    for arguments, message in {
        "'nothing', 'a', 1": "no table",
        "'stock', 'z', 1": "no trained prediction model",
        "'stock', 'a', 1, 'other'": "named 'other'",
        "'stock', 'a', 1, c => 100": "percentage",
        "'stock', 'a', 1, uq_method => 't'": "Gaussian or Chebyshev",
        "'stock', 'a', date '2024-01-01'": "integer times",
        "'stock', 'a', '2024-01-01'": "integer times",
        "'stock', 'a', 9999999": "limit",
    }.items():
        with pytest.raises(sa.exc.DBAPIError, match=message):
            postgres.sql(f"SELECT * FROM tsplatform.predict({arguments})")


@pytest.mark.parametrize(
    ("freq", "kind", "zone"),
    [
        ("ME", "date", None),
        ("B", "date", None),
        ("W-MON", "timestamp", None),
        ("90min", "timestamp", None),
        ("h", "timestamptz", "Europe/Paris"),
        ("D", "timestamptz", "Europe/Paris"),
    ],
)
def test_times_and_keys_agree_with_python(postgres, freq, kind, zone):
    start = "2024-03-27" if zone and freq == "h" else "2024-01-01" if zone else "1969-11-01"
    times = pd.date_range(start, periods=140, freq=freq, tz=zone)
    rows = pd.DataFrame(
        {"at": times[:130].repeat(2), "store": [1, 2] * 130, "y": waves(2, 130)[1].T.ravel()}
    )
    postgres.sql('CREATE SCHEMA "My Shop"')
    postgres.sql(f'CREATE TABLE "My Shop"."T" (at {kind}, store int, y numeric)')
    postgres.add("T", rows[:250], schema="My Shop")
    postgres.execute(
        'CREATE PREDICTION_MODEL ON "My Shop"."T"(y) WITH at AS TIME_COLUMN, store AS KEY_COLUMN'
        + (f", TIME_ZONE = '{zone}'" if zone else "")
    )
    postgres.add("T", rows[250:], schema="My Shop")
    ours = postgres.execute(
        f'PREDICT y FROM "My Shop"."T" WHERE at <= \'{times[-1]}\' WITH PREDICTION_INTERVAL = 95'
    )
    assert ours.ds.tolist() == times.tolist() * 2
    assert np.abs(ours.yhat[:130] - rows.y[::2].to_numpy()).max() < 1

    def call(arguments):
        return postgres.sql(
            f"SELECT * FROM tsplatform.predict('\"My Shop\".\"T\"', 'y', {arguments})".replace(
                ":", r"\:"
            )
        )

    typed = call(f"{kind} '{times[0]}', {kind} '{times[-1]}'")
    assert_same(ours, typed)
    assert pd.to_datetime(typed.ds, utc=bool(zone)).tolist() == ours.ds.tolist()
    assert_same(ours, call(f"'{times[0]}', '{times[-1]}'"))
    for step in (0, 99, 131):
        wall = times[step].tz_localize(None)
        for time in (f"{kind} '{times[step]}'", f"'{wall}'", f"'{wall + pd.Timedelta('1min')}'"):
            for key in ('"2"', "2"):
                point = call(f"{time}, keys => '{{\"store\": {key}}}'")
                assert_same(ours[140 + step : 141 + step], point)
        assert point.ds[0] == wall


def test_a_stale_aggregated_model_agrees_with_python(postgres):
    times = pd.date_range("2024-01-01", periods=1500, freq="5h")
    rows = pd.DataFrame({"at": times, "y": waves(1, 1500)[1][0]})
    postgres.add("t", rows[:1402])
    postgres.execute(
        "CREATE PREDICTION_MODEL ON t(y) WITH at AS TIME_COLUMN, "
        "AGGREGATION_INTERVAL = '1 day', AGGREGATION = max"
    )
    postgres.add("t", rows[1402:])
    ours = postgres.execute(
        "PREDICT y FROM t WHERE at BETWEEN '2024-10-01' AND '2024-12-01' "
        "WITH PREDICTION_INTERVAL = 95"
    )
    assert_same(
        ours, postgres.sql("SELECT * FROM tsplatform.predict('t', 'y', '2024-10-01', '2024-12-01')")
    )


def test_a_far_forecast_neither_underflows_nor_overflows(postgres):
    postgres.add("stock", {"day": range(200), "a": np.random.default_rng(0).normal(size=200)})
    postgres.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN")
    assert_same(
        postgres.predict(20000, 20000),
        postgres.sql("SELECT * FROM tsplatform.predict('stock', 'a', 20000)"),
    )


def test_tspdbs_functions(postgres):
    postgres.stock(200)

    def statuses():
        return dict(
            postgres.sql("SELECT index_name, status FROM tsplatform.list_pindices()").values
        )

    postgres.sql("SELECT tsplatform.create_pindex('stock', 'day', '{a,b}', 'good')")
    postgres.sql("SELECT tsplatform.create_pindex('stock', 'a', '{b}', 'bad')")
    postgres.sql("SELECT tsplatform.update_pindex('stock_model')")
    assert statuses() == {"stock_model": "stale", "good": "requested", "bad": "requested"}
    assert pending_work(postgres.url)
    assert [line.split()[1] for line in bring_up_to_date(postgres.url)] == [
        "Created.",
        "Failed.",
        "3",
    ]
    assert pending_work(postgres.url) is None
    assert "no time column" in statuses()["bad"]
    assert len(postgres.sql("SELECT * FROM tsplatform.predict('stock', 'a', 200, 'good')")) == 1
    for name in ("good", "bad", "stock_model"):
        postgres.sql("SELECT tsplatform.delete_pindex(:name)", name=name)
    assert postgres.sql("SELECT * FROM pg_trigger WHERE NOT tgisinternal").empty
    postgres.sql("SELECT tsplatform.create_pindex('stock', 'day', '{c}', 'later')")
    assert postgres.refresh().startswith("Created.")
    assert statuses() == {"later": "current"}


def test_a_role_predicts_only_from_what_it_may_read(postgres):
    postgres.stock(200)
    call = "SELECT * FROM tsplatform.predict('stock', 'a', {})".format
    with role(postgres, "SELECT ON stock") as reader:
        assert_same(reader.predict(200, 200), reader.sql(call(200)))
        for statement in ("REFRESH FULL", "DROP PREDICTION_MODEL stock_model"):
            with pytest.raises(tsp.InputError, match="permission denied"):
                reader.execute(statement)
        postgres.sql("ALTER TABLE stock ENABLE ROW LEVEL SECURITY")
        with role(postgres, "SELECT (day, b) ON stock") as stranger:
            for client in (reader, stranger):
                with pytest.raises(tsp.InputError, match="ermission denied"):
                    client.predict(5, 5)
                for day in (5, 200):
                    with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
                        client.sql(call(day))
                for part in ("models", "series", "segments", "answers"):
                    assert client.sql(f"SELECT * FROM tsplatform.prediction_{part}").empty
                postgres.sql("ALTER TABLE stock DISABLE ROW LEVEL SECURITY")


def test_a_plain_role_without_the_right_to_make_triggers_rescans(postgres):
    rows = pd.DataFrame({"day": range(210), **dict(zip("abc", waves(3, 210)[1], strict=True))})
    postgres.add("stock", rows[:200])
    database = sa.make_url(postgres.url).database
    with role(postgres, "SELECT ON stock", f"CREATE ON DATABASE {database}") as analyst:
        assert "no trigger" in analyst.execute(CREATE).message[0]
        before = analyst.predict(210, 210)
        postgres.add("stock", rows[200:].assign(a=20))
        after = analyst.sql("SELECT * FROM tsplatform.predict('stock', 'a', 210)")
        assert_same(analyst.predict(210, 210), after)
        assert after.prediction[0] != pytest.approx(before.yhat[0], abs=0.1)
        postgres.sql("GRANT TRIGGER ON stock TO PUBLIC")
        assert "210 steps" in analyst.refresh()
        assert analyst.status() == ["current"]
        analyst.execute("DROP PREDICTION_MODEL stock_model")


@pytest.mark.parametrize(
    "drop",
    [
        lambda shop: shop.execute("DROP PREDICTION_MODEL ON stock"),
        lambda shop: shop.sql("SELECT tsplatform.delete_pindex('stock_model')"),
    ],
)
def test_a_model_is_dropped_while_autovacuum_has_its_table(drop):
    with PostgresServer() as server:
        shop = Shop(server.new_database())
        shop.sql("CREATE TABLE stock (day int PRIMARY KEY, a float8, b float8, c float8)")
        shop.sql("INSERT INTO stock SELECT i, sin(i), 1, 2 FROM generate_series(1, 50000) AS i")
        shop.execute(CREATE)
        slowly = "autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1"
        shop.sql(f"ALTER TABLE stock SET ({slowly})")
        with psycopg.connect(shop.url.replace("+psycopg", ""), autocommit=True) as connection:
            connection.execute("UPDATE stock SET a = 0")
            connection.execute("ALTER SYSTEM SET autovacuum_naptime = 1")
            connection.execute("SELECT pg_reload_conf()")
        busy = "SELECT 1 FROM pg_stat_progress_vacuum WHERE relid = 'stock'::regclass"
        assert any(len(shop.sql(busy)) or sleep(0.1) for _ in range(600))
        drop(shop)
        assert shop.execute("SHOW PREDICTION_MODELS").empty


def test_our_failures_never_fail_or_block_a_write(postgres):
    postgres.stock(200)
    insert = "INSERT INTO stock VALUES ({}, 10, 10, 10)".format
    with role(postgres, "INSERT ON stock") as writer:
        writer.sql(insert(200))
    assert postgres.status() == ["stale"]
    with sa.create_engine(postgres.url, poolclass=sa.NullPool).begin() as holder:
        holder.exec_driver_sql("LOCK tsplatform.prediction_changes")
        postgres.sql(insert(201))
    postgres.sql("ALTER TABLE tsplatform.stored_changes RENAME TO broken")
    postgres.sql(insert(202))
    postgres.sql("ALTER TABLE tsplatform.broken RENAME TO stored_changes")
    assert "203 steps" in postgres.refresh()


def test_a_model_follows_a_renamed_table_and_gives_way_to_a_replaced_one(postgres):
    _, rows = postgres.stock(200)
    postgres.sql("ALTER TABLE stock RENAME TO shares")
    assert len(postgres.execute("PREDICT a FROM shares WHERE day = 200")) == 1
    postgres.sql("DROP TABLE shares")
    postgres.add("stock", rows)
    with pytest.raises(tsp.InputError, match="no prediction model"):
        postgres.predict(1, 1)
    postgres.execute(CREATE)
    assert postgres.status() == ["current"]


def test_a_connection_outlives_a_restart(postgres, postgres_server):
    postgres.stock(60)
    before = postgres.predict(60, 61)
    postgres_server.restart()
    pd.testing.assert_frame_equal(postgres.predict(60, 61), before)


@pytest.mark.parametrize("zone", ["CET", "EET", "WET"])
def test_a_zone_that_is_also_an_abbreviation_keeps_its_summer_time(postgres, zone):
    times = pd.date_range("2024-03-01", periods=120, tz=zone)
    postgres.add("t", {"at": times, "y": waves(1, 120)[1][0]})
    postgres.execute(f"CREATE PREDICTION_MODEL ON t(y) WITH at AS TIME_COLUMN, TIME_ZONE = {zone}")
    theirs = postgres.sql("SELECT p.ds FROM t, tsplatform.predict('t', 'y', t.at) AS p ORDER BY 1")
    assert theirs.ds.tolist() == times.tolist()


def test_a_write_through_a_parent_table_is_found(postgres):
    postgres.sql("CREATE TABLE parent (day int, a float8, b float8, c float8)")
    postgres.sql("CREATE TABLE stock () INHERITS (parent)")
    postgres.stock(60)
    postgres.sql("UPDATE parent SET a = a + 100")
    postgres.refresh()
    assert postgres.predict(5, 5).yhat[0] > 100


def test_drop_removes_a_request_whether_it_waits_or_has_failed(postgres):
    postgres.stock(40)
    postgres.execute("DROP PREDICTION_MODEL stock_model")
    request = "SELECT tsplatform.create_pindex('stock', 'a', '{b}', 'stock_model')"
    for target, fails in (("Stock_Model", True), ("ON stock", True), ("stock_model", False)):
        postgres.sql(request)
        if fails:
            assert postgres.refresh().startswith("Failed.")
            with pytest.raises(tsp.InputError, match=r"has failed.*no time column"):
                postgres.refresh(target)
        dropped = postgres.execute(f"DROP PREDICTION_MODEL {target}")
        assert (dropped.values.tolist(), postgres.status()) == ([["stock_model", "Dropped."]], [])
    assert postgres.execute("DROP PREDICTION_MODEL IF EXISTS ON nothing").empty
    postgres.sql(request)
    postgres.refresh()
    postgres.execute(CREATE)
    assert postgres.status() == ["current"]


def test_writes_go_on_after_our_schema_is_dropped(postgres):
    postgres.stock(40)
    postgres.sql("DROP SCHEMA tsplatform CASCADE")
    postgres.sql("INSERT INTO stock VALUES (40, 1, 1, 1)")
    assert "41 steps" in postgres.execute(CREATE).message[0]

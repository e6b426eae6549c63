"""A model never harms its PostgreSQL server: backups, transaction ids, replicas and poolers."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from tests.postgres import pgbouncer
from tests.sql.shop import CREATE, Shop, assert_same, role
from tests.store.test_forecasts import forecast, put
from tsplatform.io.formats.database_output import write_database
from tsplatform.sql.maintenance import bring_up_to_date, pending_work
from tsplatform.store.forecasts import read_forecast

RELEASED = Path(__file__).parents[1] / "stored/0.1.0/databases"
PARTS = ("models", "series", "segments", "answers", "changes")
POINT = "SELECT * FROM tsplatform.predict('stock', 'a', {})".format


def plain(url, **options):
    return psycopg.connect(url.replace("+psycopg", ""), **options)


def transaction_ids_spent(shop, statements):
    with plain(shop.url) as connection:
        first = connection.execute("SELECT txid_current()").fetchone()[0]
        for statement in statements:
            connection.execute(statement)
        connection.commit()
        return connection.execute("SELECT txid_current()").fetchone()[0] - first


def inserts(days):
    return [f"INSERT INTO stock VALUES ({day}, 10, 10, 10)" for day in days]


def assert_hidden_from(client):
    with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
        client.sql(POINT(5))
    for part in PARTS:
        assert client.sql(f"SELECT * FROM tsplatform.prediction_{part}").empty
        with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
            client.sql(f"SELECT * FROM tsplatform.stored_{part}")


def restored_backup(shop, server):
    with role(shop, "pg_read_all_data") as backup:
        dump = server.client("pg_dump", backup.url, "-Fc")
    url = server.new_database()
    server.client("pg_restore", url, "--single-transaction", given=dump)
    return Shop(url)


def test_a_backup_role_dumps_everything_and_the_model_is_restored(postgres, postgres_server):
    postgres.stock(200)
    with restored_backup(postgres, postgres_server) as copy, role(copy) as stranger:
        assert_same(postgres.predict(200, 200), copy.sql(POINT(200)))
        copy.sql(*inserts([200]))
        assert copy.status() == ["stale"]
        assert_hidden_from(stranger)


def test_default_privileges_do_not_expose_a_model(postgres):
    postgres.sql("ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC")
    postgres.stock(200)
    postgres.sql("REVOKE ALL ON stock FROM PUBLIC")
    with role(postgres) as stranger:
        assert_hidden_from(stranger)
    with role(postgres, "SELECT ON stock") as reader:
        for statement in (
            "DELETE FROM tsplatform.prediction_answers",
            "UPDATE tsplatform.prediction_format SET version = 9",
        ):
            with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
                reader.sql(statement)


def test_a_dump_of_one_table(postgres, postgres_server):
    def restore(url, *options):
        dump = postgres_server.client("pg_dump", postgres.url, "-Fc", "-t", "stock")
        postgres_server.client("pg_restore", url, "--single-transaction", *options, given=dump)

    postgres.stock(60)
    with role(postgres, "CREATE ON SCHEMA public") as owner:
        postgres.sql(f"ALTER TABLE stock OWNER TO {sa.make_url(owner.url).username}")
        postgres.execute("DROP PREDICTION_MODEL ON stock")
        postgres.execute(CREATE)
        restore(owner.url, "--clean")
        owner.sql(*inserts([60]))
    assert postgres.status() == ["table dropped"]
    assert postgres.sql("SELECT * FROM tsplatform.prediction_changes").empty

    assert "no trigger" in postgres.execute(f"{CREATE}, TRIGGERS = off").message[0]
    postgres.sql(*inserts([61]))
    assert "62 steps" in postgres.refresh()
    elsewhere = postgres_server.new_database()
    restore(elsewhere)
    assert pd.read_sql("SELECT count(*) FROM stock", elsewhere)["count"][0] == 62


def test_the_manuals_way_to_restore_a_watched_table_elsewhere(postgres, postgres_server):
    postgres.stock(60)
    dump = postgres_server.client("pg_dump", postgres.url, "-t", "stock")
    kept = subprocess.run(
        ["grep", "-v", "^CREATE TRIGGER tsplatform_prediction_"], input=dump, capture_output=True
    )
    elsewhere = postgres_server.new_database()
    postgres_server.client("psql", elsewhere, "-1XvON_ERROR_STOP=1", "-f-", given=kept.stdout)
    assert pd.read_sql("SELECT count(*) FROM stock", elsewhere)["count"][0] == 60


@pytest.mark.parametrize(
    "statements",
    [
        inserts(range(1500, 2500)),
        inserts(range(2499, 1499, -1)),
        [f"UPDATE stock SET a = a + 50 WHERE day = {day}" for day in (1400, 30, 900, 1200, 200)],
        [
            "DELETE FROM stock WHERE day = -1",
            *inserts([1500, 1501]),
            "SAVEPOINT s",
            "UPDATE stock SET a = 0 WHERE day = 10",
            "ROLLBACK TO s",
            "UPDATE stock SET a = a + 50 WHERE day = 700",
            "UPDATE stock SET a = a + 50 WHERE day = 1100",
        ],
    ],
    ids=["ascending", "descending", "scattered", "savepoint"],
)
def test_a_transaction_spends_few_ids_and_no_change_is_lost(postgres, short_segments, statements):
    postgres.stock(1500)
    assert transaction_ids_spent(postgres, statements) <= 7
    postgres.refresh()
    logged = postgres.predict(0, 1499)
    # A rescan retrains every segment whose checksums differ from the table's.
    postgres.sql("SELECT tsplatform.update_pindex('stock_model')")
    assert "none changed" in postgres.refresh()
    assert logged.equals(postgres.predict(0, 1499))


def test_appending_in_one_transaction_leaves_the_old_segments_unread(postgres):
    postgres.stock(200)
    transaction_ids_spent(postgres, inserts(range(200, 300)))
    log = postgres.sql("SELECT first, last FROM tsplatform.prediction_changes ORDER BY id")
    np.testing.assert_array_equal(log, [[200, 200], [201, 201], [202, np.nan]])


def test_a_locked_log_costs_a_transaction_one_warning(postgres):
    postgres.stock(40)
    with plain(postgres.url) as holder, plain(postgres.url) as writer:
        holder.execute("LOCK tsplatform.stored_changes")
        warnings = []
        writer.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
        for statement in inserts(range(40, 140)):
            writer.execute(statement)
    assert len(warnings) == 1
    assert "140 steps" in postgres.refresh()


def test_a_connection_that_cannot_write_has_no_pending_work(postgres, sqlite):
    for shop in (postgres, sqlite):
        shop.stock(40)
        shop.sql(*inserts([40]))
        assert pending_work(shop.url)
    with role(postgres, "pg_read_all_data") as reader:
        # A replica reports the same setting.
        read_only = f"{postgres.url}?options=-cdefault_transaction_read_only%3Don"
        read_only_file = f"{sqlite.url.replace(':///', ':///file:')}?mode=ro&uri=true"
        for url in (reader.url, read_only, read_only_file):
            assert pending_work(url) is None
            with tsp.connect(url) as database:
                assert len(database.execute("PREDICT a FROM stock WHERE day = 41")) == 1
                with pytest.raises(tsp.InputError, match="Connect to the primary"):
                    database.execute("REFRESH")


@pytest.mark.parametrize(
    ("join", "write"),
    [
        (
            "CREATE TABLE whole (LIKE stock) PARTITION BY RANGE (day); "
            "ALTER TABLE whole ATTACH PARTITION stock DEFAULT",
            "whole",
        ),
        ("CREATE TABLE heir () INHERITS (stock)", "heir"),
        ("ALTER TABLE stock DISABLE TRIGGER USER", "stock"),
    ],
)
def test_writes_that_go_round_the_triggers_are_noticed(postgres, join, write):
    postgres.stock(200)
    before = postgres.sql(POINT(201))
    postgres.sql(join)
    postgres.sql(f"INSERT INTO {write} VALUES (200, 30, 30, 30)")
    listed = postgres.sql("SELECT status FROM tsplatform.list_pindices()").status.tolist()
    assert postgres.status() == listed == ["stale"]
    after = postgres.sql(POINT(201))
    assert_same(postgres.predict(201, 201), after)
    assert after.prediction[0] != pytest.approx(before.prediction[0], abs=0.1)
    assert pending_work(postgres.url)
    assert "201 steps" in postgres.refresh()


def test_a_correction_made_while_attached_is_found_after_detaching(postgres):
    postgres.stock(60)
    postgres.sql("CREATE TABLE whole (LIKE stock) PARTITION BY RANGE (day)")
    postgres.sql("ALTER TABLE whole ATTACH PARTITION stock DEFAULT")
    postgres.refresh()
    assert postgres.status() == ["no trigger"]
    postgres.sql("UPDATE whole SET a = a + 100")
    postgres.sql("ALTER TABLE whole DETACH PARTITION stock")
    postgres.refresh()
    assert (postgres.status(), postgres.predict(5, 5).yhat[0] > 100) == (["current"], True)


def test_everything_works_behind_a_pooler_and_leaves_no_trace(
    postgres_server, postgres_url, monkeypatch
):
    with pgbouncer(postgres_server, pool_size=2) as port:
        url = postgres_url.replace(f":{postgres_server.port}/", f":{port}/")
        monkeypatch.setenv("TSPLATFORM_DATABASE_URL", url)
        for seed in range(8):
            put(forecast(seed=seed))
            write_database(read_forecast("sales").to_frame(), url)
        np.testing.assert_allclose(read_forecast("sales").mean, forecast(seed=7).mean)
        with Shop(postgres_url) as shop, tsp.connect(url) as pooled:
            shop.stock(200)
            for day in range(200, 208):
                shop.sql(*inserts([day]))
                assert len(pooled.execute(f"PREDICT a FROM stock WHERE day = {day + 1}")) == 1
                assert f"{day + 1} steps" in pooled.execute("REFRESH").message[0]
        traces = """
            SELECT name FROM pg_prepared_statements UNION ALL
            SELECT name FROM pg_settings WHERE source = 'session' AND setting <> reset_val
                AND name NOT IN ('client_encoding', 'application_name')
        """
        # Two open transactions hold both of the server's connections.
        with plain(url) as first, plain(url) as second:
            assert [client.execute(traces).fetchall() for client in (first, second)] == [[], []]


def test_uninstall_spares_what_the_user_has_built(postgres):
    postgres.stock(40)
    postgres.sql(f"CREATE VIEW tomorrow AS {POINT(40)}")
    with pytest.raises(tsp.InputError, match="Drop those first: view tomorrow"):
        postgres.execute("UNINSTALL PREDICTION_MODELS")
    assert postgres.status() == ["current"]
    postgres.sql("DROP VIEW tomorrow; CREATE TABLE tsplatform.mine ()")
    postgres.execute("UNINSTALL PREDICTION_MODELS")
    assert sa.inspect(postgres.engine).get_table_names("tsplatform") == ["mine"]
    assert postgres.sql(
        "SELECT 1 FROM pg_proc WHERE pronamespace = 'tsplatform'::regnamespace"
    ).empty
    assert postgres.sql("SELECT 1 FROM pg_trigger WHERE NOT tgisinternal").empty


def test_a_schema_of_the_first_release_is_migrated(postgres, postgres_server):
    lines = gzip.decompress((RELEASED / "postgres.sql.gz").read_bytes()).splitlines()
    # Only the newest psql knows the dump's \restrict lines.
    dump = b"\n".join(line for line in lines if not line.startswith((b"\\res", b"\\unres")))
    postgres_server.client("psql", postgres.url, "-XvON_ERROR_STOP=1", given=dump)
    postgres.sql(f"CREATE VIEW tomorrow AS {POINT(121)}")
    postgres.sql("GRANT SELECT ON ALL TABLES IN SCHEMA tsplatform TO PUBLIC")
    postgres.sql("GRANT SELECT (cells) ON tsplatform.prediction_answers TO PUBLIC")
    before, served = postgres.predict(0, 130), postgres.sql("SELECT * FROM tomorrow")
    with pytest.raises(RuntimeError, match="row-level security"):
        restored_backup(postgres, postgres_server)

    assert pending_work(postgres.url)
    assert bring_up_to_date(postgres.url)[0] == "tsplatform: Migrated from format 1 to 2."
    assert (pending_work(postgres.url), postgres.status()) == (None, ["current"])
    assert postgres.predict(0, 130).equals(before)
    assert postgres.sql("SELECT * FROM tomorrow").equals(served)
    with role(postgres) as stranger:
        assert_hidden_from(stranger)
        with pytest.raises(sa.exc.DBAPIError, match="permission denied"):
            stranger.sql("SELECT cells FROM tsplatform.stored_answers")
    updates = [f"UPDATE stock SET a = a + 1 WHERE day = {day}" for day in range(100)]
    assert transaction_ids_spent(postgres, updates) <= 6
    assert postgres.status() == ["stale"]

    def definitions(url):
        dump = postgres_server.client("pg_dump", url, "-sOn", "tsplatform").decode()
        kept = [part for part in dump.split("-- Name: ")[1:-1] if "log_changes" not in part]
        return sorted(kept)

    with (
        restored_backup(postgres, postgres_server) as copy,
        Shop(postgres_server.new_database()) as new,
    ):
        new.stock(40)
        assert definitions(postgres.url) == definitions(new.url)
        assert copy.status() == ["stale"]

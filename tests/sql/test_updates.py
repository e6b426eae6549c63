"""Models as rows arrive, change and leave."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pandas as pd
import pytest

from tests.models.mssa.signals import rmse, waves
from tsplatform.sql.maintenance import bring_up_to_date, pending_work
from tsplatform.sql.model_store import ModelStore
from tsplatform.sql.reading import SegmentReader


def spy(monkeypatch, owner, name, before):
    original = getattr(owner, name)

    def method(self, *arguments):
        before(*arguments)
        return original(self, *arguments)

    monkeypatch.setattr(owner, name, method)


def test_a_forecast_starts_from_new_rows_without_a_refresh(shop):
    walk = np.random.default_rng(0).normal(size=1000).cumsum()
    shop.add("stock", {"day": np.arange(1000), "a": walk})
    shop.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN")
    before = shop.predict(1020, 1020).iloc[0]
    shop.add("stock", {"day": np.arange(1000, 1020), "a": walk[-1] + np.arange(20) / 2})
    after = shop.predict(1020, 1020).iloc[0]
    assert after.yhat == pytest.approx(walk[-1] + 9.5, abs=1.5)
    assert after.hi_95 - after.lo_95 < (before.hi_95 - before.lo_95) / 2


def test_an_update_reads_and_rewrites_only_the_segments_it_touches(
    shop, short_segments, monkeypatch
):
    latent, rows = shop.stock(1500, spare=300)
    read, written = [], []
    spy(monkeypatch, SegmentReader, "_fetch", lambda *span: read.extend(span))
    spy(monkeypatch, ModelStore, "write_segment", lambda number, *_: written.append(number))

    def refreshed():
        read.clear()
        written.clear()
        message = shop.refresh()
        return written, (min(read), max(read)), message.partition("Segments: ")[2]

    shop.add("stock", rows[1500:1501])
    assert refreshed() == ([4], (1024, 1501), "1 extended of 5.")
    shop.sql("UPDATE stock SET a = a + 0.1 WHERE day IN (5, 1000)")
    assert refreshed()[0] == [0, 2, 3]
    shop.sql("DELETE FROM stock WHERE day BETWEEN 600 AND 609")
    assert refreshed() == ([1, 2], (256, 1024), "2 trained of 5.")
    shop.add("stock", rows[600:605])
    assert refreshed()[0] == [1, 2]
    shop.add("stock", rows[1501:])
    assert refreshed()[0] == [4, 5, 6]
    assert shop.refresh() == "Up to date."
    assert rmse(shop.predict(0, 1799).yhat - latent[0]) < 0.07


def test_a_table_may_grow_backwards_shrink_and_empty(shop, short_segments):
    latent, observed = waves(1, 1600)
    rows = pd.DataFrame({"day": np.arange(-600, 1000), "a": observed[0]})
    shop.add("stock", rows[600:])
    shop.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN")
    shop.add("stock", rows[:600])
    for first, stop in ((-600, 1000), (-600, 512), (300, 512)):
        shop.sql(f"DELETE FROM stock WHERE day < {first} OR day >= {stop}")
        shop.refresh()
        last = min(stop + 10, 999)
        table = shop.predict(first - 1, last)
        assert np.isnan(table.yhat[0])
        assert rmse(table.yhat[1:].to_numpy() - latent[0, first + 600 : last + 601]) < 0.12
    shop.sql("DELETE FROM stock" if "sqlite" in shop.url else "TRUNCATE stock")
    assert "no values" in shop.refresh()
    shop.add("stock", rows[:200])
    assert "200 steps" in shop.refresh()


def test_a_new_key_joins_a_long_table(shop):
    latent, observed = waves(3, 330)
    parts = [pd.DataFrame({"day": range(300), "k": k, "a": observed[k, :300]}) for k in range(3)]
    shop.add("stock", pd.concat(parts[1:]))
    shop.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN, k AS KEY_COLUMN")
    shop.add("stock", parts[0][100:])
    assert "3 series" in shop.refresh()
    table = shop.predict(280, 329).sort_values(["k", "ds"])
    assert rmse(table.yhat.to_numpy().reshape(3, -1) - latent[:, 280:]) < 0.15


def test_a_reader_sees_the_old_model_until_an_update_commits(postgres, short_segments, monkeypatch):
    postgres.stock(900)
    postgres.sql("UPDATE stock SET a = a + 100")
    seen = []

    def look(*_):
        in_sql = postgres.sql("SELECT prediction FROM tsplatform.predict('stock', 'a', 0, 899)")
        seen.extend([in_sql.prediction.max(), postgres.predict(0, 899).yhat.max()])

    spy(monkeypatch, ModelStore, "write_answers", look)
    postgres.refresh()
    assert len(seen) == 6
    assert max(seen) < 20 < postgres.predict(0, 899).yhat.min()


def test_a_write_during_an_update_goes_through_and_is_not_lost(shop, monkeypatch):
    shop.stock(200)
    shop.sql("UPDATE stock SET a = 9 WHERE day = 3")
    with monkeypatch.context() as patch:
        spy(
            patch,
            SegmentReader,
            "read",
            lambda *_: shop.sql("UPDATE stock SET b = 9 WHERE day = 4"),
        )
        shop.refresh()
    assert shop.status() == ["stale"]


def test_a_failed_update_leaves_the_old_model(shop, monkeypatch):
    shop.stock(200)
    before = shop.predict(0, 199)
    shop.sql("UPDATE stock SET a = a + 1")
    with monkeypatch.context() as patch:
        spy(patch, ModelStore, "write_series", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            shop.refresh()
    pd.testing.assert_frame_equal(shop.predict(0, 199), before)
    assert "1 trained" in shop.refresh()


def test_refreshes_may_race(shop):
    _, rows = shop.stock(200, spare=5)
    shop.add("stock", rows[200:])
    with ThreadPoolExecutor(3) as pool:
        messages = list(pool.map(lambda _: shop.refresh(), range(3)))
    assert sum("extended" in message for message in messages) == 1
    assert shop.status() == ["current"]


def test_many_refreshes_at_once_do_not_run_out_of_connections(shop, monkeypatch):
    shop.stock(30)
    shop.sql("UPDATE stock SET a = 9 WHERE day = 3")
    # Each holds a connection here, and SQLAlchemy's usual pool has fifteen.
    together = Barrier(16, timeout=120)
    spy(monkeypatch, SegmentReader, "__init__", lambda *_: together.wait())
    with ThreadPoolExecutor(16) as pool:
        messages = list(pool.map(lambda _: shop.refresh(), range(16)))
    assert messages.count("Up to date.") == 15


def test_a_view_has_no_trigger_so_it_is_rescanned(shop, short_segments):
    latent, observed = waves(1, 920)
    rows = pd.DataFrame({"day": np.arange(920), "a": observed[0]})
    shop.add("base", rows[:900])
    shop.sql("CREATE VIEW stock AS SELECT * FROM base")
    assert (
        "no trigger"
        in shop.execute("CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN").message[0]
    )
    assert pending_work(shop.url) is None
    assert "none changed" in shop.refresh()
    shop.sql("UPDATE base SET a = 9 WHERE day = 3")
    assert "1 trained of 3" in shop.refresh()
    shop.add("base", rows[900:])
    assert pending_work(shop.url)
    assert rmse(shop.predict(900, 919).yhat - latent[0, 900:]) < 0.1


def test_a_replaced_sqlite_table_is_noticed_and_watched_again(sqlite):
    _, rows = sqlite.stock(200)
    sqlite.sql("DROP TABLE stock")
    assert sqlite.status() == ["table dropped"]
    sqlite.add("stock", rows.assign(a=rows.a + 50))
    sqlite.refresh()
    assert sqlite.status() == ["current"]
    assert sqlite.predict(5, 5).yhat[0] > 50


def test_the_sensors_token_follows_the_work(shop):
    assert (pending_work(shop.url), bring_up_to_date(shop.url)) == (None, [])
    _, rows = shop.stock(200, spare=2)
    tokens = [pending_work(shop.url)]
    for day in (200, 201):
        shop.add("stock", rows[day : day + 1])
        tokens += [pending_work(shop.url), pending_work(shop.url)]
    assert tokens[0] is None
    assert None is not tokens[1] == tokens[2] != tokens[3]
    assert bring_up_to_date(shop.url) == [
        "stock_model: 3 series of 202 steps. Segments: 1 extended of 1."
    ]
    assert pending_work(shop.url) is None

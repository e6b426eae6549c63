from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tsplatform import InputError
from tsplatform.core.calendar import HOUR, Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.store.database import kept_open, now, reading, writing
from tsplatform.store.forecasts import (
    GridFile,
    Provenance,
    forget_dataset,
    latest_published,
    publish,
    published_history,
    read_forecast,
)
from tsplatform.store.schema import VERSION, VERSION_TABLE, metadata


def forecast(keys=None, calendar=Calendar("month"), levels=(80.0, 95.0), seed=0):
    mean = np.random.default_rng(seed).normal(size=(3, 4))
    return Forecast(
        ids=np.array(["a", "007", "c'; --"], dtype=object),
        keys=pd.DataFrame(keys or {}, index=range(3)),
        calendar=calendar,
        starts=np.array([600, 600, 8]),
        mean=mean,
        bounds={level: (mean - level, mean + level) for level in levels},
        models=np.array(["theta", "ensemble", "naive"], dtype=object),
        notes=("A note.",),
    )


def put(content, dataset="sales", model_version=1, keep=5):
    return publish(content, Provenance(dataset, "abc", model_version), keep=keep)


def query(sql):
    with reading() as connection:
        return pd.read_sql(sa.text(sql), connection)


@pytest.mark.parametrize(
    "calendar",
    [Calendar(), Calendar("month", day_of_month=31), Calendar("microsecond", HOUR, timezone="CET")],
)
def test_a_forecast_comes_back_exactly(store_url, calendar):
    original = forecast({"state": ["X", None, "é"], "shop": [1, 2, 3]}, calendar, (50.0, 99.5))
    put(original)
    pd.testing.assert_frame_equal(
        read_forecast("sales").to_frame(), original.to_frame(), check_exact=True
    )
    assert read_forecast("sales").notes == ("A note.",)
    assert list(read_forecast("sales", most_series=2).ids) == ["a", "c'; --"]
    assert read_forecast("other") is None


def test_the_view_shows_each_datasets_latest_under_its_own_columns(store_url):
    odd = 'a "b" %s :c ?'
    put(forecast(seed=1))
    latest = forecast({"state": ["X", None, "Y"], "dataset": list("pqr"), odd: list("uvw")})
    put(latest, model_version=2)
    put(forecast(calendar=Calendar(), levels=(90.0,)), "steps")

    view = query("SELECT * FROM latest_forecasts")
    assert list(view.columns[:2]) == ["dataset", "unique_id"]
    sales = view[view.dataset == "sales"].assign(ds=lambda rows: pd.to_datetime(rows.ds))
    expected = latest.to_frame().rename(columns={"dataset": "key_dataset"})
    pd.testing.assert_frame_equal(
        *(
            rows[expected.columns].sort_values("yhat", ignore_index=True)
            for rows in (sales, expected)
        )
    )
    assert set(sales.model_version) == {2}
    steps = view[view.dataset == "steps"]
    assert steps.ds_integer.min() == 8
    assert steps.lo_90.notna().all()
    assert steps[["lo_80", "state"]].isna().all(axis=None)


def test_times_compare_and_sort_as_times(store_url):
    hours = Calendar("microsecond", HOUR, timezone="CET")
    clocks_go_back = hours.positions(pd.DatetimeIndex(["2024-10-26 23:00Z"]))
    put(replace(forecast(calendar=hours), starts=clocks_go_back.repeat(3)), "hours")
    put(forecast(calendar=Calendar()), "steps")
    put(forecast())

    def column(name, dataset):
        chosen = f"dataset = '{dataset}' AND unique_id LIKE 'c%'"
        return query(f"SELECT {name} FROM latest_forecasts WHERE {chosen} ORDER BY 1")[name]

    assert list(column("ds_integer", "steps")) == [8, 9, 10, 11]
    instants = pd.date_range("2024-10-26 23:00Z", periods=4, freq="h")
    assert list(pd.to_datetime(column("ds_utc", "hours"))) == list(instants)
    assert [pd.Timestamp(time).hour for time in column("ds", "hours")] == [1, 2, 2, 3]
    assert column("ds_utc", "sales").isna().all()
    if store_url.startswith("sqlite"):
        assert list(column("ds", "steps")) == [8, 9, 10, 11]
    else:
        late = "ds + interval '1 month' > date '2020-03-01' AND ds < published_at"
        assert len(query(f"SELECT * FROM latest_forecasts WHERE dataset = 'sales' AND {late}")) == 4


def test_the_time_of_publishing_does_not_follow_the_sessions_zone(store_url, monkeypatch):
    monkeypatch.setenv("PGTZ", "Asia/Tokyo")
    before = now()
    put(forecast())
    published_at = latest_published()["sales"].published_at
    assert before <= published_at <= now()
    assert not published_at.utcoffset()


def test_keys_that_differ_only_in_case_are_each_found_by_name(store_url):
    put(forecast({"State": list("XYZ")}), "upper")
    put(forecast({"state": list("pqr")}), "lower")
    assert len(query("""SELECT * FROM latest_forecasts WHERE "State" = 'X'""")) == 4
    assert len(query("SELECT * FROM latest_forecasts WHERE state = 'p'")) == 4


def test_a_store_that_is_kept_open_keeps_its_log_and_holds_up_no_writer(store_url, tmp_path):
    with kept_open():
        put(forecast())
        assert (tmp_path / "store.db-wal").exists() == store_url.startswith("sqlite")
    assert not (tmp_path / "store.db-wal").exists()


def test_a_view_built_on_ours_survives_new_columns(store_url):
    put(forecast())
    with writing() as connection:
        connection.execute(sa.text("CREATE VIEW mine AS SELECT yhat, lo_80 FROM latest_forecasts"))
    put(forecast({"state": list("XYZ")}, levels=(60.0,)), "other")
    assert len(query("SELECT * FROM mine")) == 24


def test_only_the_newest_are_kept(store_url):
    put(forecast(), "other")
    numbers = [put(forecast(seed=seed), keep=2) for seed in range(4)]
    assert [one.id for one in published_history("sales")] == numbers[:1:-1]
    np.testing.assert_array_equal(read_forecast("sales", numbers[2]).mean, forecast(seed=2).mean)
    assert len(query("SELECT * FROM published_values")) == 3 * 12
    forget_dataset("sales")
    assert list(latest_published()) == ["other"]
    assert len(query("SELECT * FROM published_series")) == 3


def test_a_write_that_fails_half_way_changes_nothing(store_url):
    put(forecast())
    before = query("SELECT * FROM latest_forecasts")
    broken = forecast({"state": list("XYZ")}, levels=(70.0,))
    mean = broken.mean.astype(object)
    mean[-1, -1] = None
    with pytest.raises(Exception, match=r"(?i)not.null"):
        put(replace(broken, mean=mean), keep=1)
    pd.testing.assert_frame_equal(query("SELECT * FROM latest_forecasts"), before)
    assert len(published_history("sales")) == 1


def test_writers_of_a_new_store_take_turns(store_url):
    def write(index):
        return put(forecast({f"key{index}": list("XYZ")}, levels=(50.0 + index,)), f"set{index}")

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(write, range(4))) == [1, 2, 3, 4]
    view = query("SELECT * FROM latest_forecasts")
    assert [view[f"key{index}"].count() for index in range(4)] == [12] * 4


def test_a_grid_is_published_as_a_file(store_url):
    put(GridFile(b"\0netcdf", cells=6, horizon=2), "air")
    assert read_forecast("air") == GridFile(b"\0netcdf", 6, 2)
    assert query("SELECT * FROM latest_forecasts").empty


def test_the_migrations_give_todays_tables(store_url):
    with reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []
        assert context.get_current_revision() == str(VERSION)


def test_a_newer_store_is_refused(store_url):
    with writing() as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '99'"))
    with pytest.raises(InputError, match="Upgrade tsplatform"):
        latest_published()


def test_a_store_that_cannot_be_opened_keeps_its_password(postgres_server, monkeypatch):
    monkeypatch.setenv("TSPLATFORM_DATABASE_URL", postgres_server.url("absent", "postgres:hunter2"))
    with pytest.raises(InputError, match="TSPLATFORM_DATABASE_URL") as caught:
        latest_published()
    assert "hunter2" not in str(caught.value)

"""Data that means something else than it seems gives the forecast of the same data made tidy."""

import numpy as np
import pandas as pd
import pytest

from orchestration import add_dataset, materialize
from tests.orchestration.samples import shop_sales, write_settled
from tsplatform.store.forecasts import published_history, read_forecast

OPTIONS = {"horizon": 8, "effort": "fast", "keys": "shop", "time": "day", "values": "sold"}


def published(name, table, folder, **options):
    add_dataset(name, write_settled(table, folder / f"{name}.csv"), **OPTIONS, **options)
    assert materialize(name).success
    return read_forecast(name).to_frame()


def assert_same_total(found, tidy):
    assert found[["shop", "ds"]].equals(tidy[["shop", "ds"]])
    assert found.yhat.sum() == pytest.approx(tidy.yhat.sum(), rel=0.03)


def test_one_day_of_a_new_week(home, tmp_path):
    weekly = {"freq": "W", "agg": "sum"}
    tidy = published("tidy", shop_sales(52 * 7), tmp_path, **weekly)
    assert_same_total(published("begun", shop_sales(52 * 7 + 1), tmp_path, **weekly), tidy)

    write_settled(shop_sales(52 * 7 + 1), tmp_path / "tidy.csv")
    assert materialize("tidy", train=False).success, "a daily feed is neither held nor stale"
    assert_same_total(read_forecast("tidy").to_frame(), tidy)
    assert [one.accuracy for one in published_history("tidy")] == [None, None], "it is not scored"

    busy = shop_sales(52 * 7 + 1)
    busy.loc[len(busy) - 1, "sold"] = 5_000
    write_settled(busy, tmp_path / "tidy.csv")
    assert materialize("tidy", train=False).success
    assert read_forecast("tidy").to_frame().query("shop == 's7'").yhat.iloc[0] >= 5_000


def test_days_with_no_sale_and_orders_that_are_summed(home, tmp_path):
    table = shop_sales(200, shops=12)
    table["sold"] = np.random.default_rng(0).poisson(table.sold / 120)
    tidy = published("tidy", table, tmp_path)
    export = table[table.sold > 0]
    assert export.groupby("shop").day.max().nunique() > 1
    assert_same_total(published("export", export, tmp_path), tidy)
    orders = pd.DataFrame(export.to_numpy().repeat(export.sold, axis=0), columns=export.columns)
    assert_same_total(published("orders", orders.assign(sold=1), tmp_path, agg="sum"), tidy)

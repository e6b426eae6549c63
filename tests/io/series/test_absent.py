import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted

DAYS = pd.date_range("2023-01-02", periods=364)
SHAPE = (20, len(DAYS))
WEEK = np.sin(2 * np.pi * np.arange(len(DAYS)) / 7)


def long(values, name="y"):
    return pd.DataFrame(
        {
            "item": np.repeat([f"i{number:02}" for number in range(len(values))], len(DAYS)),
            "date": np.tile(DAYS, len(values)),
            name: np.ravel(values),
        }
    )


def sales(seed=0):
    random = np.random.default_rng(seed)
    return random.poisson(random.uniform(0.2, 3, (SHAPE[0], 1)) * (1 + 0.3 * WEEK))


def exports():
    random = np.random.default_rng(1)
    sometimes = random.random(SHAPE) < 0.3
    shut = (DAYS.dayofweek == 6) & (np.arange(SHAPE[0]) > 2)[:, None]
    return {
        "counts": long(sales()),
        "one item": long(sales()[:1]),
        "brisk counts": long(random.poisson(4, SHAPE)),
        "revenue": long(sales() * random.uniform(1, 9, (SHAPE[0], 1)).round(2), "revenue"),
        "large lots": long(random.integers(20, 60, SHAPE) * sometimes),
        "shut on Sundays": long(random.normal(5000, 300, SHAPE).round(2) * ~shut, "sales"),
    }


def sensors():
    random = np.random.default_rng(2)
    lost = random.random(SHAPE) < 0.15
    outage = np.broadcast_to(np.arange(len(DAYS)) % 120 > 95, SHAPE) & (DAYS[-9] > DAYS)
    drift = np.abs(random.normal(size=SHAPE).cumsum(axis=1))
    return {
        "temperature": (20 + random.normal(size=SHAPE), lost),
        "whole degrees": (random.normal(20, 3, SHAPE).round(), lost),
        "busy shops, one day all but shut": (
            np.where(np.arange(len(DAYS)) == 357, 1, random.poisson(500, SHAPE)),
            lost,
        ),
        "wind": (random.gamma(2, 2, SHAPE), lost),
        "dust": (1 + (5 * drift).round(), lost),
        "weekly wave": ((50 + 40 * WEEK + random.normal(size=SHAPE)).round(), lost),
        "counts with their zeros": (sales(), lost),
        "grades in an outage": (random.integers(1, 6, SHAPE), outage),
    }


@pytest.mark.parametrize("kind", exports())
def test_days_with_no_sale_are_zeros(kind):
    whole = exports()[kind]
    export = whole[whole.iloc[:, -1] > 0]
    panel = tsp.read(export)
    assert noted(panel, "count as zero", "absent='gap'")
    got = panel.to_frame().set_index(["item", "ds"])["y"]
    np.testing.assert_array_equal(got, whole.set_index(["item", "date"]).iloc[:, 0][got.index])
    assert len(set(panel.ends)) == 1
    assert not (tsp.read(export, absent="gap").values == 0).any()


@pytest.mark.parametrize("kind", sensors())
def test_lost_readings_are_gaps(kind):
    values, lost = sensors()[kind]
    table = long(values)[~lost.ravel()]
    panel = tsp.read(table)
    assert noted(panel, "are gaps", "absent='zero'")
    assert np.count_nonzero(~np.isnan(panel.values)) == len(table)
    assert not np.isnan(tsp.read(table, absent="zero").values).any()


def test_a_price_is_not_zero_on_a_day_with_no_sale():
    table = (
        long(sales(), "units").assign(price=np.linspace(5, 6, np.prod(SHAPE))).query("units > 0")
    )
    panel = tsp.read(table)
    assert np.nanmin(panel.take(panel.keys["variable"].to_numpy() == "price").values) >= 5
    assert tsp.read(table, regressors="price").regressors["price"].min() >= 5


def test_zeros_stop_where_the_future_rows_begin():
    table = pd.DataFrame({"t": [1, 2, 4, 7], "y": [1, 2, 3, None], "price": 2.0})
    panel = tsp.read(table, regressors="price", absent="zero")
    np.testing.assert_array_equal(panel.values, [1, 2, 0, 3, np.nan, np.nan, np.nan])


def test_a_sum_runs_to_the_end_of_the_table_with_or_without_freq():
    table = long(np.ones((2, len(DAYS)))).iloc[:-10]
    for options in ({}, {"freq": "D"}):
        assert tsp.read(table, agg="sum", **options).series(1)[-11:].tolist() == [1] + [0] * 10
    assert tsp.read(table, agg="sum", absent="gap").lengths.tolist() == [364, 354]


def total(table, **options):
    return tsp.forecast(table, horizon=8, effort="fast", **options).to_frame()["yhat"].sum()


def test_an_export_is_forecast_like_the_same_data_whole_and_tidy():
    values = sales(3)
    values[::3, -40:] = 0
    whole = long(values, "units")
    export = whole[whole["units"] > 0]
    orders = export.loc[export.index.repeat(export["units"])].assign(units=1)
    daily = total(whole)
    assert total(export) == pytest.approx(daily, rel=0.03)
    assert total(orders, agg="sum") == pytest.approx(daily, rel=0.03)
    weeks = long(values + 20, "units").query("date <= '2023-12-25'")
    weekly = weeks.groupby(["item", pd.Grouper(key="date", freq="W")]).sum().reset_index()
    assert total(weeks, freq="W", agg="sum") == pytest.approx(
        total(weekly.query("date < '2023-12-25'")), rel=0.03
    )


def test_real_item_sales_are_zeros_and_real_sensor_outages_are_gaps(real_data):
    items = pd.read_parquet(real_data / "hierarchies" / "m5_items_daily.parquet")
    assert total(items[items["y"] > 0]) == pytest.approx(total(items), rel=0.03)
    air = pd.read_parquet(real_data / "multivariate" / "air_quality_beijing36_ground.parquet")
    assert noted(tsp.read(air.melt("date", var_name="station").dropna()), "are gaps")

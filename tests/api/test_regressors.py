import re

import holidays
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.series import long_frame, seasonal_values

HORIZON, LIFT = 14, 40.0


@pytest.fixture(scope="module")
def shop():
    """History and future of three stores, whose promotions each add `LIFT`."""
    table = long_frame(seasonal_values(3, 300, 7, noise=4), freq="D")
    table["promo"] = (np.random.default_rng(1).random(len(table)) < 0.12).astype(int)
    table["y"] += LIFT * table.promo
    table = table.rename(columns={"unique_id": "store"})
    later = table.ds > table.ds.max() - pd.Timedelta(days=HORIZON)
    return table[~later], table[later].drop(columns="y")


def mean(history, future, **options):
    options = {"effort": "fast", "regressors": ["promo"], **options}
    return tsp.forecast(history, horizon=HORIZON, future=future, **options).to_frame()


@pytest.mark.parametrize(
    "options", [{}, {"effort": "balanced"}, {"model": "naive"}, {"hierarchy": "store"}], ids=str
)
def test_a_planted_promotion_is_recovered(shop, options):
    history, future = shop
    forecaster = tsp.fit(
        history, horizon=HORIZON, regressors="promo", **{"effort": "fast", **options}
    )
    on, off = (forecaster.forecast(future=future.assign(promo=flag)).to_frame() for flag in (1, 0))
    lift = (on.yhat - off.yhat)[on.store.notna()]
    np.testing.assert_allclose(lift, LIFT, rtol=0.15)


def test_future_values_may_be_rows_after_the_history_or_a_file(shop, tmp_path):
    history, future = shop
    future.to_csv(tmp_path / "plan.csv", index=False)
    expected = mean(history, future)
    pd.testing.assert_frame_equal(mean(pd.concat([history, future]), None), expected)
    pd.testing.assert_frame_equal(mean(history, tmp_path / "plan.csv"), expected)


def test_a_future_table_without_keys_serves_every_series(shop):
    history, future = shop
    shared = future[["ds"]].drop_duplicates().assign(promo=1)
    pd.testing.assert_frame_equal(mean(history, shared), mean(history, future.assign(promo=1)))


@pytest.mark.parametrize("words", [("no", "yes"), ("none", "leaflet")])
def test_a_text_regressor_works_as_its_number_does(shop, words):
    spelled = (table.assign(promo=table.promo.map(dict(enumerate(words)))) for table in shop)
    np.testing.assert_allclose(mean(*spelled).yhat, mean(*shop).yhat, rtol=0.01)


def test_missing_and_conflicting_future_values_are_named(shop):
    history, future = shop
    with pytest.raises(tsp.InputError, match=r"'promo' lacks 1 .* 's2 at 2015-10-27'"):
        mean(history, future[:-1])
    with pytest.raises(tsp.InputError, match="two different rows"):
        mean(history, future.drop(columns="store"))


def test_a_regressor_that_cannot_be_measured_is_pointed_out(shop):
    history, future = shop
    result = tsp.forecast(
        history.assign(promo=0), horizon=HORIZON, effort="fast", regressors="promo", future=future
    )
    assert any("cannot be measured in 's0'" in note for note in result.notes)


def test_a_backtest_knows_the_regressors_but_not_the_values(shop):
    history, _ = shop
    told, untold = (
        tsp.backtest(data, horizon=HORIZON, effort="fast", **options).scores.forecast["rmse"]
        for data, options in (
            (history, {"regressors": "promo"}),
            (history.drop(columns="promo"), {}),
        )
    )
    assert 3 < told < 0.5 * untold


@pytest.mark.parametrize("hierarchy", [None, "store"])
def test_a_backtest_gets_past_missing_rows_and_a_late_store(shop, hierarchy):
    history, _ = shop
    history = history[(history.store != "s0") | (history.ds >= "2015-10-08")]
    options = {"effort": "fast", "regressors": "promo", "hierarchy": hierarchy, "reconcile": None}
    table = tsp.backtest(history.drop(history.index[-5]), horizon=HORIZON, **options).to_frame()
    assert set(table.cutoff.astype(str)) == {"2015-09-01", "2015-09-15", "2015-09-29"}
    assert np.isfinite(table.yhat).all()


def test_a_future_text_that_the_history_lacks_is_pointed_out(shop):
    history, future = (table.assign(promo=table.promo.map({0: "shelf", 1: "tv"})) for table in shop)
    forecaster = tsp.fit(history, horizon=HORIZON, effort="fast", regressors="promo")
    assert "spelling" not in str(forecaster.forecast(future=future).notes)
    assert "42 future steps" in str(forecaster.forecast(future=future.assign(promo="TV")).notes)
    with pytest.raises(tsp.InputError, match="'horizons' cannot apply"):
        forecaster.forecast(future=future, horizons=3)


def test_the_future_is_read_as_the_history_is(shop):
    history, future = (table.replace({"store": {"s0": None}}) for table in shop)
    history, future = (t.assign(ds=t.ds - pd.Timedelta(days=12)) for t in (history, future))
    options = {"horizon": 3, "effort": "fast", "regressors": "promo", "day_first": True}
    future = future[future.ds < "2015-10-05"]
    expected, spelled = (
        tsp.forecast(history, future=table, **options).to_frame()
        for table in (future, future.assign(ds=future.ds.dt.strftime("%d/%m/%Y")))
    )
    pd.testing.assert_frame_equal(spelled, expected)


def test_a_future_on_the_wall_clock_crosses_a_clock_change():
    hours = pd.date_range(end="2024-10-27 05:00", periods=200, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"ds": hours, "price": np.random.default_rng(0).random(200)})
    history, future = table[:-8].assign(y=lambda t: 50 + 9 * t.price), table[-8:]
    expected, naive = (
        tsp.forecast(history, horizon=8, effort="fast", regressors="price", future=one).to_frame()
        for one in (future, future.assign(ds=future.ds.dt.tz_localize(None)))
    )
    pd.testing.assert_frame_equal(naive, expected)


def test_a_moving_holiday_is_forecast_on_its_day():
    table = long_frame(np.exp(seasonal_values(1, 1_420, 7) / 200), freq="D", start="2020-01-01")
    days = holidays.US(years=range(2020, 2024)).get_named("Thanksgiving")
    table.loc[table.ds.dt.date.isin(days), "y"] *= 0.4
    plain, aware = (
        tsp.forecast(table, horizon=7, effort="fast", holidays=code).to_frame().set_index("ds").yhat
        for code in (None, "US")
    )
    assert (aware / plain)["2023-11-23"] == pytest.approx(0.4, abs=0.05)
    np.testing.assert_allclose((aware / plain).drop("2023-11-23"), 1, atol=0.03)


@pytest.mark.parametrize(("freq", "steps", "season"), [("D", 1_100, 7), ("MS", 96, 12)])
def test_holidays_are_seldom_found_in_noise(freq, steps, season):
    mean = 100 + 8 * np.sin(np.arange(steps) * 2 * np.pi / season)
    table = long_frame(np.random.default_rng(1).normal(mean, 3, (300, steps)), freq=freq)
    result = tsp.forecast(table, horizon=1, model="naive", holidays="US")
    found = re.search(r"has an effect in (\d+) of 300", " ".join(result.notes))
    assert int(found[1]) < 0.16 * 300


@pytest.mark.parametrize(
    ("freq", "start", "steps", "season"),
    [("W-MON", "2023-01-02", 260, 52), ("MS", "2021-02-01", 72, 12)],
)
def test_holidays_that_keep_to_the_season_do_no_harm(freq, start, steps, season):
    mean = 50 + 15 * np.sin(np.arange(steps + season) * 2 * np.pi / season)
    sales = np.random.default_rng(0).poisson(mean[:steps], (40, steps)).astype(float)
    table = long_frame(sales, freq=freq, start=start)
    plain, aware = (
        tsp.forecast(table, horizon=season, effort="fast", holidays=code).forecast.mean
        for code in (None, "DE")
    )
    assert np.abs(aware - mean[steps:]).mean() < 1.1 * np.abs(plain - mean[steps:]).mean()


def test_a_history_with_no_holiday_in_it_gets_a_note():
    table = long_frame(seasonal_values(1, 40, 7), freq="D", start="2024-03-04")
    result = tsp.forecast(table, horizon=7, effort="fast", holidays="US")
    assert any("US holiday calendar has an effect in 0 of 1" in note for note in result.notes)


@pytest.mark.parametrize("hierarchy", [None, "store"])
def test_a_closed_store_needs_no_future_values(shop, hierarchy):
    history, future = shop
    history = history[(history.store != "s0") | (history.ds < "2015-08-01")]
    table = mean(history, future[future.store != "s0"], hierarchy=hierarchy)
    assert set(table.store.dropna()) == {"s0", "s1", "s2"}
    assert np.isfinite(table.yhat).all()
    with pytest.raises(tsp.InputError, match="'s1 at"):
        mean(history, future[future.store == "s2"], hierarchy=hierarchy)

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.analysis.shops import WEEK, driven_sales, plain
from tests.series import long_frame, seasonal_values

DRIVERS = {"horizon": 28, "regressors": ["promo", "price"], "holidays": "US"}


def components(result, *series):
    """A column for each, after checking that they sum to the forecast."""
    table = result.explain(*series)
    assert list(table) == ["unique_id", "ds", "component", "value"]
    wide = table.pivot(index=["unique_id", "ds"], columns="component", values="value")
    yhat = result.to_frame().set_index(["unique_id", "ds"]).yhat.reindex(wide.index)
    assert wide.notna().all(axis=None)
    np.testing.assert_allclose(wide.sum(axis=1), yhat, rtol=0, atol=1e-6)
    return wide


@pytest.mark.parametrize(
    "options", [{"effort": "fast"}, {}, {"model": "boosting"}], ids=["fast", "default", "boosting"]
)
def test_planted_effects_are_recovered(options):
    sales = driven_sales(4, 800)
    found = components(tsp.forecast(plain(sales), **DRIVERS, **options))
    truth = sales.set_index(["unique_id", "ds"]).reindex(found.index)
    assert set(found) == {"baseline", "season", "holidays", "promo", "price"}
    for name in ("promo", "price", "holidays", "season"):
        planted = truth[f"true_{name}"]
        assert found[name] @ planted / (planted @ planted) == pytest.approx(1, abs=0.15), name
    assert found.promo[truth.promo == 0].abs().mean() < 1
    assert found.baseline["s0"].to_numpy() == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("horizon", [1, 4, 12, 30])
def test_a_season_is_told_from_the_trend_at_any_horizon(horizon):
    steps = np.arange(96 + horizon)
    trend, season = 100 + 0.5 * steps, 20 * np.sin(steps * np.pi / 6 + 1)
    noise = np.random.default_rng(0).normal(0, 1, 96)
    result = tsp.forecast(
        long_frame([(trend + season)[:96] + noise]), horizon=horizon, effort="fast"
    )
    found = components(result)
    assert set(found) == {"baseline", "season"}
    np.testing.assert_allclose(found.season, season[96:], atol=5)


def test_a_hierarchy_has_its_reconciliation_and_a_loaded_forecaster_explains_the_same(tmp_path):
    sales = plain(driven_sales(3, 400)).rename(columns={"unique_id": "shop"})
    forecaster = tsp.fit(sales, hierarchy="shop", effort="fast", **DRIVERS)
    found = components(forecaster.forecast())
    assert found.reconciliation.abs().max() > 0
    assert found.promo["total"].sum() == pytest.approx(found.promo.drop("total").sum(), rel=0.15)
    forecaster.save(tmp_path / "model")
    one = components(tsp.load(tmp_path / "model").forecast(sales), "total")
    pd.testing.assert_frame_equal(one, found.loc[["total"]], atol=1e-4)


def test_events_texts_and_closures_go_to_their_own_components():
    random = np.random.default_rng(1)
    days = pd.date_range("2023-01-02", periods=514)
    fair, display = np.arange(514) % 51 == 46, random.choice(["none", "none", "none", "aisle"], 514)
    display[[502, 509]] = "aisle"
    shut = np.arange(514) % 37 == 25
    y = 100 + WEEK[days.weekday] + 50 * fair + 30 * (display == "aisle") + random.normal(0, 2, 514)
    y = np.where(np.arange(514) < 500, y * ~shut * (days.weekday < 6), np.nan)
    sales = pd.DataFrame({"ds": days, "y": y, "season": display, "open": 1.0 * ~shut})
    events = pd.DataFrame({"event": "fair", "start": days[fair]})
    result = tsp.forecast(
        sales, horizon=14, effort="fast", regressors=["season", "open"], events=events
    )
    found = components(result)
    sunday, shut, fair = days.weekday[500:] == 6, shut[500:], fair[500:]
    assert (shut & ~sunday).any()
    assert found.events[fair].to_numpy() == pytest.approx([50], rel=0.15)
    aisle = (display[500:] == "aisle") & ~shut & ~sunday
    assert found["season (regressor)"][aisle].mean() == pytest.approx(30, rel=0.15)
    assert found.baseline.to_numpy() == pytest.approx(100, rel=0.08)
    assert found.season[sunday].to_numpy() == pytest.approx(-found.baseline[sunday])
    assert (found.open[shut] < -80).all()


def test_limits_and_awkward_series_still_sum():
    series = {"one": [5.0], "flat": np.zeros(40), "gappy": [1, np.nan, 3, -4, np.nan, 6] * 8}
    table = long_frame(series | {"tall": seasonal_values(1)[0]})
    result = tsp.forecast(table, horizon=5, effort="fast", cap=120, holidays="US")
    assert components(result).baseline.max() <= 120
    with pytest.raises(tsp.InputError, match="Did you mean 'tall'"):
        result.explain("tal")

"""Change everything after a cutoff, and the out-of-sample forecasts up to it stay the same."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tsplatform.models.registry import MODELS

HORIZON, STEPS = 7, 280
DAYS = pd.date_range("2023-01-02", periods=STEPS)
ROLES = {"regressors": "promo", "past_regressors": "visits", "static": "size", "holidays": "US"}


def shops(count):
    generator = np.random.default_rng(0)
    promo = generator.random((count, STEPS)) < 0.15
    sales = generator.uniform(40, 90, (count, 1)) * (1 + 0.3 * (DAYS.dayofweek >= 5)) * (1 + promo)
    sales = sales * generator.lognormal(0, 0.05, sales.shape)
    sales[generator.random(sales.shape) < 0.05] = np.nan
    shop = np.arange(count).repeat(STEPS)
    return pd.DataFrame(
        {
            "region": np.array(["north", "south"])[shop % 2],
            "shop": [f"s{number}" for number in shop],
            "ds": np.tile(DAYS, count),
            "y": sales.ravel(),
            "promo": promo.ravel() * 1.0,
            "visits": (3 * sales + generator.normal(0, 9, sales.shape)).ravel(),
            "size": shop % 3 * 10.0,
        }
    )


def changed_after(table, cutoff):
    """The regressor stays over one horizon, since it is known that far ahead."""
    table, generator = table.copy(), np.random.default_rng(1)
    later, beyond = table.ds > cutoff, table.ds > cutoff + pd.Timedelta(days=HORIZON)
    for column in ("y", "visits"):
        table.loc[later, column] = generator.normal(-500, 300, later.sum())
    table.loc[beyond, "promo"] = generator.uniform(2, 9, beyond.sum())
    return table


def check(table, which, **options):
    options = {"horizon": HORIZON, "keys": ["region", "shop"], "values": "y", **ROLES, **options}
    first = tsp.fit(table, **options)
    data = first.validation.data
    end = np.unique(data.ends[data.complete])[which]
    cutoff = first.calendar.times([end - 1])[0]
    second = tsp.fit(changed_after(table, cutoff), **options)
    other, rows = second.validation.data, data.ends <= end
    np.testing.assert_array_equal(other.ends, data.ends)
    assert np.isfinite(data.means[data.ends == end]).any(axis=(0, 2)).sum() >= len(data.names) - 2
    np.testing.assert_allclose(other.means[rows], data.means[rows], rtol=1e-9)
    for name, quantiles in data.quantiles.items():
        np.testing.assert_allclose(other.quantiles[name][rows], quantiles[rows], rtol=1e-6)
    assert not np.allclose(other.actual[data.ends == end], data.actual[data.ends == end])
    tables = [
        f.validation.table(f.training.history, [80]).drop(columns="y") for f in (first, second)
    ]
    pd.testing.assert_frame_equal(*(one[one.cutoff <= cutoff] for one in tables), rtol=1e-6)
    return first


@pytest.mark.parametrize("which", [0, -1], ids=["first cutoff", "last cutoff"])
def test_the_default_ensemble(which):
    members = check(shops(20), which).predictor.names
    assert {"regression", "boosting", "sarima", "empirical"} <= set(members)


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_a_hierarchy_with_gaps(effort):
    check(shops(4), 1, hierarchy="region/shop", effort=effort)


@pytest.mark.parametrize("name", ["naive", "network", "mssa", "timediff", "prophet"])
def test_the_members_of_no_default(name):
    assert name in MODELS
    check(shops(2), -1, model=name)


def test_predicted_hyperparameters():
    check(shops(20), -1, models=["theta", "smoothing"], strategy="selected+predicted")


def test_a_backtest_finds_no_season_that_only_later_steps_show():
    noise = np.random.default_rng(0).normal(50, 1, 120)
    later = np.where(np.arange(120) >= 40, 20 * np.sin(np.arange(120) * np.pi / 4), 0)
    tables = [pd.DataFrame({"ds": np.arange(120), "y": y}) for y in (noise, noise + later)]
    assert tsp.read(tables[1]).seasons == (8,)
    first = [tsp.backtest(t, horizon=40, windows=2, effort="fast").to_frame()[:40] for t in tables]
    np.testing.assert_allclose(first[0].yhat, first[1].yhat)

import numpy as np
import pandas as pd
import pytest

from tests.api.patterns.planted import (
    WEEKDAYS,
    days,
    forecast,
    levels,
    matrix,
    miss,
    said,
    with_noise,
)


def assert_zero(result, cells):
    for column in ("yhat", "lo_95", "hi_95"):
        assert not matrix(result, column)[cells].any()
    assert matrix(result)[~cells].min() > 0


def test_closed_mondays_and_flagged_days(rng, effort):
    times = days(400)
    flag = rng.random((4, len(times))) > 0.07
    is_open = flag & (times.dayofweek != 0)
    values = rng.poisson(levels(rng, 4) * is_open)
    assert_zero(forecast(times, values, 28, {"open": flag * 1}, effort=effort), ~is_open[:, -28:])


def test_a_solar_night(rng, effort):
    times = pd.date_range("2025-05-01", periods=24 * 50, freq="h")
    sun = np.maximum(np.sin(np.pi * (times.hour.to_numpy() - 5.5) / 14), 0)
    values = levels(rng, 2) * sun * rng.uniform(0.3, 1, (2, 50)).repeat(24, axis=1)
    assert_zero(forecast(times, values, 48, effort=effort), values[:, -48:] == 0)


def test_the_sum_over_slow_movers_is_unbiased(rng, effort):
    times = days(330)
    rate = levels(rng, 200, 0.04, 0.35) * np.ones(len(times))
    values = (rng.random(rate.shape) < rate) * (1 + rng.poisson(1.5, rate.shape))
    made = matrix(forecast(times, values, 21, effort=effort))
    assert made.sum() == pytest.approx(2.5 * rate[:, -21:].sum(), rel=0.05)


def test_paths_of_slow_movers_give_a_safety_stock(rng, effort):
    from scipy.stats import poisson

    times, rate = days(300), levels(rng, 24, 0.05, 0.6)
    result = forecast(times, rng.poisson(rate * np.ones(len(times))), 21, effort=effort)
    paths = result.samples(500)
    assert (paths.y % 1 == 0).all()
    assert paths.y.mean() == pytest.approx(matrix(result).mean(), rel=0.05)
    stock = paths.groupby(["unique_id", "sample"]).y.sum().groupby("unique_id").quantile(0.95)
    assert 0.93 < poisson.cdf(stock, 21 * rate[:, 0]).mean() < 0.99


def test_zeros_before_a_launch_are_not_sales(rng, effort):
    times = days(400)
    truth = levels(rng, 3) * WEEKDAYS[times.dayofweek] * (np.arange(len(times)) > 330)
    result = forecast(times, rng.poisson(truth), 14, effort=effort)
    assert miss(result, truth) < 7
    assert said(result, "before a launch")


def test_a_likely_stock_out_is_named(rng):
    times = days(200)
    values = rng.poisson(levels(rng, 3) * np.ones(len(times)))
    values[1, -13:] = 0
    [note] = said(forecast(times, values, 7, effort="fast"), "stock-out")
    assert "item 001" in note
    assert "item 000" not in note


@pytest.mark.parametrize("freq", ["MS", "W-MON", "D"])
def test_a_lockdown_is_not_repeated(rng, effort, freq):
    times = pd.date_range("2017-01-01", "2021-06-30", freq=freq)
    truth = levels(rng, 4) * (1 + 0.2 * np.sin(2 * np.pi * times.dayofyear.to_numpy() / 365))
    shut = (times >= "2020-03-20") & (times < "2020-07-01")
    values = with_noise(rng, truth * np.where(shut, 0.15, 1), 0.04)
    result = forecast(times, values, (times >= "2021-03-01").sum(), effort=effort)
    assert miss(result, truth) < 6
    assert said(result, "lockdown")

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

MONTHS = np.array([1.3, 0.7, 0.7, 0.9, 1.0, 0.8, 0.6, 0.7, 1.1, 1.2, 1.4, 1.7])


def summer(times, size=0.35):
    return np.exp(size * np.cos(2 * np.pi * (times.dayofyear.to_numpy() - 210) / 365.25))


@pytest.mark.parametrize(("count", "months"), [(10, 14), (10, 20), (1, 22)])
def test_months_of_under_two_years(rng, effort, count, months):
    times = pd.date_range("2023-04-01", periods=months + 12, freq="MS")
    truth = levels(rng, count) * MONTHS[times.month - 1]
    assert miss(forecast(times, with_noise(rng, truth, 0.04), 12, effort=effort), truth) < 10


def test_quarters_of_under_two_years(rng, effort):
    times = pd.date_range("2023-01-01", periods=11, freq="QS")
    truth = levels(rng, 12) * np.array([0.7, 1.0, 0.8, 1.5])[times.quarter - 1]
    assert miss(forecast(times, with_noise(rng, truth, 0.04), 4, effort=effort), truth) < 10


def test_weeks_of_a_year_and_a_half(rng, effort):
    times = pd.date_range("2024-01-01", periods=80 + 26, freq="W-MON")
    truth = levels(rng, 8) * summer(times)
    assert miss(forecast(times, with_noise(rng, truth), 26, effort=effort), truth) < 8


@pytest.mark.parametrize("history", [500, 1_200])
def test_a_year_of_days(rng, effort, history):
    times = days(history + 90)
    truth = levels(rng, 5) * summer(times) * WEEKDAYS[times.dayofweek]
    assert miss(forecast(times, with_noise(rng, truth), 90, effort=effort), truth) < 7


def test_a_season_that_may_be_a_trend_gets_a_note(rng):
    times = days(380 + 90)
    truth = levels(rng, 1) * summer(times)
    assert said(forecast(times, with_noise(rng, truth), 90, effort="fast"), "season from a trend")


def test_a_season_that_no_other_series_has(rng, effort):
    times = pd.date_range("2019-01-01", periods=72, freq="MS")
    truth = levels(rng, 25) * np.ones(len(times))
    truth[0] *= MONTHS[times.month - 1]
    result = forecast(times, with_noise(rng, truth), 12, effort=effort)
    assert miss(result, truth, rows=slice(1)) < 7
    assert miss(result, truth, rows=slice(1, None)) < 3


def test_a_week_that_no_other_series_has(rng, effort):
    times = days(200)
    truth = levels(rng, 25) * np.ones(len(times))
    truth[0] *= WEEKDAYS[times.dayofweek]
    assert miss(forecast(times, with_noise(rng, truth), 14, effort=effort), truth, rows=[0]) < 5


@pytest.mark.parametrize("which", ["the 25th", "the last working day"])
def test_days_of_the_month(rng, effort, which):
    times = days(800)
    peak = times.day == 25 if which == "the 25th" else times.isin(times + pd.offsets.BMonthEnd(0))
    truth = levels(rng, 3) * WEEKDAYS[times.dayofweek] * (1 + 0.8 * peak)
    result = forecast(times, with_noise(rng, truth), 62, effort=effort)
    assert miss(result, truth, peak[-62:]) < 10


def test_a_leap_february_is_longer(rng, effort):
    times = pd.date_range("2013-01-01", "2024-06-01", freq="MS")
    truth = levels(rng, 6) * times.days_in_month.to_numpy()
    result = forecast(times, with_noise(rng, truth, 0.005), 6, effort=effort)
    assert miss(result, truth, [1]) < 1.5


@pytest.mark.parametrize("freq", ["D", "W-MON"])
def test_a_product_of_one_season_is_not_sparse(rng, effort, freq):
    times = pd.date_range("2021-01-01", "2024-12-31", freq=freq)
    truth = levels(rng, 4) * (times.month >= 11)
    result = forecast(times, rng.poisson(truth), (times >= "2024-09-15").sum(), effort=effort)
    assert miss(result, truth) < 20


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_steady_growth_is_not_damped(rng, effort, freq):
    horizon = 60 if freq == "D" else 18
    times = pd.date_range("2018-01-01", periods=5 * horizon, freq=freq)
    rate = levels(rng, 5, 10, 80)
    totals = rng.poisson(rate * np.ones(len(times))).cumsum(axis=1)
    made = matrix(forecast(times, totals, horizon, effort=effort))
    growth = (made[:, -1] - totals[:, -horizon - 1]).sum()
    assert growth == pytest.approx(horizon * rate.sum(), rel=0.1)

import numpy as np
import pandas as pd
import pytest

from tests.api.patterns.planted import WEEKDAYS, days, forecast, levels, miss, with_noise

WEEKS = pd.date_range("2022-06-06", periods=140, freq="W-MON")


def test_load_rises_in_the_cold_and_in_the_heat(rng, effort):
    times = days(500)
    degrees = rng.uniform(-5, 35, len(times))
    response = 1 + 0.03 * np.maximum(14 - degrees, 0) + 0.05 * np.maximum(degrees - 22, 0)
    truth = levels(rng, 2) * response
    result = forecast(times, with_noise(rng, truth, 0.03), 21, {"heat": degrees}, effort=effort)
    assert miss(result, truth) < 4


def test_a_price_has_a_constant_elasticity(rng, effort):
    price = 4 * rng.choice([1, 1, 1, 0.85, 0.6], (6, len(WEEKS)))
    truth = levels(rng, 6) * (price / 4) ** -3
    result = forecast(WEEKS, with_noise(rng, truth), 10, {"price": price}, effort=effort)
    assert miss(result, truth) < 6


@pytest.mark.parametrize("lag", [1, 4])
def test_advertising_acts_later(rng, effort, lag):
    spend = (rng.random((5, len(WEEKS))) < 0.25) * rng.uniform(1, 3, (5, len(WEEKS)))
    truth = levels(rng, 5) * (1 + 0.3 * np.roll(spend, lag, axis=1))
    result = forecast(WEEKS, with_noise(rng, truth, 0.04), 10, {"spend": spend}, effort=effort)
    assert miss(result, truth) < 5


def test_bookings_lead_visits(rng, effort):
    times = days(320)
    bookings = rng.uniform(20, 90, (3, len(times)))
    truth = 30 + 3 * np.roll(bookings, 10, axis=1)
    values = with_noise(rng, truth, 0.03)
    assert miss(forecast(times, values, 8, past={"bookings": bookings}, effort=effort), truth) < 6


def test_a_first_promotion_acts_as_in_the_other_shops(rng, effort):
    promoted = rng.random((14, len(WEEKS))) < 0.2
    promoted[:3] = np.arange(len(WEEKS)) >= len(WEEKS) - 4
    truth = levels(rng, 14) * (1 + 0.7 * promoted)
    result = forecast(WEEKS, rng.poisson(truth), 4, {"promoted": promoted * 1}, effort=effort)
    assert miss(result, truth, rows=slice(3)) < 10


def test_useless_regressors_do_no_harm(rng, effort):
    times = days(300)
    truth = levels(rng, 6) * WEEKDAYS[times.dayofweek]
    values = with_noise(rng, truth, 0.15)
    useless = {
        "noise": rng.normal(size=truth.shape),
        "walk": rng.normal(size=truth.shape).cumsum(1),
    }
    plain, given = (forecast(times, values, 21, known, effort=effort) for known in (None, useless))
    assert miss(given, truth) < miss(plain, truth) + 0.75

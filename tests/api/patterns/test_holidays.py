import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from tests.api.patterns.planted import WEEKDAYS, forecast, levels, miss, said, with_noise


def dates_of(country, word):
    named = holidays.country_holidays(country, years=range(2018, 2029), language="en_US")
    return pd.to_datetime([day for day, name in named.items() if word in name])


def around(times, dates, before, after):
    return times.isin(
        [day + pd.Timedelta(days=k) for day in dates for k in range(-before, after + 1)]
    )


EASTERS = pd.to_datetime([easter(year) for year in range(2018, 2029)])
BLACK_FRIDAYS = dates_of("US", "Thanksgiving") + pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("country", "dates", "window", "factor", "end"),
    [
        ("US", EASTERS, (14, 0), 1.6, "2025-05-05"),
        ("US", BLACK_FRIDAYS, (0, 0), 3.0, "2025-12-20"),
        ("DE", EASTERS, (2, 8), 0.5, "2025-05-10"),
        ("ID", dates_of("ID", "Adha"), (0, 0), 2.0, "2027-06-10"),
    ],
    ids=["two weeks before Easter", "Black Friday", "Easter holidays", "an estimated Eid"],
)
def test_a_holiday_has_its_own_window(rng, effort, country, dates, window, factor, end):
    times = pd.date_range(end=end, periods=1_700)
    on = around(times, dates, *window)
    truth = levels(rng, 3) * WEEKDAYS[times.dayofweek] * np.where(on, factor, 1)
    result = forecast(times, with_noise(rng, truth), 42, holidays=country, effort=effort)
    assert miss(result, truth, on[-42:]) < 12
    assert miss(result, truth, ~on[-42:]) < 4


@pytest.mark.parametrize("label", ["left", "right"])
def test_a_holiday_in_weeks_named_by_either_end(rng, effort, label):
    each_day = pd.date_range("2019-01-07", "2025-05-25")
    weeks = pd.Series(1 + 0.7 * around(each_day, EASTERS, 13, 0), each_day).resample("W").mean()
    times = weeks.index - pd.Timedelta(days=6 * (label == "left"))
    truth = levels(rng, 5) * weeks.to_numpy()
    result = forecast(times, with_noise(rng, truth, 0.04), 12, holidays="GB", effort=effort)
    assert miss(result, truth, weeks.to_numpy()[-12:] > 1.5) < 10


def test_a_holiday_that_was_seen_once_is_no_outage(rng):
    times = pd.date_range("2024-01-01", "2025-12-10")
    on = around(times, dates_of("US", "Thanksgiving"), 0, 3)
    truth = levels(rng, 3) * WEEKDAYS[times.dayofweek] * np.where(on, 0.3, 1)
    result = forecast(times, with_noise(rng, truth, 0.03), 21, holidays="US", effort="fast")
    assert not said(result, "outage")
    assert miss(result, truth, on[-21:]) < 25


def test_a_holiday_that_was_seen_only_on_a_weekend(rng):
    times = pd.date_range("2022-02-01", "2023-12-28")
    on = around(times, dates_of("DE", "Christmas Day"), 0, 0) & (times.day == 25)
    truth = levels(rng, 1) * WEEKDAYS[times.dayofweek] * np.where(on, 0.3, 1)
    result = forecast(times, with_noise(rng, truth, 0.03), 7, holidays="DE", effort="fast")
    assert miss(result, truth, on[-7:]) < 25


def test_a_day_off_changes_nothing_on_its_first_weekend(rng):
    times = pd.date_range("2017-06-01", "2020-07-08")
    off = (times.dayofweek >= 5) | ((times.month == 7) & (times.day == 4))
    truth = levels(rng, 2) * np.where(off, 0.4, 1)
    result = forecast(times, with_noise(rng, truth, 0.03), 7, holidays="US", effort="fast")
    assert miss(result, truth, times[-7:].day == 4) < 12

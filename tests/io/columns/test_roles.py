import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, read_text

RANDOM = np.random.default_rng(0)


def dated(freq="D", periods=90, **columns):
    table = pd.DataFrame({"date": pd.date_range("2023-11-06", periods=periods, freq=freq)})
    return table.assign(other=np.arange(periods) + 0.5, **columns)


@pytest.mark.parametrize("name", ["kw", "Q", "hr", "mm", "mi", "sec", "dt", "an"])
@pytest.mark.parametrize("freq", ["h", "D", "MS"])
def test_a_quantity_with_the_name_of_a_part_of_the_time(name, freq):
    for values in (RANDOM.integers(0, 90, 90), RANDOM.gamma(2, 2, 90)):
        assert list(tsp.read(dated(freq, **{name: values})).ids) == ["other", name]


@pytest.mark.parametrize("freq", ["h", "D", "B", "W", "MS"])
def test_true_parts_of_the_time_are_left_out(freq):
    times = dated(freq)["date"].dt
    parts = {
        "KW": times.isocalendar().week.astype(int),
        "week": times.strftime("%U").astype(int),
        "Q": times.quarter,
        "fiscal year": times.year + (times.month > 3),
        "month": 100 * times.year + times.month,
        "day": times.dayofweek + 1,
        "dd": times.day,
        "hr": times.hour,
        "unix": dated(freq)["date"].astype("int64") // 10**9,
    }
    assert list(tsp.read(dated(freq, **parts)).ids) == ["other"]


def test_a_yearly_flow_is_no_quarter():
    panel = read_text("Year,Q\n" + "".join(f"{1990 + n},{300 + 7 * n}\n" for n in range(9)))
    assert (panel.freq, panel.values[0]) == ("YS", 300)


def test_constants_that_identify_are_left_out_and_others_stay():
    table = dated(flat=5, latitude=52.1)
    table.insert(0, "WSI", 6260)
    panel = tsp.read(table)
    assert list(panel.ids) == ["other", "flat"]
    assert noted(panel, "'WSI', 'latitude'")


@pytest.mark.parametrize(
    ("name", "mark"), [("InvoiceNo", ""), ("Order Number", ""), ("Beleg", "C"), ("Beleg", "CN-")]
)
def test_the_number_of_a_record_is_no_series(name, mark):
    numbers = [f"{mark if n == 8 else ''}{70_000 + 3 * n}" for n in range(90)]
    assert list(read_text(dated(**{name: numbers}).to_csv(index=False)).ids) == ["other"]


def test_numbers_that_identify_are_known_by_their_place():
    gauge = dated()
    gauge.insert(1, "Messstelle", 4711)
    receipts = dated(reading=880_010 + 7 * np.arange(90))
    receipts.insert(0, "Bon", receipts["reading"] + 3)
    assert (list(tsp.read(gauge).ids), list(tsp.read(receipts).ids)) == (
        ["other"],
        ["other", "reading"],
    )

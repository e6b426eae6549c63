import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted

SYDNEY = "Index Numbers ;  All groups CPI ;  Sydney ;"
ARUBA = "Aruba/ABW/Population, total/SP.POP.TOTL"


@pytest.mark.parametrize(
    ("file", "mark", "count", "freq", "series", "span", "first", "observed"),
    [
        (
            "AirQualityUCI.csv",
            -200,
            13,
            "h",
            "CO(GT)",
            ("2004-03-10 18:00", "2005-04-04 14:00"),
            2.6,
            9357 - 1683,
        ),
        (
            "Google_Stock_Price_Train.csv",
            None,
            5,
            "B",
            "Volume",
            ("2012-01-03", "2016-12-30"),
            7380500,
            1258,
        ),
        (
            "PJME_hourly_dst.csv",
            None,
            1,
            "h",
            "PJME_MW",
            ("2014-10-10 01:00", "2015-01-01"),
            None,
            1992,
        ),
        ("abs_cpi_640101.xlsx", None, 27, "QS-DEC", SYDNEY, ("1948-09", "2020-09"), 3.7, 289),
        ("fred_DGS10.csv", None, 1, "B", "DGS10", ("1962-01-02", "1969-08-29"), 4.06, 1999 - 87),
        ("nasa_GLB.Ts+dSST.csv", None, 1, "MS", "value", ("1880-01", "2023-12"), -0.18, 1728 - 5),
        ("noaa_co2_mm_mlo.txt", -99.99, 4, "MS", "average", ("1958-03", "2018-01"), 315.71, 712),
        ("ons_gdp_ABMI.csv", None, 1, "QS", "ABMI", ("1955-01", "2024-07"), 134886, 279),
        ("worldbank_population.csv", None, 264, "YS", ARUBA, ("1960", "2017"), 54211, 57),
    ],
)
def test_awkward_files(real_data, file, mark, count, freq, series, span, first, observed):
    path = real_data / "awkward" / file
    panel = tsp.read(path)
    if mark:
        assert noted(panel, f"missing={mark}")
        assert panel.fingerprint() == tsp.read(path, missing=mark).fingerprint()
    assert (len(panel), panel.freq) == (count, freq)
    rows = panel.take(panel.ids == series).to_frame()
    assert list(rows["ds"].iloc[[0, -1]]) == [pd.Timestamp(time) for time in span]
    assert rows["y"].count() == observed
    assert first is None or rows["y"].iloc[0] == first


def test_hours_stamped_at_their_end_keep_both_passes_in_their_zone(real_data):
    path = real_data / "awkward" / "PJME_hourly_dst.csv"
    load = tsp.read(path, timezone="America/New_York").to_frame().set_index("ds")["y"]
    assert (len(load), load.count()) == (1993, 1993)
    assert list(load["2014-11-02 06:00+00:00":"2014-11-02 07:00+00:00"]) == [22935, 23755]


@pytest.mark.parametrize(
    ("file", "count", "freq", "seasons"),
    [
        ("competitions/m3_monthly", 1428, "MS", (12,)),
        ("competitions/m3_quarterly", 756, "QS", (4,)),
        ("competitions/m3_yearly", 645, "YS", ()),
        ("competitions/m4_hourly", 414, "h", (24, 168)),
        ("competitions/m4_weekly", 359, "W-SUN", (52,)),
        ("hierarchies/m5_store_dept_daily", 70, "D", (7, 365)),
        ("hierarchies/pbs_monthly", 336, "MS", (12,)),
        ("hierarchies/prison_quarterly", 64, "QS-DEC", (4,)),
        ("hierarchies/wiki_daily", 150, "D", (7,)),
        ("multivariate/traffic_20", 20, "h", (24, 168)),
    ],
)
def test_tidy_sets_lose_nothing(real_data, file, count, freq, seasons):
    path = real_data / f"{file}.parquet"
    panel = tsp.read(path)
    assert (len(panel), panel.freq, panel.seasons) == (count, freq, seasons)
    given = pd.read_parquet(path).select_dtypes("number").to_numpy()
    assert np.nansum(panel.values) == pytest.approx(given.sum(dtype=float))


def test_weather_has_a_duplicate_a_gap_and_a_sentinel(real_data):
    path = real_data / "multivariate" / "weather.parquet"
    panel = tsp.read(path)
    assert all(noted(panel, words) for words in ("Merged 1 row", "no row", "missing=-9999"))
    marked = np.isnan(panel.values).sum() - np.isnan(tsp.read(path, missing=[]).values).sum()
    assert marked == 81

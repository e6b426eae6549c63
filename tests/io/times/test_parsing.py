import pandas as pd
import pytest

from tests.io.helpers import assert_counts_from, noted, read_text, read_times


@pytest.mark.parametrize(
    ("style", "freq"),
    [
        ("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}", "h"),
        ("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)", "15min"),
        ("{0:%d/%m/%Y %H:%M:%S} (CEST) - {1:%d/%m/%Y %H:%M:%S} (CEST)", "h"),
        ("{0:%Y-%m-%d %H:%M} - {1:%H:%M}", "h"),
        ("{0:%m/%d/%Y %I:%M %p} to {1:%m/%d/%Y %I:%M %p}", "h"),
        ("{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}", "h"),
        ("{0:%Y-%m-%d %H:%M}-{1:%Y-%m-%d %H:%M}", "h"),
        ("{0:%d.%m.%Y %H:%M}-{1:%H:%M}", "h"),
        ("{0:%Y-%m-%d} - {0:%H:%M}", "h"),
        ("{0:%d.%m.%Y} \u2013 {1:%d.%m.%Y}", "W-MON"),
        ("{0:%b %d, %Y} - {1:%b %d, %Y}", "W-MON"),
    ],
)
def test_an_interval_is_dated_by_its_start(style, freq):
    times = pd.date_range("2024-05-13", periods=31, freq=freq)
    texts = [style.format(*times[place : place + 2]) for place in range(30)]
    assert_counts_from(read_times(texts), times[0], freq, 30)


@pytest.mark.parametrize("style", ["%Y/%m/%d", "%Y年%m月%d日", "%Y%m%d", "%Y-%m-%d %H:%M"])
def test_full_width_digits(style):
    wide = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
    texts = [
        text.translate(wide) for text in pd.date_range("2024-05-01", periods=9).strftime(style)
    ]
    assert_counts_from(read_times(texts), "2024-05-01", "D", 9)


def test_mixed_periods_keep_most_of_the_series():
    rows = [f"AAA,{month},1.5" for month in pd.period_range("2020-01", periods=36, freq="M")]
    rows += [f"{name},2022-Q{quarter},2.5" for name in "BCDEF" for quarter in range(1, 5)]
    text = "\n".join(["place,time,value", *rows])
    panel = read_text(text)
    assert (panel.freq, len(panel)) == ("QS", 5)
    assert noted(panel, "36 rows of 1 series", "freq='MS'")
    assert read_text(text, freq="MS").lengths.tolist() == [36]


def test_a_clock_before_its_date():
    times = pd.date_range("2024-05-13", periods=30, freq="h")
    rows = [f"{n}.5,{time:%H:%M},{time:%F}" for n, time in enumerate(times)]
    assert_counts_from(read_text("\n".join(["kWh,Start Time,Date", *rows])), times[0], "h", 30)

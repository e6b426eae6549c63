import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import next_times, noted, read_text, read_times, times_of
from tsplatform.core.calendar import Calendar
from tsplatform.io.frequency import infer_calendar, parse_freq

DAYS = pd.date_range("2023-12-20", periods=30)
HOURS = pd.date_range("2024-01-12 20:00", periods=40, freq="h")
MONTHS = pd.date_range("1998-03", periods=30, freq="MS")
QUARTERS = pd.date_range("2019-04", periods=9, freq="QS")
WEEKS = pd.date_range("2020-12-07", periods=9, freq="W-MON")


def series_at(times, **options):
    return tsp.read(pd.DataFrame({"ds": times, "y": np.arange(len(times)) + 0.5}), **options)


@pytest.mark.parametrize(
    ("times", "style"),
    [
        *(
            (DAYS, s)
            for s in ("%d/%m/%Y", "%-m/%-d/%y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%y-%m-%d")
        ),
        *((DAYS, s) for s in ("%d-%b-%y", "%B %-d, %Y", "%a %d %b %Y", "%d%b%Y", "%A, %B %d, %Y")),
        *((HOURS, s) for s in ("%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M.%S")),
        *(
            (HOURS, s)
            for s in ("%Y%m%d%H", "%Y%m%d %H:%M", "%Y-%m-%d %H:%M:%S.%f", "%Y%m%dT%H%M%S")
        ),
        *((MONTHS, s) for s in ("%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y %b", "%YM%m", "%Y%m")),
        *((MONTHS, s) for s in ("%d/%m/%Y", "%m/%d/%Y", "%m.%Y", "%Y.%m", "%Y年%-m月")),
        *((WEEKS, s) for s in ("%G-W%V", "%GW%V", "Week %V %G", "%G-W%V-%u", "%d/%m/%Y")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_styles_of_date(times, style):
    assert times_of(read_times(times.strftime(style))) == list(times)


@pytest.mark.parametrize("style", ["{y} Q{q}", "{y}Q{q}", "Q{q} {y}", "{y}-q{q}", "{q}Q{s}"])
def test_quarters(style):
    texts = [style.format(y=t.year, q=t.quarter, s=t.year % 100) for t in QUARTERS]
    assert times_of(read_times(texts)) == list(QUARTERS)


def test_month_names_in_other_languages():
    panel = read_times(["Dez 2023", "janv. 2024", "febrero de 2024", "März 2024"])
    assert times_of(panel) == list(pd.date_range("2023-12", periods=4, freq="MS"))


@pytest.mark.parametrize(
    ("name", "numbers", "times"),
    [
        ("timestamp", HOURS.as_unit("ns").asi8 // 10**9, HOURS),
        ("time", HOURS.as_unit("ns").asi8 // 10**6, HOURS),
        ("ts", HOURS.as_unit("ns").asi8, HOURS),
        ("Date", (DAYS - pd.Timestamp("1899-12-30")).days, DAYS),
        ("Date", (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta(1, "D"), HOURS),
        ("time", np.round(MONTHS.year + (MONTHS.month - 1) / 12, 3), MONTHS),
        ("Year", [2001, 2002, 2003], pd.date_range("2001", periods=3, freq="YS")),
        ("ds", [2001, 2002, 2003], [2001, 2002, 2003]),
        ("week", [10, 20, 30], [10, 20, 30]),
        ("t", [-1, 0, 1], [-1, 0, 1]),
    ],
)
def test_times_as_numbers(name, numbers, times):
    frame = pd.DataFrame({name: numbers, "y": 1.5})
    assert times_of(tsp.read(frame)) == list(times)
    assert times_of(read_text(frame.to_csv(index=False))) == list(times)


@pytest.mark.parametrize(
    ("times", "columns"),
    [
        (HOURS, {"Date": "%d/%m/%Y", "Time": "%H:%M"}),
        (HOURS, {"date": "%Y-%m-%d", "hour": "%-H"}),
        (HOURS, {"date": "%Y%m%d", "time": "%H%M"}),
        (HOURS, {"YEAR": "%Y", "MO": "%m", "DY": "%d", "HR": "%H"}),
        (DAYS, {"year": "%Y", "doy": "%j"}),
        (MONTHS, {"Month": "%B", "Year": "%Y"}),
        (MONTHS, {"Year": "%Y", "Period": "M%m"}),
        (WEEKS, {"year": "%G", "week": "%V"}),
    ],
)
def test_time_in_several_columns(times, columns):
    frame = pd.DataFrame({name: times.strftime(style) for name, style in columns.items()})
    text = frame.assign(load=np.arange(len(times)) * 1.5).to_csv(index=False)
    panel = read_text(text)
    assert (times_of(panel), list(panel.ids)) == (list(times), ["load"])
    if "Period" not in columns:
        assert times_of(read_text(text, time=list(columns))) == list(times)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Quarter,GDP\n2019,Q3,1\n,Q4,2\n2020,Q1,3\n,Q2,4\n",
        "Year,Period,GDP\n2019,3,1\n,4,2\n2020,1,3\n,2,4\n",
        ",,GDP\n2019,Q3,1\n,Q4,2\n2020,Q1,3\n,Q2,4\n",
        "When,GDP\n2019 Q3,1\nQ4,2\n2020 Q1,3\nQ2,4\n",
        "When,GDP\n2019 Jul,1\nOct,2\n2020 Jan,3\nApr,4\n",
    ],
)
def test_a_year_written_only_on_its_first_row(text):
    panel = read_text(text)
    assert (times_of(panel), list(panel.ids)) == (list(QUARTERS[1:5]), ["GDP"])
    assert noted(panel, "year", "above")


def test_the_midnight_that_ends_a_day():
    panel = read_times(["2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01 01:00"])
    assert list(panel.values) == [0.5, 1.5, 2.5]


def test_dates_that_could_be_either_are_refused_until_settled():
    texts = [f"01/{number:02}/2024" for number in range(1, 13)]
    with pytest.raises(tsp.InputError, match=r"01 February 2024 or 02 January 2024.*day_first"):
        read_times(texts)
    assert read_times(texts, day_first=True).freq == "MS"
    assert read_times(texts, day_first=False).freq == "D"
    with pytest.raises(tsp.InputError, match=r"'13/01/2024'.*day_first"):
        read_times(["11/01/2024", "12/01/2024", "13/01/2024"], day_first=False)


def test_days_with_no_year_are_not_taken_for_months():
    with pytest.raises(tsp.InputError, match="no year"):
        read_times(pd.date_range("2023-01-01", periods=70).strftime("%d-%b"))


def test_years_among_quarters_are_chosen_by_freq():
    texts = ["2019", "2020", *(f"{t.year} Q{t.quarter}" for t in QUARTERS)]
    assert times_of(read_times(texts)) == list(QUARTERS)
    assert list(read_times(texts, freq="YS").values) == [0.5, 1.5]


@pytest.mark.parametrize(
    "freq",
    [
        *("250ms", "s", "10min", "h", "6h", "D", "3D", "B", "W-MON", "W-SUN", "2W-FRI", "4W-SAT"),
        *("SMS", "SME", "MS", "ME", "2MS", "BMS", "BME", "QS", "QE-DEC", "QS-NOV", "QE-JAN"),
        *("BQE-DEC", "YS", "YE-DEC", "YS-JUL", "YE-MAR"),
    ],
)
def test_the_calendar_continues_as_pandas_does(freq):
    times = pd.date_range("1999-11-15", periods=43, freq=freq)
    for options in ({}, {"freq": freq}):
        panel = series_at(times[:40].delete([5, 6, 20]), **options)
        assert list(panel.calendar.times(panel.starts[0] + np.arange(43))) == list(times)
        assert list(np.flatnonzero(np.isnan(panel.values))) == [5, 6, 20]
    assert list(pd.date_range(times[0], periods=43, freq=panel.freq)) == list(times)
    assert Calendar.from_json(panel.calendar.to_json()) == panel.calendar


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (15, ["2024-01-15", "2024-02-15", "2024-03-15"]),
        (30, ["2024-01-30", "2024-02-29", "2024-03-30"]),
    ],
)
def test_the_day_of_the_month_is_kept(day, expected):
    times = [pd.Timestamp(2023, 1, day) + pd.DateOffset(months=n) for n in range(12)]
    panel = series_at(times)
    assert next_times(panel) == expected
    assert series_at(times, freq="M").calendar == panel.calendar
    assert series_at(times, freq=panel.freq).calendar == panel.calendar


def test_working_days_other_than_monday_to_friday():
    days = pd.bdate_range("2024-01-01", "2024-02-08", freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert next_times(series_at(days)) == ["2024-02-11", "2024-02-12", "2024-02-13"]


def test_trading_hours_skip_nights_and_weekends():
    bars = pd.date_range("2024-03-04", "2024-03-16", freq="30min", tz="America/New_York")
    bars = bars[bars.dayofweek < 5]
    bars = bars[bars.indexer_between_time("09:30", "15:30")]
    panel = series_at(bars)
    assert (times_of(panel), panel.seasons[0]) == (list(bars), 13)
    assert next_times(panel, 1) == ["2024-03-18 09:30:00-04:00"]


@pytest.mark.parametrize("freq", ["h", "15min", "D"])
def test_zoned_data_runs_through_both_clock_changes(freq):
    times = pd.date_range("2023-03-20", "2023-11-02", freq=freq, tz="Europe/Berlin")
    unzoned = series_at(times.tz_localize(None), timezone="Europe/Berlin")
    as_text = read_times(times.astype(str), timezone="Europe/Berlin")
    for panel in (series_at(times), unzoned, as_text):
        assert panel.to_frame()["ds"].equals(pd.Series(times.as_unit("ns")))
        np.testing.assert_array_equal(panel.values, np.arange(len(times)) + 0.5)
    assert not np.isnan(read_times(times.astype(str)).values).any()


def test_the_repeated_hour_without_a_zone_is_averaged_but_no_other():
    wall = pd.date_range("2023-10-29", periods=6, freq="h", tz="Europe/Berlin").tz_localize(None)
    panel = series_at(wall)
    assert list(panel.values) == [0.5, 1.5, 3.0, 4.5, 5.5]
    assert noted(panel, "clocks went back")
    with pytest.raises(tsp.InputError, match="agg="):
        series_at(wall - pd.Timedelta(14, "D"))


def test_a_skipped_hour_is_refused_in_its_zone():
    with pytest.raises(tsp.InputError, match="skipped"):
        series_at(pd.date_range("2023-03-26", periods=6, freq="h"), timezone="Europe/Berlin")


def test_times_a_little_off_are_snapped_with_a_note():
    late = pd.to_timedelta(np.random.default_rng(0).integers(-20, 40, len(HOURS)), "s")
    panel = series_at(HOURS + late)
    assert times_of(panel) == list(HOURS)
    assert noted(panel, "steps of h")
    fridays = pd.date_range("2024-03-01", periods=10, freq="W-FRI")
    holiday = fridays.where(fridays != "2024-03-29", pd.Timestamp("2024-03-28"))
    assert times_of(series_at(holiday)) == list(fridays)


@pytest.mark.parametrize(("one", "other"), [("W-MON", "W-TUE"), ("MS", "ME")])
def test_series_stamped_on_different_days_keep_their_step(one, other):
    times = [pd.date_range("2024-01-01", periods=n, freq=f) for n, f in ((12, one), (10, other))]
    frame = pd.DataFrame(
        {"unique_id": ["a"] * 12 + ["b"] * 10, "ds": np.concatenate(times), "y": 1}
    )
    panel = tsp.read(frame)
    assert (panel.freq, list(panel.lengths), len(panel.notes)) == (one, [12, 10], 1)


def transactions():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "order_id": np.arange(300) + 9000,
            "when": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 3e7, 300), "s"),
            "product": random.choice(["tea", "jam"], 300),
            "amount": random.integers(1, 9, 300),
        }
    )


@pytest.mark.parametrize("freq", ["D", "W", "W-WED", "MS", "ME", "QS", "QE"])
@pytest.mark.parametrize("agg", ["sum", "mean", "last"])
def test_transactions_are_bucketed_as_pandas_does(freq, agg):
    panel = tsp.read(transactions(), freq=freq, agg=agg, partial="keep")
    assert list(panel.ids) == ["jam", "tea"]
    tea = transactions().query("product == 'tea'").set_index("when")["amount"].sort_index()
    expected = tea.resample(freq).agg(agg)
    got = panel.take([1]).to_frame().set_index("ds")["y"]
    np.testing.assert_allclose(got[expected.index], expected)
    assert (got.drop(expected.index) == 0).all()


def test_transactions_without_a_frequency_are_refused():
    with pytest.raises(tsp.InputError, match=r"not evenly spaced.*freq=.*agg="):
        tsp.read(transactions())


def test_names_of_frequencies():
    names = ("H", "hourly", "15T", "daily", "w-mon", "M", "monthly", "Q", "A", 5)
    expected = ["h", "h", "15min", "D", "W-MON", "ME", "MS", "QE-DEC", "YE-DEC", "5"]
    assert [parse_freq(name).freq for name in names] == expected
    assert infer_calendar([30, 10, 10, 50]) == Calendar(step=20, phase=10)

"""Small files in the shapes that agencies, dashboards and loggers export."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, read_text, times_of

DAYS = pd.date_range("2024-01-01", periods=30)
HOURS = pd.date_range("2024-01-13", periods=48, freq="h")


def table(header, rows):
    return "\n".join([header, *rows, ""])


def test_the_stamp_of_an_export_is_not_its_time():
    rows = [f"12/06/24 23:00:00,{geo},{y},{y - 2000}.5" for geo in "AB" for y in range(2010, 2020)]
    panel = read_text(table("LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE", rows))
    assert (panel.freq, list(panel.ids), panel.values[0]) == ("YS", ["A", "B"], 10.5)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ('"TIMESTAMP","temp","rain"\n"TS","Deg C","mm"\n"","Avg","Tot"', "%Y-%m-%d %H:%M,"),
        (",,temp,rain\n,,2020=100,in (%)", "%Y-%m-%d,%H:%M,"),
        ("#YY  MM DD hh mm temp rain\n#yr  mo dy hr mn degC   mm", "%Y %m %d %H %M "),
    ],
)
def test_a_row_of_units_does_not_name_the_columns(header, time):
    times = pd.date_range("2024-01-13", periods=30, freq="10min")
    rows = [f"{t:{time}}{10 + n}.5{time[-1]}{n % 7}.25" for n, t in enumerate(times)]
    panel = read_text(table(header, rows))
    assert (list(panel.ids), times_of(panel)) == (["temp", "rain"], list(times))


def test_aligned_columns_with_units_under_some_names():
    rows = [f"  2020  {month:2}   {10 + month}.5   {40 + month}.0#" for month in range(1, 13)]
    panel = read_text(table("Station\n  yyyy  mm   tmax    sun\n             degC  hours", rows))
    assert (list(panel.ids), panel.series(1)[0]) == (["tmax", "sun"], 41)


def test_a_header_of_three_rows():
    rows = [f"{day:%Y/%m/%d},{n}.5,8,1" for n, day in enumerate(DAYS)]
    panel = read_text(table(",Oslo,Oslo,Oslo\n年月日,heat,heat,heat\n,,grade,site", rows))
    assert list(panel.ids) == ["Oslo heat", "Oslo heat grade", "Oslo heat site"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["980 MiB", "1.5 GiB", "12 B"], [980 * 2**20, 1.5 * 2**30, 12]),
        (["850 ms", "1.25 s", "", "2 mins"], [0.85, 1.25, np.nan, 120]),
        (["21.5 °C", "-3 °C", "7°C"], [21.5, -3, 7]),
        (["0.00", "T", "0.12"], [0, 0, 0.12]),
        (["0.01K", "0.02K"] * 5, [10, 20] * 5),
    ],
)
def test_numbers_with_units_and_traces(cells, values):
    rows = [f"{day:%F},{cell}" for day, cell in zip(DAYS, cells, strict=False)]
    panel = read_text(table("date,reading", rows))
    np.testing.assert_allclose(panel.values, values)
    assert panel.notes


def test_sizes_are_keys_and_not_amounts():
    rows = [f"{day:%F},{size},{day.day}" for day in DAYS for size in ("1.5 kg", "2.5 kg")]
    assert list(read_text(table("date,size,sold", rows)).ids) == ["1.5 kg", "2.5 kg"]


@pytest.mark.parametrize("time", ["{0:%d-%m-%Y},{0:%H}\xa0-\xa0{1:%H}", "{0:%Y%m%d:%H%M},x"])
def test_hours_as_ranges_or_packed(time):
    rows = [f"{time.format(t, t + HOURS.freq)},{n}.5" for n, t in enumerate(HOURS)]
    assert times_of(read_text(table("Date,Hours,price", rows))) == list(HOURS)


def test_a_wide_table_of_staggered_hosts():
    rows = [
        f"{minute + pd.Timedelta(seconds=offset + n % 2)},{cells.format(n)}"
        for n, minute in enumerate(pd.date_range("2024-01-01", periods=20, freq="min"))
        for offset, cells in [(3, "{}.5,,"), (17, ",{},"), (42, ",,-{}")]
    ]
    panel = read_text(table("Time,web1,web2,web3", rows))
    steps = np.arange(20)
    assert panel.freq == "min"
    np.testing.assert_array_equal(panel.values, np.r_[steps + 0.5, steps, -steps])
    assert not noted(panel, "Merged")


def test_each_column_has_nines_of_its_own_width():
    truth = pd.DataFrame({"degrees": np.arange(30) * 12.0, "wind": 9.5, "hPa": 1000.0}, DAYS)
    truth = truth.assign(hPa=1000.0 + np.arange(30) % 9, humidity=70.0 + np.arange(30))
    truth.iloc[[3, 9], :3] = np.nan
    panel = tsp.read(truth.fillna({"degrees": 999, "wind": 99, "hPa": 9999}))
    np.testing.assert_array_equal(panel.values, truth.to_numpy().T.ravel())


def test_years_under_months_are_another_table():
    months = [f"{month:%Y%m},1.5,0.5" for month in pd.date_range("2020", periods=24, freq="MS")]
    years = [f"{year},9.5,3.5" for year in range(2020, 2023)]
    text = table(",gain,rate", months) + table("\n Annual\n,gain,rate", years)
    with pytest.raises(tsp.InputError, match="table=1"):
        read_text(text)
    assert [read_text(text, table=number).freq for number in (1, 2)] == ["MS", "YS"]


def test_durations_are_not_the_times_of_a_table():
    pages = table("Page,Views,Avg. Time", ["/,12,00:01:02", "/a,30,00:00:40", ""])
    panel = read_text(pages + table("Day Index,Views", [f"{d:%F},{d.day}" for d in DAYS]))
    assert times_of(panel) == list(DAYS)


def test_freq_chooses_the_years_among_the_headers():
    text = "geo,2020M02,2020M01,2019M12,2019M11,2019,2018,2017\nAT,1,2,3,4,50,60,70\n"
    assert list(read_text(text).values) == [4, 3, 2, 1]
    assert list(read_text(text, freq="YS").values) == [70, 60, 50]


def test_counters_and_a_name_with_no_cells_are_no_series():
    rows = [f"{100133 + n // 20},{day:%F},{500 + n},{n % 7}.5" for n, day in enumerate(DAYS)]
    assert list(read_text(table("SOUID,DATE,RECORD,price,BZN|DE", rows)).ids) == ["price"]


def test_polish_is_not_read_as_western():
    text = table("Data,Sprzedaż,Ilość", [f"{day:%F},{day.day},1.5" for day in DAYS])
    assert list(read_text(text.encode("cp1250")).ids) == ["Sprzedaż", "Ilość"]

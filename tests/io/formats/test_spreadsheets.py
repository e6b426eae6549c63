"""Tables as spreadsheets leave them: stacked, totalled, and spelled for the eye."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import (
    FISCAL,
    MONTHS,
    assert_counts_from,
    counting,
    noted,
    read_text,
    tidy,
    times_of,
)


@pytest.mark.parametrize("gap", ["", "\n", "\nCosts\n"])
@pytest.mark.parametrize("second", [["c", "d"], ["b", "a"], ["c"]])
@pytest.mark.parametrize("corner", ["date", None])
def test_stacked_tables_are_not_joined(gap, second, corner):
    days = pd.date_range("2024-01-01", periods=20)
    above = counting(days[:12], ["a", "b"], corner).to_csv() + gap
    with pytest.raises(tsp.InputError, match="second table"):
        read_text(above + counting(days[12:], second, corner).to_csv())
    assert len(read_text(above + counting(days[12:], ["a", "b"], corner).to_csv()).values) == 40


def test_stacked_tables_with_years_across():
    above = counting(["a", "b", "c"], range(2010, 2015), "store").to_csv()
    with pytest.raises(tsp.InputError, match="second table"):
        read_text(above + counting(["d", "e"], range(2015, 2020), "store").to_csv())
    same = read_text(above + counting(["d", "e"], range(2010, 2015), "store").to_csv())
    assert list(same.ids) == list("abcde")


@pytest.mark.parametrize("rows", [(2, 20), (20, 2)])
@pytest.mark.parametrize("widths", [(1, 3), (3, 1)])
def test_stacked_tables_of_other_sizes_are_named_as_such(rows, widths):
    for name, times in (("date", pd.date_range("2024", periods=20)), ("year", range(2000, 2020))):
        above = counting(times[: rows[0]], list("abc")[: widths[0]], name).to_csv()
        below = counting(times[: rows[1]], list("xyz")[: widths[1]], name).to_csv()
        with pytest.raises(tsp.InputError, match="second table"):
            read_text(f"{above}\n{below}")


def test_a_stray_comma_after_two_keys_loses_no_digits():
    rows = [f"NY,Albany,2024-01-{n:02},{'1,234' if n == 5 else 900}" for n in range(1, 20)]
    with pytest.raises(tsp.InputError, match="Row 6 has 5 cells"):
        read_text("\n".join(["state,city,date,units", *rows]))


@pytest.mark.parametrize("header", ["Month,2023", ",2023", "2023,Sales"])
def test_one_year_over_its_months(header):
    def table(months, *below):
        return "\n".join([header, *(f"{month},{n}.5" for n, month in enumerate(months)), *below])

    assert_counts_from(read_text(table(MONTHS, "Total,72")), "2023", "MS", 12)
    assert_counts_from(read_text(table(MONTHS[3:9])), "2023-04", "MS", 6)
    with pytest.raises(tsp.InputError, match="fiscal year"):
        read_text(table(FISCAL))


def test_months_with_no_year_are_told_to_add_one():
    with pytest.raises(tsp.InputError, match="have no year"):
        read_text(counting(MONTHS, ["sales"], "Month").to_csv())


def test_years_alone_across_the_top():
    assert_counts_from(read_text("2010,2011,2012,2013\n0.5,1.5,2.5,3.5"), "2010", "YS", 4)


def test_a_row_of_units_under_years_is_no_series():
    panel = read_text("country,2010,2011,2012\n,t,t,t\nChad,1,2,3\nPeru,4,5,6")
    assert list(panel.ids) == ["Chad", "Peru"]


def test_a_total_that_adds_up_the_times_is_no_series():
    panel = read_text("store,year,sales\na,2020,1\na,2021,2\na,2022,3\nTotal,6063,6")
    assert list(panel.ids) == ["a"]
    assert_counts_from(panel.with_values(panel.values - 0.5), "2020", "YS", 3)


def test_one_guess_of_the_decimal_mark_serves_every_column():
    panel = read_text("year;a;b\n2020;987;4.197\n2021;1.098;6.725\n2022;990;4.616")
    assert list(panel.values) == [987, 1098, 990, 4197, 6725, 4616]
    assert sum("decimal=" in note for note in panel.notes) == 1


def test_spreadsheet_spellings_of_codes_and_zero():
    panel = read_text('date,sku,sales\n2024-01-01,="007", $ 5.00 \n2024-01-02,="007", $ -   ')
    assert (list(panel.ids), list(panel.values)) == (["007"], [5, 0])


def test_keys_that_differ_by_a_curly_quote_are_pointed_out():
    table = tidy().assign(store=np.repeat(["St Mary's", "St Mary\u2019s"], 20))
    assert noted(tsp.read(table), "differ only")


@pytest.mark.parametrize(
    ("header", "form"), [("time", "%d/%m/%Y %H:%M"), ("Date,Time", "%m/%d/%Y,%H:%M")]
)
def test_hours_that_run_on_settle_the_order_of_day_and_month(header, form):
    hours = pd.date_range("2024-03-01", periods=60, freq="h").strftime(form)
    rows = [f"{hour},{n}.5" for n, hour in enumerate(hours)]
    assert_counts_from(read_text("\n".join([f"{header},load", *rows])), "2024-03-01", "h", 60)


@pytest.mark.parametrize("form", ["{0}/{1}", "{0} - {1}", "{0} 00:00:00 +0000 UTC"])
def test_unquoted_times_of_several_words(form):
    weeks = pd.period_range("2024-01-01", periods=9, freq="W").astype(str)
    rows = [f"{form.format(*week.split('/'))},{n}.5" for n, week in enumerate(weeks)]
    panel = read_text("\n".join(["week,sales", *rows]))
    assert (panel.freq, str(times_of(panel)[0].date())) == ("W-MON", "2024-01-01")
    np.testing.assert_array_equal(panel.values, np.arange(9) + 0.5)


@pytest.mark.parametrize(
    "above",
    ["Step,Day\nLat,52.1\nLon,4.3", "Start,2001-01-01,2002-01-01,2003-01-01\nLat,5,6,7\nLon,1,2,3"],
)
def test_metadata_is_no_second_table(above):
    table = counting(pd.date_range("2024", periods=20), list("abc"), "date")
    assert list(read_text(f"{above}\n\n{table.to_csv()}").ids) == list("abc")

"""The lines, marks and components beside a forecast, read back in a browser."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import tsplatform as tsp
from tests.analysis.shops import driven_sales, plain
from tests.report.contents import content_of, monthly
from tests.report.reading import find, further, number, read_out
from tests.series import long_frame, seasonal_values
from tsplatform.core.calendar import HOUR, Calendar
from tsplatform.report import series_details
from tsplatform.report.past_forecasts import from_validation
from tsplatform.report.series_details import steps_in_a_year


@pytest.fixture(scope="module")
def sales():
    """The history ends on 8 December 2024. The second shop has a gap on the 6th."""
    table = plain(driven_sales(2, 800))
    table.loc[(table.unique_id == "s1") & (table.ds == "2024-12-06"), "y"] = np.nan
    return table.set_index(["unique_id", "ds"])


@pytest.fixture(scope="module")
def result(sales):
    events = pd.DataFrame(
        {
            "event": ["<b>fair", "refit"],
            "start": ["2024-12-10", "2024-12-11"],
            "end": ["2024-12-11", None],
            "unique_id": [None, "s1"],
        }
    )
    drivers = {"regressors": ["promo", "price"], "holidays": "US", "events": events}
    return tsp.forecast(sales.reset_index(), horizon=28, effort="fast", **drivers)


def test_each_step_has_its_marks_last_years_value_and_its_components(page, show, result, sales):
    show(result)
    find(page, "s1")
    parts = result.explain("s1").set_index(["ds", "component"]).value
    for day in pd.date_range("2024-12-09", "2024-12-25"):
        assert read_out(page, 1)[0] == f"{day.day} Dec 2024"
        row = sales.loc["s1", day]
        marks = {
            "promo": row.promo == 1,
            "low price": row.price < 10,
            "high price": row.price > 10,
            "<b>fair": day.day in (10, 11),
            "refit": day.day == 11,
            "Christmas Day": day.day == 25,
        }
        marked = set(page.locator(".tip p").all_text_contents()) - {"Christmas Eve"}
        assert marked & set(marks) == {name for name, on in marks.items() if on}
        shown = {name: number(text) for name, text in further(page).items()}
        year_before = sales.y["s1", day - pd.Timedelta(weeks=52)]
        assert shown.pop("Last year") == pytest.approx(year_before, abs=0.5)
        assert parts[day].sub(pd.Series(shown), fill_value=0).abs().max() <= 0.51
    expect(page.locator("#chart .mark-name", has_text="New Year's Day")).to_be_visible()
    average = page.locator("#components tr", has_text="promo").locator("td").last.text_content()
    assert number(average) == pytest.approx(parts[:, "promo"].mean(), abs=0.51)
    find(page, "s0")
    read_out(page, 3)
    assert "refit" not in page.locator(".tip p").all_text_contents()


def test_gaps_and_past_forecasts_are_drawn_and_can_be_hidden(page, show, result, sales):
    page.set_viewport_size({"width": 360, "height": 740})
    show(result)
    find(page, "s1")
    assert read_out(page, -2) == ["6 Dec 2024", "Actual", "missing"]
    shown, tested = further(page), result.validation.query("unique_id == 's1'")
    assert 150 < number(shown["Filled with"]) < 350
    made = tested[(tested.ds == "2024-12-06") & (tested.cutoff == "2024-11-10")].yhat.item()
    assert number(shown["Forecast from 10 Nov 2024"]) == pytest.approx(made, abs=0.51)
    wape = 100 * (tested.yhat - tested.y).abs().sum() / tested.y.sum()
    assert number(page.text_content("#error")) == pytest.approx(wape, abs=0.06)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for label, drawn in {
        "Test forecasts": ".past",
        "Last year": ".year",
        "Events": ".event",
    }.items():
        assert page.locator(f"#chart {drawn}").count() > 0
        page.locator("#layers button", has_text=label).click()
        expect(page.locator(f"#chart {drawn}")).to_have_count(0)


def test_a_page_says_which_series_have_no_details(page, show, result, monkeypatch):
    monkeypatch.setattr(series_details, "_DETAIL_VALUES", 1)
    show(result)
    expect(page.locator("#omissions")).to_contain_text("Components are shown for 1 series")
    expect(page.locator("#components")).to_be_visible()
    page.locator("#list .row").last.click()
    expect(page.locator("#components")).to_be_hidden()
    expect(page.locator("#chart .past")).to_have_count(0)
    assert page.locator("#chart .holiday").count() > 0


def test_a_gap_is_filled_from_its_own_series(page, show):
    lines = [np.arange(1000.0, 1012), np.arange(10.0, 22)]
    lines[0][[2, 3]] = lines[1][10] = np.nan
    show(content_of(monthly(lines, ["large", "small"])))
    find(page, "small")
    read_out(page, -1)
    assert further(page) == {"Filled with": "20"}


def test_other_data_under_the_same_names_gets_no_past_forecasts():
    values = seasonal_values(3)
    forecaster = tsp.fit(long_frame(values), horizon=6, model="naive")
    fitted = forecaster.validation, forecaster.training.history
    values[1:] += 1
    past = from_validation(*fitted, tsp.read(long_frame(values)))
    assert set(past.series) == {0}
    assert np.diff(np.sort(past.starts)).min() >= 6


def test_a_year_keeps_the_weekday():
    calendars = [Calendar("day"), Calendar("day", 7), Calendar("weekday"), Calendar("month", 3)]
    calendars += [Calendar("microsecond", HOUR), Calendar("month", 12), Calendar()]
    assert [steps_in_a_year(one) for one in calendars] == [364, 52, 260, 4, 8736, 0, 0]

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import tsplatform as tsp
from tests.report.reading import find, further, number, read_out
from tests.series import long_frame, seasonal_values


def test_a_backtest_shows_its_scores_and_each_forecast_over_what_happened(page, show):
    table = long_frame(seasonal_values(6))
    table["region"] = np.where(table.unique_id < "s3", "<b>north", "south")
    table = table.rename(columns={"unique_id": "shop"})
    tested = tsp.backtest(table, horizon=4, windows=3, model="theta", hierarchy="region/shop")
    page.set_viewport_size({"width": 360, "height": 740})
    show(tested)
    scores = tested.scores.forecast
    expect(page.locator("#summary")).to_contain_text(
        f"In 3 tests of 4 months, the forecast missed by {scores['wape']:.1f}% of the volume"
    )
    expect(page.locator(".tiles")).to_contain_text(f"80% range{scores['coverage_80']:.0f}%")
    cards = {"step": "#steps", "cutoff": "#cutoffs", "level": ".group:has-text('By level')"}
    for by, card in (cards | {"region": ".group:has-text('By region')"}).items():
        shown = page.locator(f"{card} tbody b").all_text_contents()
        assert [number(t) for t in shown] == pytest.approx(
            list(tested.scores_by(by).wape), abs=0.051
        )

    expect(page.locator("#chart .origin")).to_have_count(3)
    last = tested.to_frame().query("unique_id == 'total'").iloc[-2]
    assert number(read_out(page, -1)[2]) == pytest.approx(last.y, abs=0.1)
    shown = further(page)
    assert number(shown[f"Forecast from {last.cutoff:%b %Y}"]) == pytest.approx(last.yhat, abs=0.51)
    assert number(shown["Its 80% range"].split(" to ")[1]) == pytest.approx(last.hi_80, abs=0.51)
    page.select_option("#order", "error")
    worst = tested.scores_by("unique_id").nlargest(1, "wape").unique_id.item()
    expect(page.locator("#name")).to_have_attribute("title", worst)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_short_empty_and_zero_series_and_no_intervals(page, show):
    series = {"zero": np.zeros(30), "short": [1.0, 2], "gappy": [*np.ones(20), *[np.nan] * 5, 1]}
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": np.arange(len(y)), "y": y})
        for name, y in series.items()
    )
    for data in (table, table[table.unique_id == "zero"]):
        show(tsp.backtest(data, horizon=2, model="naive", levels=None))
        for name in set(data.unique_id) - {"zero"}:
            find(page, name)
            assert "NaN" not in page.inner_html("main")
        assert "nan" not in page.inner_text("main")

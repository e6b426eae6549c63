"""Which series need a person, what has changed, and how earlier forecasts did."""

import csv
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import tsplatform as tsp
from tests.report.contents import content_of, monthly
from tests.report.reading import find, further, number, read_out
from tests.series import long_frame, seasonal_values
from tsplatform.report import download
from tsplatform.report.content import Publication
from tsplatform.report.past_forecasts import from_publications
from tsplatform.report.publications import revision


def test_troubled_series_come_first_and_the_models_are_ranked(page, show):
    usual = 100 + np.random.default_rng(0).normal(0, 3, 120)
    stopped = np.concatenate([usual[:115], np.zeros(5)])
    series = {"well": 50 * usual, "small": stopped, "<i>large": 10 * stopped, "calm": usual}
    result = tsp.forecast(long_frame(series, "D"), horizon=7, effort="fast")
    show(result, issued=datetime(2025, 3, 1, 9, 30, tzinfo=UTC))
    expect(page.locator("#issued")).to_have_text("Issued 1 Mar 2025, 09:30 UTC")
    expect(page.locator("#list h3")).to_have_text(["Needs attention (2)", "Other series (2)"])
    expect(page.locator("#list .name")).to_have_text(["<i>large", "small", "well", "calm"])
    expect(page.locator("#finding")).to_have_text(f"Likely stock-out. {result.attention.detail[0]}")
    expect(page.locator("#caveats")).to_contain_text("2 series lately dropped to zero")
    page.select_option("#order", "size")
    expect(page.locator("#name")).to_have_text("well")
    expect(page.locator("#finding")).to_be_hidden()
    board = result.leaderboard
    expect(page.locator("#models tbody th")).to_contain_text(board.model.tolist())
    shown = page.locator("#models tbody td:nth-child(3)").all_text_contents()
    assert [number(text) for text in shown] == pytest.approx(board.mase.tolist(), rel=0.01)


def published(history, steps_ago, factors, month, **accuracy):
    forecast = content_of(history.drop_last(steps_ago)).forecast
    forecast = replace(forecast, mean=forecast.mean / 1.1 * np.array(factors)[:, None])
    # Its series are in another order.
    return Publication(datetime(2022, month, 1), forecast.take([2, 0, 1]), accuracy or None)


def test_a_dataset_shows_its_revisions_and_its_live_accuracy(page, show):
    history = monthly([np.full(36, level) for level in (300.0, 200, 100)], ["a", "b", "c"])
    earlier = [
        published(history, 1, [1.1, 1.0, 1.375], 12, wape=10, bias=-4, baseline_wape=20, values=3),
        published(history, 3, [1.0, 1.6, 1.0], 10, wape=6, bias=2, baseline_wape=5, values=9),
        Publication(datetime(2022, 9, 1), None, {"mase": 1.0, "values": 3}),
    ]
    past = from_publications([one.forecast for one in earlier[:2]], history)
    page.set_viewport_size({"width": 360, "height": 740})
    show(content_of(history, earlier=earlier, past=past))
    expect(page.locator("#summary")).to_contain_text(
        "1 series went up by more than 1% and 1 went down over the 5 months that both cover"
    )
    expect(page.locator("#live")).to_contain_text("2 earlier forecasts missed by 7.0%")
    expect(page.locator("#live")).to_contain_text("ran 0.5% high")
    page.click("#live summary")
    expect(page.locator("#live tbody tr")).to_have_text(
        [
            "1 Oct 20229 values 6.0% 5.0% 20% higher 2.0%",
            "1 Dec 20223 values 10.0% 20.0% 50% lower -4.0%",
        ]
    )
    heights = page.locator("#live .lines").first.locator("circle")
    assert [one.get_attribute("cy") for one in heights.all()] == ["75.0%", "0.0%", "70.0%", "50.0%"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.select_option("#order", "revision")
    expect(page.locator("#list .name")).to_have_text(["c", "b", "a"])
    shown = page.locator("#list .change").all_text_contents()
    assert [number(text) for text in shown] == [-20, 10, 0]
    page.select_option("#order", "error")
    expect(page.locator("#list .change")).to_have_text(["45.0%", "9.4%", "2.5%"])
    find(page, "b")
    read_out(page, -1)
    assert further(page)["Forecast from Sep 2022"] == "320"


def test_forecasts_that_share_no_step_or_calendar_have_no_revision():
    history = monthly([np.ones(36)] * 3)
    last = published(history, 6, [1, 1, 1], 1)
    assert revision(content_of(history, earlier=[last])) is None
    daily = replace(last.forecast, calendar=replace(history.calendar, unit="day"))
    assert revision(content_of(history, earlier=[replace(last, forecast=daily)])) is None
    assert from_publications([daily], history) is None


def downloaded(page):
    with page.expect_download() as waiting:
        page.click("#download")
    return waiting.value.path()


def test_the_download_is_the_table_and_runs_nothing_in_a_spreadsheet(page, show, monkeypatch):
    names = ["=1+1", "@SUM(A1)", "Bodø", "a;=b"]
    values = dict(zip(names, -seasonal_values(4) * [[1e9], [1], [1e-6], [2]], strict=True))
    result = tsp.forecast(long_frame(values), horizon=3, model="theta", quantiles=[0.5])
    show(result)
    file = downloaded(page)
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    with file.open(encoding="utf-8-sig") as stream:
        rows = list(csv.reader(stream))
    assert {row[0] for row in rows[1:]} == {"'=1+1", "'@SUM(A1)", "Bodø", "a;=b"}
    table, whole = pd.read_csv(file), result.to_frame()
    assert list(table) == list(whole)
    np.testing.assert_allclose(*(t.select_dtypes("number") for t in (table, whole)), rtol=1e-7)

    monkeypatch.setattr(download, "_MOST_ROWS", 7)
    show(result)
    expect(page.locator("#download")).to_have_text("Download 2 of the series (CSV)")
    assert len(pd.read_csv(downloaded(page))) == 6


def test_a_hierarchy_is_scored_as_published_and_its_names_are_told_apart(page, show, tmp_path):
    noise = np.random.default_rng(0).normal
    rows = [
        (store, item, time, 50 * int(store) + int(item) + noise(0, 5))
        for store in "12"
        for item in "13"
        for time in pd.date_range("2020", periods=48, freq="MS")
    ]
    frame = pd.DataFrame(rows, columns=["store", "item", "ds", "y"])
    options = {"horizon": 3, "model": "naive", "hierarchy": "store * item", "seasons": 12}
    tsp.fit(frame, **options).save(tmp_path / "model")
    result = tsp.load(tmp_path / "model").forecast(frame)
    show(result)
    expect(page.locator("#accuracy")).to_contain_text("from after the forecasts were made to add")
    wape = result.reconciled_scores.forecast["wape"]
    expect(page.locator(".tiles")).to_contain_text(f"{wape:.1f}%WAPE on past data")
    labels = page.locator("#list .row > span:first-child").all_text_contents()
    assert {"store 1", "item 1", "2", "3"} <= set(page.locator("#list .name").all_text_contents())
    assert len(set(labels)) == len(labels) == 9

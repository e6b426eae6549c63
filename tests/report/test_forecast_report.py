import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import tsplatform as tsp
from tests.report.contents import content_of, monthly, with_forecast
from tests.report.reading import find, read_out
from tsplatform.core.calendar import HOUR, Calendar
from tsplatform.core.panel import Panel
from tsplatform.report import layout
from tsplatform.report.forecast_report import write_report


def shops():
    rising = 100.0 + np.arange(36)
    rising[[32, 34]] = np.nan, 1234.56
    return monthly([np.full(36, 7.0), rising, np.linspace(90, 10, 36)], ["Oslo", "Bergen", "Bodø"])


def test_a_planner_reads_the_outlook_the_accuracy_and_the_values(page, show):
    content = content_of(shops(), facts={"Model version": "3"})
    importances = {"seasonal_strength": 3.0, "hurst": 1.0, "kpss": -0.1}
    show(with_forecast(replace(content, importances=importances), notes=("One gap was filled.",)))

    expect(page.locator("#summary")).to_contain_text(
        "Over the next 6 months, 2 of the 3 series are expected to rise and 1 to fall"
    )
    expect(page.locator("#summary")).to_contain_text("error was 25% lower")
    expect(page.locator(".tiles")).to_contain_text("Jan 2023 to Jun 2023")
    expect(page.locator(".facts")).to_contain_text("Model version3")
    expect(page.locator("#accuracy tbody tr").first).to_contain_text("8.00% 10.0% 20% lower")
    expect(page.locator("#models .figure")).to_have_text(["75%", "25%"])
    expect(page.locator("#features .figure")).to_have_text(["75%", "25%"])
    expect(page.locator("#features small").first).to_have_text("How clear its season is")
    expect(page.locator("#notes li")).to_have_text(["One gap was filled."])
    expect(page.locator("#weights")).to_have_text("Made by smoothing 75%, theta 25%")

    expect(page.locator("#name")).to_have_text("Bergen")
    expect(page.locator("#change")).to_have_text("+17.4%")  # 148.5 against 126.5 a year earlier
    assert read_out(page, -1) == ["Nov 2022", "Actual", "1,234.56"]
    assert read_out(page, -2) == ["Sep 2022", "Actual", "missing"]
    box = page.locator("#chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 9, box["y"] + 100)
    last = ["Jun 2023", "Forecast", "148.5", "80% range"]
    assert read_out(page, 0)[:4] == last
    page.click("#numbers summary")
    expect(page.locator("#values tbody tr")).to_have_count(6)
    expect(page.locator("#values td").nth(3)).to_have_text("118.8 to 178.2")


def test_series_are_found_ordered_and_linked_to(page, show):
    show(content_of(shops()))
    names = page.locator("#list .name")
    expect(names).to_have_text(["Bergen", "Bodø", "Oslo"])
    page.select_option("#order", "fall")
    expect(names).to_have_text(["Bodø", "Oslo", "Bergen"])
    page.fill("#search", "b")
    expect(names).to_have_text(["Bodø", "Bergen"])
    page.fill("#search", "nowhere")
    expect(page.locator("#found")).to_contain_text("0 of 3 series")
    page.fill("#search", "OSL")
    expect(page.locator("#name")).to_have_text("Oslo")
    page.reload()
    expect(page.locator("#name")).to_have_text("Oslo")


def test_the_chart_is_redrawn_only_when_its_size_changes(page, show):
    page.add_init_script(
        "window.ResizeObserver = class extends ResizeObserver {"
        " constructor(notify) { super(notify); window.notifyLate = notify; } }"
    )
    show(content_of(shops()))
    words = read_out(page, -1)
    page.evaluate("notifyLate()")
    assert read_out(page, 0) == words == ["Nov 2022", "Actual", "1,234.56"]
    width = page.get_attribute("#chart svg", "width")
    page.set_viewport_size({"width": 600, "height": 900})
    expect(page.locator("#chart svg")).not_to_have_attribute("width", width)


def test_users_text_stays_text(page, show):
    names = ["</script><script>alert(1)</script>", "=1+1", "<img src=x>", "<!--", "{{ 7*7 }}", "%"]
    markup = names[0]
    content = content_of(monthly([np.arange(1.0, 30)] * 6, names), title=markup, method=markup)
    content = replace(content, facts={markup: markup}, importances={markup: 1.0})
    show(with_forecast(content, notes=(markup,), weights={markup: np.ones(6)}))
    assert page.title() == markup
    for place in ("h1", ".facts dd", "#notes li", "#models th", "#features th"):
        expect(page.locator(place)).to_have_text(markup)
    for name in names:
        find(page, name)
        expect(page.locator("#name")).to_have_text(name)
    assert page.locator("img, script[type=module]").count() == 1


def test_awkward_series_are_drawn_with_their_own_values(page, show):
    cases = {
        "zero": ([0.0, 0.0, 0.0], "0"),
        "tiny": ([1e-12, 2.5e-12, 3e-12], "2.500e-12"),
        "huge": ([1e15, 2e15, 3e15], "2,000,000,000,000,000"),
        "negative": ([-5.0, -7.25, -6.0], "-7.25"),
        "outlier": ([1e6, 12.34, 11.0], "12.34"),
    }
    series = [values for values, _ in cases.values()]
    content = content_of(monthly([*series, [4.0]], [*cases, "one"]), horizon=1)
    show(replace(content, scores=content.scores * np.nan))
    expect(page.locator("#accuracy")).to_contain_text("Not measured")
    for name, (_, second) in cases.items():
        find(page, name)
        assert read_out(page, -1) == ["Feb 2020", "Actual", second]
        assert "NaN" not in page.inner_html("#chart")
    find(page, "one")
    expect(page.locator("#chart .alone.history")).to_have_attribute("d", re.compile("h0"))


def test_times_are_on_the_clock_of_the_data(page, show):
    zoned = Calendar("microsecond", HOUR, timezone="Europe/Paris")
    for calendar, last, following in [
        (zoned, "2024-03-31 01:00", "31 Mar 2024, 03:00"),
        (Calendar("weekday"), "2024-03-29", "1 Apr 2024"),
        (Calendar("month", 12), "1811-01-01", "1812"),
        (Calendar(step=5), 95, "100"),
    ]:
        start = calendar.positions([last])[0] - 19
        show(content_of(Panel.from_series([np.arange(20.0)], calendar=calendar, start=start)))
        assert read_out(page, 1)[0] == following
        assert page.locator("#chart text[text-anchor=middle]").count() >= 2


def test_a_large_report_finds_every_series_and_says_what_it_left_out(page, show, monkeypatch):
    for name, value in {"ROOMY": 1000, "USUAL": 100_000, "MOST": 66 * 3000}.items():
        monkeypatch.setattr(layout, f"_{name}_VALUES", value)
    levels = 100.0 + np.arange(5000)
    show(
        content_of(monthly(np.repeat(levels[:, None], 60, axis=1), [f"s{n}" for n in range(5000)]))
    )
    expect(page.locator("#omissions")).to_contain_text("the last 36 months of history")
    expect(page.locator("#omissions")).to_contain_text("Only the 3,000 largest series have charts")
    expect(page.locator("#list .row")).to_have_count(40)
    page.click("#list .more")
    expect(page.locator("#list .row")).to_have_count(80)
    find(page, "s2000")
    assert read_out(page, -1) == ["Nov 2024", "Actual", "2,100"]
    find(page, "s1999")
    expect(page.locator("#uncharted")).to_be_visible()
    expect(page.locator("#average")).to_have_text("Average forecast 2,309")


def test_a_hierarchy_is_walked_down_and_up(page, show):
    keys = [("NO", "Oslo"), ("NO", "a/b=c"), ("SE", "Oslo")]
    rows = [
        (*place, channel, time, 10.0 * (n + 1) + (step * 7) % 5)
        for n, place in enumerate(keys)
        for channel in ("shop", "web")
        for step, time in enumerate(pd.date_range("2020", periods=40, freq="MS"))
    ]
    frame = pd.DataFrame(rows, columns=["land", "city", "channel", "ds", "y"])
    result = tsp.forecast(frame, horizon=3, model="naive", hierarchy="land/city * channel")
    show(result)
    expect(page.locator("#summary")).to_contain_text("the total is expected to average")
    expect(page.locator("#parts h3")).to_contain_text(["by land", "by channel"])
    page.locator(".part", has_text="web").click()
    page.locator(".part[title*='land=NO'][title*='web']").click()
    expect(page.locator(".part .clipped")).to_have_text(["a/b=c", "Oslo"])
    page.locator(".part").first.click()
    expect(page.locator("#name")).to_have_text("NO · a/b=c · web")
    expect(page.locator("#trail button")).to_have_text(["total", "web", "NO"])
    page.go_back()
    expect(page.locator("#name")).to_have_text("NO · web")
    page.locator("#trail button").first.click()
    expect(page.locator("#name")).to_have_text("total")
    scores = result.level_scores
    after = page.locator("#levels tbody b").all_text_contents()
    assert [float(text) for text in after] == pytest.approx(list(scores.mase_after), rel=0.01)


def test_timediff_gets_a_fan_of_paths_on_a_phone_and_in_print(page, show):
    content = with_forecast(content_of(shops()), weights={"timediff": np.ones(3)})
    noise = np.random.default_rng(0).normal
    page.set_viewport_size({"width": 360, "height": 740})
    show(replace(content, draw_paths=lambda n, _: content.forecast.mean + noise(size=(n, 3, 6))))
    drawn = page.locator("#chart .path").evaluate_all("all => all.map(p => p.getAttribute('d'))")
    assert len(set(drawn)) == 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.emulate_media(media="print")
    expect(page.locator("#search")).to_be_hidden()
    expect(page.locator("#chart svg")).to_be_visible()


def test_a_failure_leaves_the_earlier_report(tmp_path):
    def fail(count, seed):
        raise MemoryError

    path = tmp_path / "report.html"
    path.write_text("earlier")
    content = with_forecast(content_of(shops(), draw_paths=fail), weights={"timediff": np.ones(3)})
    with pytest.raises(MemoryError):
        write_report(content, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_joined_keys_are_shown_apart_and_an_axis_has_one_notation(page, show):
    panel = monthly([np.linspace(60_000, 99_000, 36), np.ones(36)], ["NY/A\\/B=c", "NY/D"])
    show(content_of(replace(panel, keys=pd.DataFrame({"state": "NY", "shop": ["A/B=c", "D"]}))))
    expect(page.locator("#name")).to_have_text("NY · A/B=c")
    assert {"80K", "100K"} <= set(page.locator("#chart text").all_text_contents())
    page.fill("#search", "a/b")
    expect(page.locator("#list .name")).to_have_text(["A/B=c"])

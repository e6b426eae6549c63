"""The size of a report, and the time to write, open and search it."""

import os
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

import tsplatform as tsp
from benchmarks.harness import markdown_table, measure, publish
from tsplatform.core.calendar import Calendar

STEPS, HORIZON = 120, 18


def generated(count: int) -> tsp.Panel:
    """Noisy monthly series. Noise does not compress, so real data makes smaller reports."""
    random = np.random.default_rng(0)
    season = 1 + 0.2 * np.sin(np.arange(STEPS) * np.pi / 6 + random.uniform(0, 6, (count, 1)))
    values = random.lognormal(6, 1, (count, 1)) * season * random.lognormal(0, 0.1, (count, STEPS))
    values[50::100, -4:] = 0
    ids = [f"store {n // 1000}/item {n % 1000}" for n in range(count)]
    return tsp.Panel.from_series(values, ids=ids, calendar=Calendar("month"), seasons=(12,))


def browse(browser: Browser, path: Path, name: str) -> list[float]:
    """Seconds to the first chart (CPU, then wall), the end of loading, and a searched chart."""
    page = browser.new_page()
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    began = time.perf_counter()
    page.goto(path.as_uri(), wait_until="commit")
    page.wait_for_selector("#chart svg", timeout=120_000)
    drawn = time.perf_counter()
    metrics = {
        one["name"]: one["value"] for one in session.send("Performance.getMetrics")["metrics"]
    }
    page.wait_for_load_state(timeout=120_000)
    loaded = time.perf_counter()
    page.fill("#search", name)
    page.wait_for_selector(f"#name[title='{name}']")
    found = time.perf_counter()
    page.close()
    return [metrics["ProcessTime"], drawn - began, loaded - began, found - loaded]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for count in (1_000, 10_000, 100_000):
            path, panel = Path(folder) / f"{count}.html", generated(count)
            result = tsp.forecast(panel, horizon=HORIZON, model="seasonal_naive")
            written = measure(partial(result.report, path)).cpu_seconds
            seconds = np.min([browse(browser, path, panel.ids[-1]) for _ in range(3)], axis=0)
            size = f"{path.stat().st_size / 1e6:.1f} MB"
            rows.append([f"{count:,}", size, *(f"{one:.2f} s" for one in (written, *seconds))])
    header = ["Series", "Size", "Write, CPU", "First chart, CPU", "First chart", "Loaded", "Search"]
    publish(
        "Reports",
        "python -m benchmarks.report",
        f"Generated monthly series of {STEPS} steps, forecast {HORIZON} ahead with two intervals, "
        "opened from disk in Chromium. One in a hundred has run out of stock, so the page opens on "
        "the series that need attention, and writing it includes finding them. Every series has "
        "its chart; the largest report cuts the history short, and says so. The first "
        "chart's CPU time is that of the page's process. The last three columns are wall time, the "
        f"best of three, on two cores with a load average of {os.getloadavg()[0]:.0f}.",
        markdown_table(header, rows),
    )


if __name__ == "__main__":
    main()

import pytest
from playwright.sync_api import expect

from tsplatform.report.forecast_report import write_report

expect.set_options(timeout=30_000)


@pytest.fixture
def show(page, tmp_path):
    """Open a report. Any script error, or any request for another file, fails the test."""
    faults, opened = [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: request.url in opened or faults.append(request.url))

    def open_report(content, **options):
        path = tmp_path / f"report-{len(opened)}.html"
        if hasattr(content, "report"):
            content.report(path, **options)
        else:
            write_report(content, path)
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        expect(page.locator("#chart svg")).to_be_visible()

    yield open_report
    assert faults == []

"""What a reader does on a report's page."""

from playwright.sync_api import expect


def find(page, name):
    page.fill("#search", name)
    expect(page.locator("#name")).to_have_attribute("title", name)


def read_out(page, steps):
    """The tip's words, `steps` after the last value of the history."""
    for _ in range(abs(steps)):
        page.press("#chart", "ArrowRight" if steps > 0 else "ArrowLeft")
    return page.locator(".tip b, .tip span").all_text_contents()


def further(page):
    """The tip's other lines and components, by their labels."""
    labels, values = (page.locator(f".tip {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(labels, values, strict=True))


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-").removesuffix("%"))

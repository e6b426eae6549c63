"""Follow the tutorial, and rewrite its printed output and its pictures. This needs Chromium.

Usage: python docs/tools/tutorial.py
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent.parent
PAGE = DOCS / "tutorial.md"
BLOCK = re.compile(r"^```(python|sh|text)\n(.*?)^```", re.S | re.M)


def follow(text: str, namespace: dict[str, Any]) -> str:
    """Run each block. A `text` block becomes what the block before it printed."""
    printed = ""

    def run(block: re.Match[str]) -> str:
        nonlocal printed
        kind, code = block.groups()
        if kind == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, namespace)
            printed = output.getvalue()
        elif kind == "sh":
            printed = subprocess.check_output(
                ["sh", "-ec", code], stderr=subprocess.STDOUT, text=True
            )
        else:
            lines = printed.replace(f"{Path.cwd()}/", "").rstrip().splitlines()
            return "\n".join(["```text", *(line.rstrip() for line in lines), "```"])
        return block[0]

    return BLOCK.sub(run, text)


def take_pictures(figure: Any) -> None:
    figure.update_layout(height=380).write_html("figure.html", config={"displayModeBar": False})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        for source, name, height in [("figure", "forecast", 400), ("report", "report", 860)]:
            page = browser.new_page(viewport={"width": 1100, "height": height})
            page.goto(Path(f"{source}.html").resolve().as_uri())
            page.wait_for_timeout(3000)
            page.screenshot(path=DOCS / f"tutorial_{name}.png")
        browser.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ |= {"TSPLATFORM_HOME": f"{folder}/.tsplatform", "COLUMNS": "100"}
        namespace: dict[str, Any] = {}
        PAGE.write_text(follow(PAGE.read_text("utf-8"), namespace), "utf-8")
        take_pictures(namespace["figure"])

"""The shell of every report: one HTML file with its styles, scripts and data inside."""

import base64
import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from importlib.resources import files
from math import isfinite
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from tsplatform.core.storage import replacing_file
from tsplatform.core.wording import number
from tsplatform.report.wording import clock_time


def write_page(
    path: Path,
    template: str,
    *,
    styles: Sequence[str] = (),
    scripts: Sequence[str] = (),
    issued: datetime | None = None,
    **context: Any,
) -> None:
    """Render a file of `templates/` that extends `page.html`, whole or not at all.

    `context` holds `title`, `facts` and what the template names. All of it is escaped. `scripts`
    are files of `static/`, joined into one module: the only script that the page may run.
    """
    environment = Environment(
        loader=PackageLoader("tsplatform.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.filters["percent"] = lambda value: f"{value:,.1f}%" if isfinite(value) else "n/a"
    script = _joined(scripts)
    pieces = environment.get_template(template).generate(
        style=_joined(["page.css", *styles]),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        issued=clock_time(issued or datetime.now(UTC)),
        version=version("tsplatform"),
        **context,
    )
    with (
        replacing_file(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace") as page,
    ):
        page.writelines(pieces)


def _joined(names: Sequence[str]) -> str:
    folder = files("tsplatform.report") / "static"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)

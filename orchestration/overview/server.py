"""Serving that page and the reports, on loopback, from a thread of `tsplatform up`."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import urlsplit

from jinja2 import Environment, PackageLoader, StrictUndefined

from orchestration.datasets.home import report_file
from orchestration.datasets.settings import dataset_names
from orchestration.datasets.status import dataset_statuses, remarks
from tsplatform.core.errors import InputError

_HOST = "127.0.0.1"
_LOCAL_NAMES = (_HOST, "localhost")
_WORST_FIRST = ("failed", "held", "stale", "running", "new", "ok")


@contextmanager
def serving_overview(port: int, links: Mapping[str, str]) -> Iterator[str]:
    """Gives its address. Port 0 takes any free one. `links` name the other UIs."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            status, body = _answer(self.headers.get("Host", ""), self.path, links)
            self.send_response(status)
            kind = "html" if status == HTTPStatus.OK else "plain"
            self.send_header("Content-Type", f"text/{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            with suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """The terminal is for alerts."""

    with ThreadingHTTPServer((_HOST, port), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{_HOST}:{server.server_port}"
        finally:
            server.shutdown()


def _answer(host: str, path: str, links: Mapping[str, str]) -> tuple[HTTPStatus, bytes]:
    # Otherwise a web site could point its own name at this machine, and read the reports.
    if host.partition(":")[0] not in _LOCAL_NAMES:
        return HTTPStatus.FORBIDDEN, b"Open this page as 127.0.0.1 or localhost."
    path = urlsplit(path).path
    try:
        if path == "/":
            return HTTPStatus.OK, _page(links).encode(errors="replace")
        for name in dataset_names():
            if path == f"/reports/{name}.html" and report_file(name).exists():
                return HTTPStatus.OK, report_file(name).read_bytes()
    except InputError as error:
        return HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode()
    return HTTPStatus.NOT_FOUND, b"There is no such page."


def _page(links: Mapping[str, str]) -> str:
    environment = Environment(
        loader=PackageLoader("orchestration", "overview"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    statuses = sorted(dataset_statuses(), key=lambda one: _WORST_FIRST.index(one["state"]))
    return environment.get_template("page.html").render(
        datasets=[status | {"remarks": remarks(status)} for status in statuses],
        troubled=sum(status["state"] in _WORST_FIRST[:3] for status in statuses),
        links=links,
        style=(files("tsplatform.report") / "static" / "page.css").read_text(encoding="utf-8"),
    )

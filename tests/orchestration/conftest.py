import json
import logging
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from orchestration.assets.resources import progress_log
from orchestration.automation import launch
from orchestration.cli import main
from tests.homes import home  # noqa: F401
from tests.orchestration.samples import TOKEN, sales, write_settled


@pytest.fixture(autouse=True)
def _records_in_memory(request, monkeypatch):
    """Writing Dagster's events to SQLite is most of a small run, and few tests read them."""
    if "records_on_disk" not in request.fixturenames:
        monkeypatch.setattr(launch, "open_instance", dg.DagsterInstance.ephemeral)


@pytest.fixture
def records_on_disk():
    """Ask for this to have `materialize` use the home folder's Dagster instance."""


@pytest.fixture
def tsplatform(home, tmp_path, monkeypatch, capsys):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    write_settled(sales(), tmp_path / "sales.csv")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["tsplatform", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    yield run
    # A command points the progress log at the stream that this test captured.
    progress_log.handlers, progress_log.propagate = [], True
    progress_log.setLevel(logging.NOTSET)


class Webhook(HTTPServer):
    """A server on loopback that keeps the alerts that it is sent."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{TOKEN}"
        self.received, self.is_down = [], False

    def take(self):
        """The titles that have come since the last call."""
        self.taken, self.received = self.received, []
        return [one["title"].removeprefix("tsplatform: ") for one in self.taken]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.is_down:
            self.server.received.append(body)
        self.send_response(503 if self.server.is_down else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()

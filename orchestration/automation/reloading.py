"""`up` reloads the code when a schedule has changed, or the process that holds it has died.

Dagster reads schedules only as it loads the code, and does not restart that process.
"""

import json
import threading
import time
import urllib.request
from contextlib import suppress

import psutil

from orchestration.datasets.settings import scheduled_datasets

_RELOAD = """mutation($name: String!) {
    reloadRepositoryLocation(repositoryLocationName: $name) { __typename }
}"""
_PAUSE_SECONDS, _TIMEOUT_SECONDS = 10, 600


class CodeReloader:
    """Make it before the code is first loaded. Runs under way go on through a reload."""

    def __init__(self, webserver: str, location: str) -> None:
        self._webserver, self._location = webserver, location
        self._loaded, self._looked_at = _schedules(), time.monotonic()
        self._reload = threading.Thread()

    def reload_if_needed(self, code_server: int) -> None:
        """`code_server` is the id of the process whose child holds the code."""
        if self._reload.is_alive() or time.monotonic() < self._looked_at + _PAUSE_SECONDS:
            return
        self._looked_at = time.monotonic()
        if (schedules := _schedules()) != self._loaded or not _has_child(code_server):
            self._reload = threading.Thread(target=self._request, args=(schedules,), daemon=True)
            self._reload.start()

    def _request(self, schedules: dict[str, str | None]) -> None:
        body = json.dumps({"query": _RELOAD, "variables": {"name": self._location}}).encode()
        request = urllib.request.Request(
            f"{self._webserver}/graphql", body, {"Content-Type": "application/json"}
        )
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        # After a failure the schedules still differ, so it is tried again.
        with suppress(OSError), without_proxy.open(request, timeout=_TIMEOUT_SECONDS):
            self._loaded = schedules


def _schedules() -> dict[str, str | None]:
    return {dataset.name: dataset.schedule for dataset in scheduled_datasets()}


def _has_child(pid: int) -> bool:
    with suppress(psutil.Error):
        return any(one.status() != psutil.STATUS_ZOMBIE for one in psutil.Process(pid).children())
    # One has just ended, as the old one does after a reload. The next look will tell.
    return True

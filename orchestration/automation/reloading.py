"""Dagster reads schedules only when it loads the code, so `up` reloads it when one changes."""

import json
import threading
import time
import urllib.request
from contextlib import suppress

from orchestration.datasets.settings import scheduled_datasets

_RELOAD = """mutation($name: String!) {
    reloadRepositoryLocation(repositoryLocationName: $name) { __typename }
}"""
_PAUSE_SECONDS, _TIMEOUT_SECONDS = 10, 600


class ScheduleWatcher:
    """Make it before the code is first loaded. Runs under way go on through a reload."""

    def __init__(self, webserver: str, location: str) -> None:
        self._webserver, self._location = webserver, location
        self._loaded, self._looked_at = _schedules(), time.monotonic()
        self._reload = threading.Thread()

    def reload_if_changed(self) -> None:
        if self._reload.is_alive() or time.monotonic() < self._looked_at + _PAUSE_SECONDS:
            return
        self._looked_at = time.monotonic()
        if (schedules := _schedules()) != self._loaded:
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

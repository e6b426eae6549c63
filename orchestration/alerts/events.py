"""What is worth an alert: a dataset's status, compared with what was last told of it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from filelock import Timeout

from orchestration.alerts.delivery import notify_urls
from orchestration.alerts.outbox import Alert, Outbox, editing_outbox, read_outbox
from orchestration.datasets.freshness import is_about_age
from orchestration.datasets.home import dataset_file, dataset_lock
from orchestration.datasets.status import final_status
from tsplatform.registry.digest import digest

_TROUBLES = {"failed", "held", "stale"}
_FIELDS = {"failed": "failure", "held": "hold", "stale": "stale", "drift": "drift"}
_TITLES = {
    "failed": "{name} has failed",
    "held": "The forecast of {name} is held",
    "stale": "The data of {name} is stale",
    "drift": "The accuracy of {name} has drifted",
    "champion": "{name} has a new champion",
    "recovered": "{name} has recovered",
}


def record_status(status: Mapping[str, Any]) -> None:
    """Make an alert for each trouble that is new, and one when the last of them has ended."""
    name, found = status["name"], _conditions(status)
    with editing_outbox(name) as outbox:
        had_trouble = bool(_TROUBLES & outbox.conditions.keys())
        for kind, text in found.items():
            _record_once(outbox, name, kind, text)
        outbox.conditions = {kind: outbox.conditions[kind] for kind in found}
        if had_trouble and not _TROUBLES & found.keys() and status["published_at"]:
            body = f"Its forecast was published at {status['published_at']}."
            _record(outbox, name, "recovered", body)


def record_if_idle(status: Mapping[str, Any]) -> None:
    """For the daemon. A run may have ended meanwhile, so a change is confirmed under the lock."""
    name = status["name"]
    keys = {kind: _key(kind, text) for kind, text in _conditions(status).items()}
    if keys != read_outbox(name).conditions:
        with suppress(Timeout), dataset_lock(name).acquire(blocking=False):
            if dataset_file(name).exists():
                record_status(final_status(name))


def record_failure(name: str, problem: str) -> None:
    """For a failure that left no status, such as that of the store."""
    with editing_outbox(name) as outbox:
        _record_once(outbox, name, "failed", problem)


def record_champion(name: str, body: str) -> None:
    with editing_outbox(name) as outbox:
        _record(outbox, name, "champion", body)


def _conditions(status: Mapping[str, Any]) -> dict[str, str]:
    found = {kind: status[field] for kind, field in _FIELDS.items() if status[field]}
    if is_about_age(found.get("failed", "")):
        found["stale"] = found.pop("failed")
    elif "failed" in found:
        # While every run fails, the data grows old for that reason.
        found.pop("stale", None)
    return found


def _key(kind: str, text: str) -> str:
    """The same trouble comes back at each retry with other times and figures."""
    if kind in ("stale", "drift"):
        return ""
    return digest([re.sub(r"\w*\d[\w.,]*", "", text), re.findall(r"\S+ of \S+ series", text)])


def _record_once(outbox: Outbox, name: str, kind: str, text: str) -> None:
    key = _key(kind, text)
    if outbox.conditions.get(kind) != key:
        outbox.conditions[kind] = key
        _record(outbox, name, kind, text)


def _record(outbox: Outbox, name: str, kind: str, body: str) -> None:
    title = f"tsplatform: {_TITLES[kind].format(name=name)}"
    outbox.alerts.append(Alert(kind, title, body, unsent=list(notify_urls(name))))

"""Each dataset's recent alerts. They are in a file, so that a store that is down can be one."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field

from filelock import FileLock

from orchestration.datasets.home import alerts_file, alerts_folder
from tsplatform.core.storage import refuse_newer, replacing_file

_VERSION = 1
_KEPT_SECONDS = 7 * 24 * 3_600


@dataclass
class Alert:
    kind: str
    """`failed`, `held`, `stale`, `drift`, `champion` or `recovered`."""
    title: str
    body: str
    time: float = field(default_factory=time.time)
    unsent: list[str] = field(default_factory=list)
    """Digests of the URLs that have yet to take it."""


@dataclass
class Outbox:
    conditions: dict[str, str] = field(default_factory=dict)
    """For each kind of trouble that was told and still holds, a digest of what was told."""
    alerts: list[Alert] = field(default_factory=list)
    failed_at: float | None = None
    """When a notifier last refused."""


def read_outbox(name: str) -> Outbox:
    try:
        stored = json.loads(alerts_file(name).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return Outbox()
    refuse_newer(str(alerts_file(name)), stored["version"], _VERSION)
    alerts = [Alert(**one) for one in stored["alerts"]]
    return Outbox(stored["conditions"], alerts, stored["failed_at"])


@contextmanager
def editing_outbox(name: str) -> Iterator[Outbox]:
    """Runs and the daemon take turns, so that each alert is made once."""
    with FileLock(alerts_folder() / f".{name}.lock"):
        outbox = read_outbox(name)
        before = asdict(outbox)
        yield outbox
        outbox.alerts = [one for one in outbox.alerts if one.time > time.time() - _KEPT_SECONDS]
        if asdict(outbox) != before:
            with replacing_file(alerts_file(name)) as scratch:
                scratch.write_text(json.dumps({"version": _VERSION, **asdict(outbox)}), "utf-8")


def alerts_since(moment: float) -> list[Alert]:
    """Of every dataset, oldest first."""
    found = []
    for path in alerts_folder().glob("[!.]*.json"):
        with suppress(FileNotFoundError):
            # A file's clock is coarser than an alert's.
            if path.stat().st_mtime > moment - 2:
                found += [one for one in read_outbox(path.stem).alerts if one.time > moment]
    return sorted(found, key=lambda one: one.time)

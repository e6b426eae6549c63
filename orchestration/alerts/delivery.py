"""Sending alerts to Apprise URLs. A URL is a secret as a whole, so no message quotes one."""

import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from orchestration.alerts.outbox import Alert, editing_outbox, read_outbox
from orchestration.datasets.home import alerts_folder
from orchestration.datasets.secrets import reveal
from orchestration.datasets.settings import load_dataset
from tsplatform.core.errors import InputError
from tsplatform.registry.digest import digest

NOTIFY_VARIABLE = "TSPLATFORM_NOTIFY"
_TIMEOUT_SECONDS = 60
_SEVERITIES = {"failed": "failure", "champion": "info", "recovered": "success"}
_log = logging.getLogger("orchestration")


def split_urls(text: str) -> list[str]:
    """Only where the next URL begins, because a URL may hold a comma."""
    return [url for url in re.split(r"[\s,]+(?=[\w+.-]+://|\$\{)", text.strip()) if url]


def check_urls(urls: Sequence[str], setting: str = "notify") -> None:
    with _quiet_apprise():
        from apprise import Apprise

        for place, url in enumerate(urls, 1):
            if Apprise.instantiate(url) is None:
                raise InputError(
                    f"URL {place} of {setting} is not one that Apprise knows. Write it like "
                    "slack://TOKEN_A/TOKEN_B/TOKEN_C, or jsons://HOST/PATH for a webhook."
                )


def notify_urls(name: str) -> dict[str, str]:
    """The dataset's and the environment's, by the digest that the outbox knows them by."""
    urls = {digest(url): url for url in split_urls(os.environ.get(NOTIFY_VARIABLE, ""))}
    written: Sequence[str] = ()
    # A dataset whose file is broken still reaches the environment's.
    with suppress(InputError):
        written = load_dataset(name).notify
    for one in written:
        try:
            urls |= {digest(url): url for url in split_urls(reveal(name, one))}
        except InputError as error:
            _log.warning(f"Cannot notify for {name}. {error}")
    return urls


def deliver(name: str) -> None:
    """Send what is unsent, in order. What a notifier refuses waits for the next call."""
    if not any(alert.unsent for alert in read_outbox(name).alerts):
        return
    urls = notify_urls(name)
    with suppress(Timeout), FileLock(alerts_folder() / f".{name}.sending.lock", _TIMEOUT_SECONDS):
        refused: set[str] = set()
        for alert in read_outbox(name).alerts:
            for key in urls.keys() & set(alert.unsent) - refused:
                if _send(urls[key], alert):
                    _mark_sent(name, alert, key)
                else:
                    refused.add(key)
                    scheme = urls[key].partition("://")[0] if "://" in urls[key] else "unknown"
                    _log.warning(f"Cannot notify {scheme}://*** of {name}. It will be tried again.")
        with editing_outbox(name) as outbox:
            outbox.failed_at = time.time() if refused else None


def _mark_sent(name: str, alert: Alert, key: str) -> None:
    with editing_outbox(name) as outbox:
        for stored in outbox.alerts:
            if (stored.time, stored.kind) == (alert.time, alert.kind):
                stored.unsent.remove(key)


def _send(url: str, alert: Alert) -> bool:
    with _quiet_apprise():
        from apprise import Apprise, NotifyFormat, NotifyType

        notifier = Apprise()
        severity = NotifyType(_SEVERITIES.get(alert.kind, "warning"))
        return notifier.add(url) and bool(
            notifier.notify(alert.body, alert.title, severity, body_format=NotifyFormat.TEXT)
        )


@contextmanager
def _quiet_apprise() -> Iterator[None]:
    """Its log, and that of the HTTP library, would quote parts of the URL."""
    loggers = [logging.getLogger(name) for name in ("apprise", "urllib3")]
    before = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, before, strict=True):
            logger.setLevel(level)

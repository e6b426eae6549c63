"""A source's password is kept out of its dataset file, and out of every message."""

import base64
import os
import re
from contextlib import suppress
from urllib.parse import quote, unquote

from orchestration.datasets.home import secret_file
from tsplatform.core.errors import InputError
from tsplatform.core.storage import replacing_file
from tsplatform.io.source import is_url, redact

_VARIABLE = re.compile(r"\$\{(\w+)\}(@?)")
_HIDDEN = "***"
_SHORTEST_TO_SCRUB = 4


def has_variables(source: str) -> bool:
    return _VARIABLE.search(source) is not None


def public_form(source: str) -> str:
    """What may be written in the dataset file. A `${VARIABLE}` is no secret."""
    masked = _VARIABLE.sub(rf"{_HIDDEN}\2", source)
    return redact(source) if is_url(source) and redact(masked) != masked else source


def keep_secret(name: str, source: str) -> None:
    """Put a URL that holds a secret in a file that only its owner can read."""
    path = secret_file(name)
    if public_form(source) == source:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with replacing_file(path) as scratch:
        scratch.touch(mode=0o600)
        # Not encryption: it only keeps a search through the home folder from printing the URL.
        scratch.write_bytes(base64.b64encode(source.encode()))


def full_form(name: str, source: str) -> str:
    """The source as it is opened: with its secret back, and its variables filled in."""
    if is_url(source) and _HIDDEN in source:
        path = secret_file(name)
        kept = base64.b64decode(path.read_bytes()).decode() if path.exists() else ""
        if redact(kept) != source:
            raise InputError(
                f"No password is kept for {source}. Give the whole URL to `tsplatform add` again, "
                "or write ${VARIABLE} in the password's place."
            )
        source = kept
    return _VARIABLE.sub(_variable_value, source)


def scrub(text: str, source: str, name: str = "") -> str:
    """`text` with no URL's secret in it, nor this source's standing alone."""
    with suppress(InputError):
        full = full_form(name, source)
        pattern = re.escape(redact(full)).replace(re.escape(_HIDDEN), "(.*)")
        found = re.fullmatch(pattern, full)
        for secret in found.groups() if found else ():
            if len(secret) >= _SHORTEST_TO_SCRUB:
                text = text.replace(secret, _HIDDEN).replace(unquote(secret), _HIDDEN)
    return redact(text)


def _variable_value(match: re.Match[str]) -> str:
    name, before_host = match.groups()
    if name not in os.environ:
        raise InputError(f"The source needs the environment variable {name}. Set it.")
    return quote(os.environ[name], safe="") + "@" if before_host else os.environ[name]

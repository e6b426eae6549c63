"""Passwords and tokens are kept out of a dataset's file, and out of every message.

The file holds a public form of each such setting, and `secrets/` the setting as it was given.
"""

import base64
import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

from orchestration.datasets.home import other_secrets_file, secret_file
from tsplatform.core.errors import InputError
from tsplatform.core.storage import refuse_newer, replacing_file
from tsplatform.io.source import is_url, redact

_VARIABLE = re.compile(r"\$\{(\w+)\}(@?)")
_HIDDEN = "***"
_HIDDEN_WHOLE = re.compile(r"([\w+.-]+://)?\*\*\*[0-9a-f]{4}")
_SHORTEST_TO_SCRUB = 4
_VERSION = 1


def has_variables(source: str) -> bool:
    return _VARIABLE.search(source) is not None


def public_form(source: str) -> str:
    """What may be written of a path or a URL. A `${VARIABLE}` is no secret."""
    masked = _VARIABLE.sub(rf"{_HIDDEN}\2", source)
    return redact(source) if is_url(source) and redact(masked) != masked else source


def hidden_form(text: str) -> str:
    """What may be written of a text that is secret as a whole. A short digest tells them apart."""
    scheme = text[: text.index("://") + 3] if is_url(text) else ""
    if _HIDDEN_WHOLE.fullmatch(text) or _VARIABLE.fullmatch(text.removeprefix(scheme)):
        return text
    return f"{scheme}{_HIDDEN}{hashlib.sha256(text.encode()).hexdigest()[:4]}"


def keep_secrets(name: str, source: str, others: Mapping[str, str]) -> None:
    """Put them in files that only their owner can read. `others` is by public form."""
    _write(secret_file(name), source if public_form(source) != source else None)
    hidden = {shown: text for shown, text in others.items() if shown != text}
    content = json.dumps({"version": _VERSION, "secrets": hidden})
    _write(other_secrets_file(name), content if hidden else None)


def as_given(name: str, shown: str) -> str:
    """A setting with its secret back. Its variables are still to be filled in."""
    if not (_HIDDEN_WHOLE.fullmatch(shown) or (is_url(shown) and _HIDDEN in shown)):
        return shown
    source = _read(secret_file(name))
    kept = {redact(source): source, **_other_secrets(name)}
    if shown not in kept:
        raise InputError(
            f"No password is kept for {shown}. Give the whole URL to `tsplatform add` again, "
            "or write ${VARIABLE} in the password's place."
        )
    return kept[shown]


def reveal(name: str, shown: str) -> str:
    """A setting as it is used: with its secret back, and its variables filled in."""
    return _VARIABLE.sub(_variable_value, as_given(name, shown))


def scrub(text: str, source: str, name: str = "", others: Iterable[str] = ()) -> str:
    """`text` with no URL's secret in it, nor those of `source` or `others` standing alone."""
    for setting in (source, *others):
        with suppress(InputError):
            full = reveal(name, setting)
            shown = redact(full) if is_url(full) or setting is source else _HIDDEN
            found = re.fullmatch(re.escape(shown).replace(re.escape(_HIDDEN), "(.*)"), full, re.S)
            for secret in found.groups() if found else ():
                if len(secret) >= _SHORTEST_TO_SCRUB:
                    text = text.replace(secret, _HIDDEN).replace(unquote(secret), _HIDDEN)
    return redact(text)


def _other_secrets(name: str) -> dict[str, str]:
    path = other_secrets_file(name)
    if not path.exists():
        return {}
    stored = json.loads(_read(path))
    refuse_newer(str(path), stored["version"], _VERSION)
    return stored["secrets"]


def _read(path: Path) -> str:
    return base64.b64decode(path.read_bytes()).decode() if path.is_file() else ""


def _write(path: Path, text: str | None) -> None:
    if text is None:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with replacing_file(path) as scratch:
        scratch.touch(mode=0o600)
        # Not encryption: it only keeps a search through the home folder from printing it.
        scratch.write_bytes(base64.b64encode(text.encode()))


def _variable_value(match: re.Match[str]) -> str:
    name, before_host = match.groups()
    if name not in os.environ:
        raise InputError(f"The dataset needs the environment variable {name}. Set it.")
    return quote(os.environ[name], safe="") + "@" if before_host else os.environ[name]

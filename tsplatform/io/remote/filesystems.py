"""From a URL to an fsspec file system, and from its errors to one message with no secret in it."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar
from urllib.parse import quote, urljoin, urlsplit

from tsplatform.core.errors import InputError
from tsplatform.io.formats.database_url import is_database_url
from tsplatform.io.source import is_url, redact

StorageOptions = Mapping[str, Any] | None
_Result = TypeVar("_Result")

EXTRAS = {
    **dict.fromkeys(("s3", "s3a"), "s3"),
    **dict.fromkeys(("gs", "gcs"), "gcs"),
    **dict.fromkeys(("az", "abfs", "abfss"), "azure"),
}
"""The object stores' protocols, and the extra that installs each one's driver."""
_WEB = ("http", "https")
_SECRET_NAME = re.compile(
    r"secret|token|key|pass|credential|connection_string|auth|cookie|sig|headers", re.IGNORECASE
)
_SHORTEST_SECRET = 4
_PAUSES = (0.5, 1.0, 2.0)
_CONNECT_SECONDS, _SILENT_SECONDS = 15, 60
_TRANSIENT_ERROR = re.compile("Connect|Timeout|Payload|IncompleteRead|Disconnected|FileExpired")


def is_remote(source: Any) -> bool:
    """Whether this is the URL of a file, as opposed to a path or a database's URL."""
    return is_url(source) and not is_database_url(source)


def protocol_of(url: str) -> str:
    return url.partition("://")[0].lower()


def is_web(url: str) -> bool:
    return protocol_of(url) in _WEB


def open_filesystem(url: str, storage_options: StorageOptions) -> tuple[Any, str]:
    """The file system, with nothing remembered of earlier listings, and the URL's path in it."""
    import fsspec

    protocol, options = protocol_of(url), _options_for(url, storage_options or {})
    url = f"{protocol}://{url.partition('://')[2]}"
    if protocol in _WEB:
        return fsspec.filesystem(protocol, **_web_options(options)), url
    if "::" in url:
        raise InputError(f"{redact(url)} chains several addresses. Give the URL of one file.")
    try:
        filesystem, path = fsspec.core.url_to_fs(url, **options)
    except ImportError as error:
        extra = EXTRAS.get(protocol)
        cure = f"Install tsplatform with its {extra!r} extra." if extra else f"{error}."
        raise InputError(f"The driver for {protocol}:// is not installed. {cure}") from None
    filesystem.invalidate_cache()
    return filesystem, path


def secret_values(storage_options: StorageOptions, *, every: bool = False) -> list[str]:
    """The texts among these options that no message or log may show, longest first."""
    found = set()
    for name, value in (storage_options or {}).items():
        secret = every or _SECRET_NAME.search(str(name)) is not None
        if isinstance(value, Mapping):
            found.update(secret_values(value, every=secret))
        elif secret and isinstance(value, str) and len(value) >= _SHORTEST_SECRET:
            found.update((value, quote(value, safe="")))
    return sorted(found, key=len, reverse=True)


def with_retries(
    work: Callable[[], _Result], verb: str, url: str, storage_options: StorageOptions
) -> _Result:
    """Do `work`, again after a transient error. Any other becomes an `InputError`."""
    # The stores' own clients have already tried several times.
    pauses = list(_PAUSES if is_web(url) else _PAUSES[:1])
    while True:
        try:
            return work()
        except Exception as error:  # Each driver has errors of its own.
            causes = list(_causes(error))
            ours = next((cause for cause in causes if isinstance(cause, InputError)), None)
            if ours is None and pauses and any(map(_is_transient, causes)):
                time.sleep(pauses.pop(0))
                continue
            message = str(ours) if ours else f"Cannot {verb} {redact(url)} {_explain(causes)}"
        for secret in secret_values(storage_options):
            message = message.replace(secret, "***")
        # Raised out here, so that the driver's error, which may quote a secret, is not attached.
        raise InputError(message)


def _options_for(url: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A source and an output in different places each take those under their protocol's name."""
    if options and all(name in (*EXTRAS, *_WEB) for name in options):
        return dict(options.get(protocol_of(url)) or {})
    return dict(options)


def _web_options(options: dict[str, Any]) -> dict[str, Any]:
    import aiohttp

    client = {
        "timeout": aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS),
        # The reader unpacks, within its limits.
        "auto_decompress": False,
        "headers": {"Accept-Encoding": "identity"},
    }
    if not options.pop("allow_redirects", False):
        trace = aiohttp.TraceConfig()
        trace.on_request_redirect.append(_refuse_another_host)
        client["trace_configs"] = [trace]
    client |= options.pop("client_kwargs", {})
    return {**options, "client_kwargs": client, "skip_instance_cache": True}


async def _refuse_another_host(_session: Any, _context: Any, redirect: Any) -> None:
    """A server must not send us, and our headers, to an address that the user did not name."""
    headers = redirect.response.headers
    here = urlsplit(str(redirect.url))
    there = urlsplit(urljoin(here.geturl(), headers.get("Location") or headers.get("URI", "")))
    same_place = (here.hostname, here.port) == (there.hostname, there.port)
    if not same_place or there.scheme not in (here.scheme, "https"):
        redirect.response.close()
        raise InputError(
            f"{here.hostname} redirects to {there.scheme}://{there.netloc.rpartition('@')[2]}. To "
            "follow it, give storage_options={'allow_redirects': True} "
            "(--storage-options allow_redirects=true)."
        )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _status(error: BaseException) -> int | None:
    status = getattr(error, "status", None) or getattr(error, "status_code", None)
    response = getattr(error, "response", None)
    if isinstance(response, dict):
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status if isinstance(status, int) and status >= 400 else None


def _is_transient(error: BaseException) -> bool:
    if status := _status(error):
        return status in (408, 429) or status >= 500
    kinds = " ".join(kind.__name__ for kind in type(error).__mro__)
    return _TRANSIENT_ERROR.search(kinds) is not None and "Certificate" not in kinds


def _explain(causes: list[BaseException]) -> str:
    status = next(filter(None, map(_status, causes)), None)
    last = causes[-1]
    detail = redact(str(last).strip().partition("\n")[0][:300]) or type(last).__name__
    if any(map(_is_transient, causes)):
        return f"({f'status {status}' if status else detail}). Check the address, or try later."
    denied = any(isinstance(c, PermissionError) or "Credential" in type(c).__name__ for c in causes)
    if denied or status in (401, 403):
        return (
            f"({f'status {status}' if status else detail}). Check the credentials, in the "
            "environment or in storage_options=."
        )
    if status == 404 or isinstance(last, FileNotFoundError):
        return "(it does not exist). Check the address."
    return f"({f'status {status}' if status else detail}). Check the address and storage_options=."

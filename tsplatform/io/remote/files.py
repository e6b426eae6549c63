"""Listing, downloading and uploading remote files."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from tsplatform.core.errors import InputError
from tsplatform.io import limits
from tsplatform.io.remote.filesystems import (
    EXTRAS,
    StorageOptions,
    is_web,
    open_filesystem,
    protocol_of,
    with_retries,
)
from tsplatform.io.source import is_table_file, redact

_VERSION_FIELDS = ("etag", "generation", "last-modified", "lastmodified", "last_modified", "mtime")
_DOWNLOADS_AT_ONCE = 8
_ALONE = "(download)"


@dataclass(frozen=True)
class RemoteFile:
    path: str
    """In its file system."""
    relative: PurePosixPath
    """Below the source's folder, whose subfolders may name keys."""
    size: int
    version: str

    @property
    def is_whole_source(self) -> bool:
        """Whether the URL named this file itself, and not a folder or a glob."""
        return str(self.relative) == _ALONE


def url_name(url: str) -> str:
    return url.partition("://")[2].partition("?")[0].partition("/")[2].rpartition("/")[2]


def list_files(url: str, storage_options: StorageOptions = None) -> list[RemoteFile]:
    """The files of an object, a folder or a glob. A web address is always one file."""
    files = with_retries(lambda: _list(url, storage_options), "read", url, storage_options)
    if not files:
        raise InputError(f"No table is at {redact(url)}. Check the address.")
    return files


def remote_stamp(url: str, storage_options: StorageOptions = None) -> str | None:
    """A digest that changes with the files, from a listing or a HEAD request.

    None if the server gives no version or date, so that only reading can tell.
    """
    files = list_files(url, storage_options)
    if not all(file.version for file in files):
        return None
    marks = [(str(file.relative), file.size, file.version) for file in files]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def download(url: str, folder: Path, storage_options: StorageOptions = None) -> list[Path]:
    """Copy the files into `folder`, in their subfolders."""
    if is_web(url):
        # Some links may be used only once, or only with GET.
        files = [RemoteFile(url, PurePosixPath(_ALONE), 0, "")]
    else:
        files = list_files(url, storage_options)
        _check_size(sum(file.size for file in files), limits.MOST_DOWNLOADED_BYTES, url)
    filesystem, path = with_retries(
        lambda: open_filesystem(url, storage_options), "read", url, storage_options
    )

    def fetch(file: RemoteFile) -> Path:
        target = folder / file.relative

        def attempt() -> None:
            target.parent.mkdir(parents=True, exist_ok=True)
            if is_web(url):
                filesystem.get_file(path, str(target), chunk_size=2**20, callback=_limiter(url))
            else:
                filesystem.get_file(file.path, str(target))

        with_retries(attempt, "read", url, storage_options)
        return target

    if len(files) == 1:
        return [fetch(files[0])]
    with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
        return list(pool.map(fetch, files))


def check_destination(url: str, storage_options: StorageOptions = None) -> None:
    if is_web(url):
        raise InputError(
            f"Cannot write to {redact(url)}, which is a web address. Give a path, or an s3://, "
            "gs:// or abfs:// URL."
        )

    def look() -> None:
        filesystem, path = open_filesystem(url, storage_options)
        if protocol_of(url) in EXTRAS:
            # A role may be allowed to write to a bucket that it cannot look at.
            with suppress(PermissionError):
                filesystem.info(path.partition("/")[0])

    with_retries(look, "write to", url, storage_options)


def _list(url: str, storage_options: StorageOptions) -> list[RemoteFile]:
    filesystem, path = open_filesystem(url, storage_options)
    if is_web(url):
        return [_described(path, _ALONE, filesystem.info(path))]
    pattern = re.search(r"[*?[]", path)
    if pattern and not filesystem.exists(path):
        root = path[: pattern.start()].rpartition("/")[0]
        found = filesystem.glob(path, detail=True)
    elif (info := filesystem.info(path))["type"] != "directory":
        return [_described(path, _ALONE, info)]
    else:
        root, found, pattern = path.rstrip("/"), filesystem.find(path, detail=True), None
    files = [
        _described(name, name.removeprefix(root).lstrip("/"), info)
        for name, info in sorted(found.items())
        if info["type"] == "file" and not name.endswith("/")
    ]
    files = [file for file in files if pattern or is_table_file(file.relative)]
    for file in files:
        # An object's name is any text, and must not lead out of the folder that it is copied to.
        if ".." in re.split(r"[/\\]", str(file.relative)) or Path(file.relative).anchor:
            raise InputError(f"The name {file.path!r} cannot be that of a file. Rename it.")
    return files


def _described(path: str, relative: str, info: dict[str, Any]) -> RemoteFile:
    fields = {name.lower(): value for name, value in info.items()}
    version = next((str(fields[name]) for name in _VERSION_FIELDS if fields.get(name)), "")
    return RemoteFile(path, PurePosixPath(relative), int(info.get("size") or 0), version)


def _limiter(url: str) -> Any:
    from fsspec.callbacks import Callback

    def check(size: int | None, done: int, **_: Any) -> None:
        limit = limits.MOST_DOWNLOADED_BYTES if size else limits.MOST_STREAMED_BYTES
        _check_size(max(size or 0, done), limit, url)

    return Callback(hooks={"check": check})


def _check_size(size: int, limit: int, url: str) -> None:
    if size > limit:
        raise InputError(
            f"{redact(url)} holds more than {limit / 2**30:g} GB, the limit for a download. Read "
            "a part of it, or forecast a folder of Parquet files with output=."
        )

"""A place in an object store that workers can use as they would a path on a shared disk."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from tsplatform.core.storage import replacing_file
from tsplatform.io.remote.filesystems import StorageOptions, open_filesystem, with_retries
from tsplatform.io.source import redact

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class RemotePath:
    url: str = field(repr=False)
    storage_options: StorageOptions = field(default=None, repr=False, compare=False)

    def __truediv__(self, name: str | PurePosixPath) -> "RemotePath":
        return replace(self, url=f"{self.url.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return redact(self.url)

    @property
    def key(self) -> PurePosixPath:
        """The bucket, and the name within it."""
        return PurePosixPath(self.url.partition("://")[2])

    @property
    def suffix(self) -> str:
        return "" if self.url.endswith("/") or len(self.key.parts) < 2 else self.key.suffix

    def call(self, verb: str, work: Callable[[Any, str], _Result]) -> _Result:
        """`work(filesystem, path)`, with retries and with errors that show no secret."""
        return with_retries(
            lambda: work(*open_filesystem(self.url, self.storage_options)),
            verb,
            self.url,
            self.storage_options,
        )

    def open(self) -> "RangeReader":
        return RangeReader(self)

    def names(self) -> list[PurePosixPath]:
        """Every object below this one, relative to it."""

        def find(filesystem: Any, path: str) -> list[PurePosixPath]:
            found = [name for name in filesystem.find(path) if not name.endswith("/")]
            return [PurePosixPath(name).relative_to(path) for name in found]

        return self.call("read", find)

    def remove(self, names: list[PurePosixPath]) -> None:
        if names:
            self.call("write to", lambda fs, path: [fs.rm_file(f"{path}/{n}") for n in names])

    def copy(self, source: str | PurePosixPath, target: str | PurePosixPath) -> None:
        """Within the store, between two names below this one."""
        self.call("write to", lambda fs, path: fs.cp_file(f"{path}/{source}", f"{path}/{target}"))


Location = Path | RemotePath


class RangeReader(io.RawIOBase):
    """An object as a seekable file, which fetches only the bytes that are asked for."""

    def __init__(self, place: RemotePath) -> None:
        self._place, self._position = place, 0
        self._size: int = place.call("read", lambda filesystem, path: filesystem.size(path))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._position
        end = self._size if size < 0 else min(self._size, start + size)
        if end <= start:
            return b""
        self._position = end
        return self._place.call("read", lambda fs, path: fs.cat_file(path, start=start, end=end))


@contextmanager
def replacing(place: Location) -> Iterator[Path]:
    """Yield a local scratch path that becomes `place` only if the block succeeds."""
    if isinstance(place, Path):
        with replacing_file(place) as scratch:
            yield scratch
        return
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / f"scratch{place.suffix}"
        yield scratch
        # An object store shows the new object only once it is whole.
        place.call("write to", lambda filesystem, path: filesystem.put_file(str(scratch), path))

"""A file's bytes, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import mmap
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from tsplatform.core.errors import InputError, name_some
from tsplatform.io.limits import check_unpacked


class MappedFile(mmap.mmap):
    """A large file. Arrow maps it too, at once, since the path may later name another file."""

    arrow_view: Any


Content = bytes | MappedFile

_LARGE_FILE = 64 * 2**20
_CHUNK = 4 * 2**20
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)


def file_content(path: Path) -> Content:
    try:
        with path.open("rb") as stream:
            if path.stat().st_size < _LARGE_FILE:
                return stream.read()
            mapped = MappedFile(stream.fileno(), 0, access=mmap.ACCESS_READ)
            mapped.arrow_view = pa.memory_map(str(path)).read_buffer()
            return mapped
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error


def arrow_buffer(content: Content) -> Any:
    """The content in Arrow's own memory: its threads abort if they let go of Python's at exit."""
    if isinstance(content, MappedFile):
        return content.arrow_view
    buffer = pa.allocate_buffer(len(content))
    pa.FixedSizeBufferWriter(buffer).write(content)
    return buffer


def unpacked(content: Content) -> Content:
    """What a gzip, bzip2, xz, zstd or one-file zip holds. Anything else is returned as it is."""
    try:
        for magic, unpacker in _UNPACKERS.items():
            if content[: len(magic)] == magic:
                return _read_within_limit(lambda u=unpacker: u(io.BytesIO(content)), len(content))
        if content[:4] == b"PK\x03\x04":
            return _unzipped(content)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The file cannot be unpacked ({error}). Get a fresh copy.") from error
    return content


def _unzipped(content: Content) -> Content:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(sum(member.file_size for member in archive.infolist()), len(content))
    members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
    if "[Content_Types].xml" in members or "mimetype" in members:
        return content
    if len(members) != 1:
        raise InputError(f"The zip holds {name_some(members)}. Unpack it, and read one of them.")
    return _read_within_limit(lambda: archive.open(members[0]), len(content))


def _read_within_limit(open_stream: Callable[..., IO[bytes]], packed_size: int) -> bytes:
    # Count first, and keep nothing, so that a refusal costs little memory.
    size = 0
    with open_stream() as stream:
        first = chunk = stream.read(_CHUNK)
        while chunk:
            size += len(chunk)
            check_unpacked(size, packed_size)
            chunk = stream.read(_CHUNK)
    if size == len(first):
        return first
    with open_stream() as stream:
        return stream.read(size)

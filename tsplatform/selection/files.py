"""The learners' parts are dataclasses of arrays, stored one to an npz file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from tsplatform.core.packing import pack, unpack

Part = TypeVar("Part")


def write_parts(folder: Path, parts: Mapping[str, Any]) -> None:
    """A part that is None gets no file."""
    for name, part in parts.items():
        if part is not None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.npz").write_bytes(pack(part))


def read_part(folder: Path, name: str, kind: type[Part]) -> Part:
    return unpack(kind, (folder / f"{name}.npz").read_bytes())


def read_optional(folder: Path, name: str, kind: type[Part]) -> Part | None:
    return read_part(folder, name, kind) if (folder / f"{name}.npz").exists() else None


def read_parts(folder: Path, kind: type[Part]) -> dict[str, Part]:
    return {file.stem: read_part(folder, file.stem, kind) for file in sorted(folder.glob("*.npz"))}

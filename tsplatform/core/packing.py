"""Dataclasses of plain data as npz bytes or files, with no pickle.

A field holds arrays, numbers, text, None, or lists, tuples and dicts of those; or it is declared as
another such dataclass. The entry `outline` is JSON of all but the arrays, which it names by number.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from tsplatform.core.errors import InputError

Part = TypeVar("Part")


def pack(instance: Any) -> bytes:
    """Anything that is not plain data is a TypeError."""
    arrays: dict[str, Any] = {}
    outline = json.dumps(_encode(type(instance), instance, arrays))
    buffer = io.BytesIO()
    np.savez(buffer, outline=np.bytes_(outline), **arrays)
    return buffer.getvalue()


def unpack(kind: type[Part], content: bytes) -> Part:
    """Damaged content is a ValueError."""
    try:
        with np.load(io.BytesIO(content)) as arrays:
            return _decode(kind, json.loads(arrays["outline"].item()), arrays)
    except (KeyError, EOFError, BadZipFile) as error:
        raise ValueError(error) from error


def write_parts(folder: Path, parts: Mapping[str, Any]) -> None:
    """A file `NAME.npz` for each part that is not None."""
    for name, part in parts.items():
        if part is not None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.npz").write_bytes(pack(part))


def read_part(folder: Path, name: str, kind: type[Part]) -> Part:
    try:
        return unpack(kind, (folder / f"{name}.npz").read_bytes())
    except (FileNotFoundError, ValueError) as error:
        raise InputError(
            f"{folder} is damaged or incomplete ({error}). Copy the whole folder, or save it again."
        ) from error


def read_optional(folder: Path, name: str, kind: type[Part]) -> Part | None:
    return read_part(folder, name, kind) if (folder / f"{name}.npz").exists() else None


def read_parts(folder: Path, kind: type[Part]) -> dict[str, Part]:
    return {file.stem: read_part(folder, file.stem, kind) for file in sorted(folder.glob("*.npz"))}


def _key(field: Field[Any]) -> str:
    """A field that was renamed keeps its old name in files."""
    return str(field.metadata.get("stored_as", field.name))


def _encode(kind: Any, value: Any, arrays: dict[str, Any]) -> Any:
    if is_dataclass(kind):
        return {_key(f): _encode(f.type, getattr(value, f.name), arrays) for f in fields(kind)}
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        name = str(len(arrays))
        arrays[name] = value
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if type(value) in (list, tuple, dict):
        items = value.items() if type(value) is dict else value
        return {type(value).__name__: [_encode(Any, item, arrays) for item in items]}
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise TypeError(f"it holds a {type(value).__name__}")


def _decode(kind: Any, node: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if is_dataclass(kind) and isinstance(kind, type):
        stored = [f for f in fields(kind) if _key(f) in node or f.default is MISSING]
        return kind(**{f.name: _decode(f.type, node[_key(f)], arrays) for f in stored})
    if not isinstance(node, dict):
        return node
    ((form, content),) = node.items()
    if form in ("array", "scalar"):
        return arrays[content] if form == "array" else arrays[content][()]
    container = {"list": list, "tuple": tuple, "dict": dict}[form]
    return container(_decode(Any, item, arrays) for item in content)

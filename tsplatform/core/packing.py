"""Dataclasses of arrays as npz bytes, with no pickle."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

Packed = TypeVar("Packed")


def pack(instance: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **dict(_flatten(instance, "")))
    return buffer.getvalue()


def unpack(kind: type[Packed], content: bytes) -> Packed:
    with np.load(io.BytesIO(content)) as arrays:
        return _assemble(kind, arrays, "")


def _flatten(instance: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for field in fields(instance):
        value = getattr(instance, field.name)
        if is_dataclass(value):
            yield from _flatten(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, value


def _assemble(kind: Any, arrays: Mapping[str, np.ndarray], prefix: str) -> Any:
    values = {}
    for field in fields(kind):
        if is_dataclass(field.type):
            values[field.name] = _assemble(field.type, arrays, f"{prefix}{field.name}.")
        else:
            array = arrays[prefix + field.name]
            values[field.name] = array if array.ndim else array.item()
    return kind(**values)

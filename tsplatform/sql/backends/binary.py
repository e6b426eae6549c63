"""PostgreSQL's binary forms of arrays and of COPY, which NumPy reads and writes without a loop."""

import json
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from tsplatform.sql.schema import Floats, Regclass

_REAL = 700
_NUMBERS = {
    sa.Integer: ">i4",
    sa.BigInteger: ">i8",
    sa.Double: ">f8",
    sa.Boolean: "?",
    Regclass: ">u4",
}
_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n" + bytes(9), b"\xff\xff"
_NULL = struct.pack("!i", -1)
_JSONB_VERSION = b"\x01"


def decode_array(content: bytes, element: str) -> np.ndarray:
    """The elements of an array that has no nulls. `element` is a big-endian NumPy type."""
    (dimensions,) = struct.unpack_from("!i", content)
    layout = np.dtype([("length", ">i4"), ("value", element)])
    elements = np.frombuffer(content, layout, offset=12 + 8 * dimensions)["value"]
    return elements.astype(elements.dtype.newbyteorder("="))


def copy_rows(columns: Sequence[tuple[Any, Any]]) -> bytes:
    """What binary COPY takes, from each column's SQLAlchemy type and values."""
    count = len(columns[0][1])
    widths = np.full((count, 1), len(columns), dtype=">i2").view(np.uint8)
    fields = [widths, *(_fields(kind, values) for kind, values in columns)]
    if all(isinstance(field, np.ndarray) for field in fields):
        return b"".join([_HEADER, np.hstack(fields).data, _TRAILER])
    rows = zip(*fields, strict=True)
    return b"".join([_HEADER, *(field for row in rows for field in row), _TRAILER])


def _fields(kind: Any, values: Any) -> Any:
    """Each value's length and bytes: as the rows of a matrix, if all are of one length."""
    if type(kind) in _NUMBERS:
        return _sized(np.asarray(values).astype(_NUMBERS[type(kind)])[:, None])
    if isinstance(kind, Floats):
        if isinstance(values, np.ndarray):
            return _real_arrays(values)
        return [_NULL if vector is None else _real_arrays(vector[None])[0] for vector in values]
    if isinstance(values, np.ndarray) and values.ndim == 2:
        return _sized(values)
    return [struct.pack("!i", len(content)) + content for content in map(_as_bytes, values)]


def _as_bytes(value: bytes | str | dict[str, Any]) -> bytes:
    if isinstance(value, dict):
        return _JSONB_VERSION + json.dumps(value).encode()
    return value.encode() if isinstance(value, str) else value


def _real_arrays(matrix: np.ndarray) -> np.ndarray:
    count, length = matrix.shape
    words = np.full((count, 5 + 2 * length), 4, dtype=">i4")
    words[:, :5] = 1, 0, _REAL, length, 1
    words.view(">f4")[:, 6::2] = matrix
    return _sized(words)


def _sized(matrix: np.ndarray) -> np.ndarray:
    contents = matrix.view(np.uint8)
    lengths = np.full((len(matrix), 1), contents.shape[1], dtype=">i4")
    return np.hstack([lengths.view(np.uint8), contents])

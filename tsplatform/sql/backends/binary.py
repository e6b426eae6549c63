"""PostgreSQL's binary form of arrays, which NumPy reads and writes without a loop."""

import struct
from collections.abc import Sequence

import numpy as np

from tsplatform.core.arrays import FloatArray

_REAL = 700
_EMPTY = struct.pack("!iii", 0, 0, _REAL)


def decode_array(content: bytes, element: str) -> np.ndarray:
    """A flat view of an array that has no nulls. `element` is a big-endian NumPy type."""
    (dimensions,) = struct.unpack_from("!i", content)
    layout = np.dtype([("length", ">i4"), ("value", element)])
    return np.frombuffer(content, layout, offset=12 + 8 * dimensions)["value"]


def encode_reals(vectors: FloatArray | Sequence[FloatArray | None]) -> list[bytes | None]:
    """A `real[]` for each vector."""
    if not isinstance(vectors, np.ndarray):
        return [None if one is None else _encode_rows(one[None])[0] for one in vectors]
    return list(_encode_rows(vectors))


def _encode_rows(matrix: FloatArray) -> list[bytes]:
    count, length = matrix.shape
    if not length:
        return [_EMPTY] * count
    words = np.full((count, 5 + 2 * length), 4, dtype=">i4")
    words[:, :5] = 1, 0, _REAL, length, 1
    words.view(">f4")[:, 6::2] = matrix
    return [row.tobytes() for row in words]

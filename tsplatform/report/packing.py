"""Arrays packed small for a page. `static/unpack.js` reads them."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray

LARGEST_COUNT = 2**30 - 1
"""Of rounding units in a value, so that the difference of two fits in 32 bits."""


def pack(content: Mapping[str, Any]) -> str:
    """Base64 of a deflated JSON line, followed by the arrays that the line describes."""
    arrays = {
        name: np.ascontiguousarray(value, dtype=value.dtype.newbyteorder("<")).ravel()
        for name, value in content.items()
        if isinstance(value, np.ndarray)
    }
    header = {
        "plain": {name: value for name, value in content.items() if name not in arrays},
        "arrays": [[name, array.dtype.name, len(array)] for name, array in arrays.items()],
    }
    # Every first byte, then every second: the high bytes of small numbers deflate to nothing.
    planes = [array.view(np.uint8).reshape(-1, array.itemsize).T for array in arrays.values()]
    raw = b"".join([json.dumps(header).encode(), b"\n", *(plane.tobytes() for plane in planes)])
    return deflated(raw)


def deflated(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw, level=3)).decode()


def differences(counts: FloatArray) -> dict[str, np.ndarray]:
    """Values, in rounding units, as zigzag steps from one to the next, and where the gaps are."""
    gaps = ~np.isfinite(counts)
    steps = np.diff(np.rint(counts[~gaps]), prepend=0).astype(np.int32)
    return {"gaps": gaps.astype(np.uint8), "steps": ((steps << 1) ^ (steps >> 31)).view(np.uint32)}

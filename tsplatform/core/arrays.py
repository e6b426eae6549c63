"""Names for the array types, and index arithmetic for ragged arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[np.object_]


def offsets_from_lengths(lengths: IntArray) -> IntArray:
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def concatenated_ranges(firsts: IntArray, lengths: IntArray) -> IntArray:
    """`range(first, first + length)` for each pair, end to end."""
    offsets = offsets_from_lengths(lengths)
    ranges = np.repeat(np.asarray(firsts, dtype=np.int64) - offsets[:-1], lengths)
    ranges += np.arange(offsets[-1])
    return ranges

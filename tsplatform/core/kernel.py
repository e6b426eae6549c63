"""How numba kernels are compiled. Importing this module loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels release the GIL, so `parallel_map` gives them threads. numba's own `prange` would be a
# second pool, and its default layer aborts when two threads enter it.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic, and cache on disk."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that they vectorise. NaN still works."""
    flags = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Function, numba.njit(fastmath=flags, **_OPTIONS)(function))


def plain(values: Any) -> Any:
    """Contiguous, writable float64. Any other kind of array would compile a kernel again."""
    return np.require(values, np.float64, ["C", "W"])

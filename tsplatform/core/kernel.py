"""How numba kernels are compiled. Importing this module loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels release the GIL, so `parallel_map` gives them threads. numba's own `prange` would be a
# second pool, and its default layer aborts when two threads enter it.
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with exact arithmetic, and cache on disk."""
    return cast(Function, _compile(function))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that they vectorise. NaN still works."""
    return cast(Function, _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"}))


def inline_kernel(function: Function) -> Function:
    """For a few lines in a hot loop, where a call would cost more than they do."""
    return cast(Function, _compile(function, inline="always"))


def plain(values: Any) -> Any:
    """Contiguous, writable float64. Any other kind of array would compile a kernel again."""
    return np.require(values, np.float64, ["C", "W"])


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # numba stamps a cached kernel with its own file alone. After an upgrade it would go on running
    # the old code of the kernels that it imports, so their stamps join its own.
    index = _cache_index(compiled)
    imported = {
        repr(other_index._source_stamp)
        for other in function.__globals__.values()
        if numba.extending.is_jitted(other) and other.__module__ != function.__module__
        if (other_index := _cache_index(other)) is not None
    }
    if index is not None and imported:
        index._source_stamp = (index._source_stamp, *sorted(imported))
    return compiled


def _cache_index(compiled: Any) -> Any:
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    return index if hasattr(index, "_source_stamp") else None

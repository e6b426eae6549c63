"""How numba kernels are compiled. Importing this module loads numba."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels release the GIL, so `parallel_map` gives them threads. numba's own `prange` would be a
# second pool, and its default layer aborts when two threads enter it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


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
    compiled = _cached_if_possible(function, {**_OPTIONS, **options})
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


def _cached_if_possible(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """numba raises if it can write neither beside the source nor in the home folder."""
    with suppress(RuntimeError):
        return numba.njit(cache=True, **options)(function)
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = str(_private_folder())  # type: ignore[attr-defined]
        return numba.njit(cache=True, **options)(function)
    return numba.njit(**options)(function)


def _private_folder() -> Path:
    """numba runs what it finds in its cache, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir(), "tsplatform-kernels")
    folder = Path(tempfile.gettempdir(), f"tsplatform-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise PermissionError(folder)
    return folder


def _cache_index(compiled: Any) -> Any:
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    return index if hasattr(index, "_source_stamp") else None

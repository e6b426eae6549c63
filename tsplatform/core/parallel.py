"""The one way to go parallel: a pure function over chunks, on threads or on Dask."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from tsplatform.core.cores import usable_cores
from tsplatform.core.errors import InputError
from tsplatform.core.progress import progress

if TYPE_CHECKING:
    from tsplatform.core.panel import Panel

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_on_cluster: ContextVar[Any] = ContextVar("on_cluster", default=None)
_inside_chunk: ContextVar[bool] = ContextVar("inside_chunk", default=False)


def thread_count() -> int:
    """`TSPLATFORM_THREADS`, or else the cores that this process may use."""
    asked = os.environ.get("TSPLATFORM_THREADS")
    if asked:
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"TSPLATFORM_THREADS is {asked!r}. Set it to 1 or more, or unset it.")
        return int(asked)
    return usable_cores()


def chunk_slices(count: int, size: int) -> list[slice]:
    """Chunks never depend on the number of workers, so neither do results."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def chunks_by_values(panel: "Panel", values: int) -> list[slice]:
    """Chunks of a panel's series that hold about so many values each."""
    return chunk_slices(len(panel), max(1, values * len(panel) // max(len(panel.values), 1)))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Small products gain nothing from BLAS's own threads, which spin beside ours."""
    if _inside_chunk.get():
        yield
        return
    with _blas().limit(limits=1, user_api="blas"):
        yield


@cache
def _blas() -> Any:
    # Kernels call the copy of BLAS that scipy loads.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def parallel_map(
    function: Callable[[Chunk], Result], chunks: Sequence[Chunk], *, label: str | None = None
) -> list[Result]:
    """Results in the order of `chunks`. A call from inside a chunk runs in that chunk's thread.

    Bind what all chunks share to `function` with `partial`: a cluster is sent that only once.
    A chunk whose worker dies runs again.
    """
    if _inside_chunk.get():
        return [function(chunk) for chunk in chunks]
    results = []
    with progress(label, len(chunks)) as advance:
        for result in _run(function, chunks):
            results.append(result)
            advance()
    return results


@contextmanager
def use_cluster(cluster: Any) -> Iterator[None]:
    """Send each `parallel_map` inside the block to a Dask address or client. None is threads."""
    if cluster is None:
        yield
        return
    if find_spec("distributed") is None:
        raise InputError("cluster= needs Dask. Install tsplatform with its 'dask' extra.")
    from tsplatform.core.cluster import connected, run_on_cluster

    with connected(cluster) as client:
        token = _on_cluster.set(partial(run_on_cluster, client))
        try:
            yield
        finally:
            _on_cluster.reset(token)


def _run(function: Callable[[Chunk], Result], chunks: Sequence[Chunk]) -> Iterator[Result]:
    work = partial(_run_chunk, function)
    if on_cluster := _on_cluster.get():
        yield from on_cluster(work, chunks)
    elif len(chunks) < 2 or thread_count() == 1:
        yield from map(function, chunks)
    else:
        pool = ThreadPoolExecutor(thread_count())
        try:
            yield from pool.map(work, chunks)
        finally:
            pool.shutdown(cancel_futures=True)


def _run_chunk(function: Callable[[Chunk], Result], chunk: Chunk) -> Result:
    token = _inside_chunk.set(True)
    try:
        return function(chunk)
    finally:
        _inside_chunk.reset(token)

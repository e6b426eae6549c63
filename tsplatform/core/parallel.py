"""The one way to go parallel: a pure function over chunks, on threads or on Dask."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from tsplatform.core.errors import InputError
from tsplatform.core.progress import progress

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_client: ContextVar[Any] = ContextVar("client", default=None)
_inside_chunk: ContextVar[bool] = ContextVar("inside_chunk", default=False)


def thread_count() -> int:
    """`TSPLATFORM_THREADS`, or else the cores that this process may use."""
    asked = os.environ.get("TSPLATFORM_THREADS")
    if asked:
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"TSPLATFORM_THREADS is {asked!r}. Set it to 1 or more, or unset it.")
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def chunk_slices(count: int, size: int) -> list[slice]:
    """Chunks never depend on the number of workers, so neither do results."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def parallel_map(
    function: Callable[[Chunk], Result], chunks: Sequence[Chunk], *, label: str | None = None
) -> list[Result]:
    """Results in the order of `chunks`. A call from inside a chunk runs in that chunk's thread."""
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
    client = _connect(cluster) if isinstance(cluster, str) else cluster
    if not hasattr(client, "submit"):
        raise InputError(f"cluster must be a Dask address or client, not {type(cluster).__name__}.")
    token = _client.set(client)
    try:
        yield
    finally:
        _client.reset(token)
        if client is not cluster:
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("cluster= needs Dask. Install tsplatform with its 'dask' extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one, or leave out cluster."
        ) from error


def _run(function: Callable[[Chunk], Result], chunks: Sequence[Chunk]) -> Iterator[Result]:
    work = partial(_run_chunk, function)
    client = _client.get()
    if client is not None:
        futures = [client.submit(work, chunk, pure=False) for chunk in chunks]
        yield from (future.result() for future in futures)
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

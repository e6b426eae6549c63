"""Chunks on a Dask cluster. Everything sent can be made again, so losing a worker loses nothing."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import Any
from uuid import uuid4

import cloudpickle
import dask
from distributed import Client, Future, KilledWorker
from distributed.deploy import Cluster

from tsplatform.core.errors import InputError

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 120
"""How long work waits on a cluster with no workers, which may be starting or restarting."""
_LEAST_IN_FLIGHT = 64


@contextmanager
def connected(cluster: Any) -> Iterator[Client]:
    """A client for an address, a cluster or a client. Only one opened here is closed here."""
    client = cluster if isinstance(cluster, Client) else _connect(cluster)
    try:
        if client.status != "running" or client.asynchronous:
            raise InputError(
                "The Dask client is closed or asynchronous. Give an ordinary open one."
            )
        _check_workers(client)
        yield client
    finally:
        if client is not cluster:
            client.close()


def run_on_cluster(
    client: Client, function: Callable[[Any], Any], chunks: Sequence[Any]
) -> Iterator[Any]:
    """Results in order. The function, with whatever it holds, leaves the client once."""
    # A task and not a scatter: the scheduler can repeat a task when its worker dies.
    shared = _submit(client, "shared", bytes, cloudpickle.dumps(function))
    most = max(_LEAST_IN_FLIGHT, 4 * sum(client.nthreads().values()))
    flying: deque[Future] = deque()
    try:
        for chunk in chunks:
            if len(flying) == most:
                yield _next_result(client, flying)
            flying.append(_submit(client, "chunk", _call, shared, cloudpickle.dumps(chunk)))
        while flying:
            yield _next_result(client, flying)
    finally:
        if flying and client.status == "running":
            client.cancel(list(flying))
        shared.release()


def _submit(client: Client, kind: str, *call: Any) -> Future:
    # Dask warns of large tasks, and advises the scatter that would not survive a lost worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        return client.submit(*call, key=f"tsplatform-{kind}-{uuid4().hex}")


def _call(function: bytes, chunk: bytes) -> bytes:
    """Bytes go both ways, because Dask rebuilds containers and may make arrays read-only."""
    return cloudpickle.dumps(pickle.loads(function)(pickle.loads(chunk)))


def _next_result(client: Client, flying: deque[Future]) -> Any:
    staffed = time.monotonic()
    while not _finishes(flying[0]):
        if client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _IDLE_SECONDS:
            raise InputError(
                f"The Dask cluster has had no workers for {_IDLE_SECONDS} seconds. "
                "Start some with `dask worker`, or leave out cluster."
            )
    try:
        return pickle.loads(flying.popleft().result())
    except KilledWorker as error:
        raise InputError(
            "One chunk of work killed every Dask worker that took it, most likely by using up "
            "its memory. Give the workers more memory or fewer threads, and read their logs."
        ) from error
    except CancelledError as error:
        raise InputError(
            "The Dask scheduler stopped, restarted or cancelled the work. Check it, and run again."
        ) from error


def _finishes(future: Future) -> bool:
    try:
        future.exception(timeout=1)
    except TimeoutError:
        return False
    return True


def _connect(cluster: Any) -> Client:
    if not isinstance(cluster, str | Cluster):
        raise InputError(f"cluster must be a Dask address or client, not {type(cluster).__name__}.")
    try:
        return Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {cluster!r}. Start one, or leave out cluster."
        ) from error


def _check_workers(client: Client) -> None:
    ours = version("tsplatform")
    for worker, theirs in client.run(version, "tsplatform", on_error="return").items():
        absent = isinstance(theirs, PackageNotFoundError)
        # Any other error is a worker on its way out, which will get no work.
        if absent or (isinstance(theirs, str) and theirs != ours):
            found = "no tsplatform" if absent else f"tsplatform {theirs}"
            raise InputError(f"The Dask worker {worker} has {found}. Install {ours} there.")

"""Ranks as threads of one process. They run the real code, so byte counts are the real ones."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any


@dataclass
class _Communicator:
    """The few calls of mpi4py that reconciliation makes."""

    rank: int
    size: int
    queues: list[list[SimpleQueue[bytes]]]

    def isend(self, payload: bytes, destination: int, tag: int) -> Any:
        self.queues[self.rank][destination].put(payload)
        return SimpleNamespace(Test=lambda: True)

    def iprobe(self, source: int, tag: int) -> bool:
        return True

    def recv(self, buffer: None, source: int, tag: int) -> bytes:
        payload = self.queues[source][self.rank].get()
        if not payload:
            raise ConnectionError(f"rank {source} has ended")
        return payload


def simulate(ranks: int, work: Callable[[Any], Any]) -> list[Any]:
    """What `work(comm)` returns on each rank."""
    queues: list[list[SimpleQueue[bytes]]] = [
        [SimpleQueue() for _ in range(ranks)] for _ in range(ranks)
    ]

    def run(rank: int) -> Any:
        try:
            return work(_Communicator(rank, ranks, queues))
        finally:
            for queue in queues[rank]:
                queue.put(b"")

    with ThreadPoolExecutor(ranks) as pool:
        futures = [pool.submit(run, rank) for rank in range(ranks)]
    # The rank that failed first explains the others.
    for future in sorted(futures, key=lambda done: isinstance(done.exception(), ConnectionError)):
        future.result()
    return [future.result() for future in futures]

"""Messages between ranks. Every byte that crosses passes through here, and is counted."""

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from tsplatform.core.errors import InputError

_TAG = 29_811
_LONGEST_NAP = 0.01


class Communicator:
    """Rank 0 coordinates. `comm` is an mpi4py communicator, or None for a process on its own."""

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not hasattr(comm, "iprobe"):
            raise InputError(
                "comm must be an mpi4py communicator, such as MPI.COMM_WORLD, "
                f"not {type(comm).__name__}."
            )
        self._comm, self.alone = comm, comm is None
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.bytes_sent = 0

    def consult(self, message: Any, answer: Callable[[list[Any]], list[Any]]) -> Any:
        """Rank 0 turns every rank's message into a reply for each."""
        if self.rank:
            self._send(message, 0)
            return self._receive(0)
        replies = answer([message, *map(self._receive, range(1, self.size))])
        for rank in range(1, self.size):
            self._send(replies[rank], rank)
        return replies[0]

    def reduce(self, message: Any, combine: Callable[[list[Any]], Any] = list) -> Any:
        """What `combine` makes of every rank's message, on every rank."""
        return self.consult(message, lambda messages: [combine(messages)] * self.size)

    @contextmanager
    def together(self) -> Iterator[dict[str, Any]]:
        """Raise one rank's InputError on all, which would otherwise wait for it for ever.

        The ranks must also agree on whatever the block puts in the dict.
        """
        same: dict[str, Any] = {}
        if self.size == 1:
            yield same
            return
        problem = None
        try:
            yield same
        except InputError as error:
            problem = f"On rank {self.rank}: {error}"
        if problem := self.reduce((problem, same), _first_problem):
            raise InputError(problem)

    def _send(self, message: Any, rank: int) -> None:
        payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.bytes_sent += len(payload)
        _wait_until(self._comm.isend(payload, rank, _TAG).Test)

    def _receive(self, rank: int) -> Any:
        _wait_until(partial(self._comm.iprobe, rank, _TAG))
        return pickle.loads(self._comm.recv(None, rank, _TAG))


def _wait_until(ready: Callable[[], bool]) -> None:
    # MPI's own waits spin, which starves the ranks that are still at work on the same cores.
    began = time.monotonic()
    while not ready():
        time.sleep(min((time.monotonic() - began) / 20, _LONGEST_NAP))


def _first_problem(reports: list[tuple[str | None, dict[str, Any]]]) -> str | None:
    for problem, _ in reports:
        if problem:
            return problem
    for rank, (_, same) in enumerate(reports):
        for what, value in same.items():
            if value != reports[0][1][what]:
                return f"Ranks 0 and {rank} differ in {what}. Give every rank the same."
    return None

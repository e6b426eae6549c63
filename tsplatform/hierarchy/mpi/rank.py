"""One process's part in a distributed reconciliation."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.hierarchy.mpi.communicator import Communicator
from tsplatform.hierarchy.mpi.local import Local
from tsplatform.hierarchy.mpi.shared_forest import cut_forest
from tsplatform.hierarchy.partition import Partition
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.methods import METHODS, MethodInputs, variances_for
from tsplatform.hierarchy.solvers.request import Method, MethodOptions
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.summing import SummingMatrix

LocalMethod = Literal["local_ols", "local_wls_struct", "local_wls_var"]
LOCAL_METHODS = get_args(LocalMethod)


class Rank(Partition):
    """`rows` are the nodes that this rank holds. Every rank must make the same calls, in order."""

    methods = (*(method for method in METHODS if method != "mint_shrink"), *LOCAL_METHODS)

    def __init__(self, structure: Structure, communicator: Communicator, owners: Any) -> None:
        self._communicator = communicator
        with communicator.together() as same:
            self.owners = _checked_owners(owners, len(structure.level_of), communicator.size)
            same["the owners"] = zlib.crc32(self.owners.tobytes())
            same["the hierarchy"] = zlib.crc32(np.concatenate(structure.edges()).tobytes())
        super().__init__(structure, np.flatnonzero(self.owners == communicator.rank))

    @property
    def bytes_sent(self) -> int:
        """By this rank, so far."""
        return self._communicator.bytes_sent

    def reconcile(
        self,
        base: ArrayLike,
        *,
        method: Method | LocalMethod = "auto",
        **options: Unpack[MethodOptions],
    ) -> FloatArray:
        """Like `Hierarchy.reconcile`, but every array, in and out, has only this rank's `rows`.

        Args:
            base: (rows, steps) of base forecasts.
            method: Any but `mint_shrink`. A `local_` method works inside each rank's subtrees.
            **options: Those of `Hierarchy.prepare`.

        Example:
            ```python
            rank = tree.distribute(MPI.COMM_WORLD)
            coherent = rank.reconcile(base[rank.rows], method="wls_struct")
            ```
        """
        return self.plan(base, method=method, **options)(base)

    @contextmanager
    def together(self) -> Iterator[dict[str, Any]]:
        with self._communicator.together() as same:
            yield same

    def solver(self, method: str, inputs: MethodInputs, middle: int = 0) -> Solver:
        if method not in LOCAL_METHODS:
            return super().solver(method, inputs, middle)
        summing = self.summing()
        return Local(summing, variances_for(summing, method.removeprefix("local_"), inputs))

    def narrowing(self, method: str, residuals: FloatArray | None) -> FloatArray:
        return np.ones(len(self.rows))

    def _make_summing(self, path: tuple[int, ...]) -> SummingMatrix:
        whole = self.structure.summing(path)
        leaves = self.rows[self.rows >= whole.first_leaf] - whole.first_leaf
        return SummingMatrix(
            forest=cut_forest(whole.forest, self.owners, self._communicator),
            first_leaf=len(self.rows) - len(leaves),
            depths=whole.depths[self.rows],
            crossing=whole.crossing[:, leaves],
            crossing_slots=np.flatnonzero(
                self.owners[whole.crossing_rows] == self._communicator.rank
            ),
            node_count=whole.node_count,
        )

    def _choose_by_residuals(self, residuals: FloatArray) -> tuple[str, str]:
        return "wls_var", "as there are residuals, and ranks run no backtest"


def _checked_owners(owners: Any, nodes: int, ranks: int) -> IntArray:
    given = np.asarray(owners)
    if (
        given.shape != (nodes,)
        or given.dtype.kind not in "iu"
        or given.min() < 0
        or given.max() >= ranks
    ):
        raise InputError(
            f"owners must give a rank from 0 to {ranks - 1} for each of the {nodes:,} nodes. "
            "Hierarchy.assign makes such an array."
        )
    return given.astype(np.int64)

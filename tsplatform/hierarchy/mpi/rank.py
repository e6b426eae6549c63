"""One process's part in a distributed reconciliation."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.hierarchy.mpi.link import Link
from tsplatform.hierarchy.mpi.local import Local
from tsplatform.hierarchy.mpi.shared_forest import cut_forest
from tsplatform.hierarchy.partition import Partition
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.methods import METHODS, MethodInputs, variances_for
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.summing import SummingMatrix

LOCAL_METHODS = ("local_ols", "local_wls_struct", "local_wls_var")


class Rank(Partition):
    """`rows` are the nodes that this rank holds. Every rank must make the same calls, in order."""

    methods = (*(method for method in METHODS if method != "mint_shrink"), *LOCAL_METHODS)

    def __init__(self, structure: Structure, link: Link, owners: Any) -> None:
        self._link = link
        with link.together() as same:
            self.owners = _checked_owners(owners, len(structure.level_of), link.size)
            same["the owners"] = zlib.crc32(self.owners.tobytes())
            same["the hierarchy"] = zlib.crc32(np.concatenate(structure.edges()).tobytes())
        super().__init__(structure, np.flatnonzero(self.owners == link.rank))

    @property
    def bytes_sent(self) -> int:
        """By this rank, so far."""
        return self._link.bytes_sent

    def reconcile(self, base: Any, *, method: str = "auto", **options: Any) -> FloatArray:
        """Like `Hierarchy.reconcile`, but every array, in and out, has only this rank's `rows`."""
        return self.plan(base, method=method, **options)(base)

    @contextmanager
    def together(self) -> Iterator[dict[str, Any]]:
        with self._link.together() as same:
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
            forest=cut_forest(whole.forest, self.owners, self._link),
            first_leaf=len(self.rows) - len(leaves),
            depths=whole.depths[self.rows],
            crossing=whole.crossing[:, leaves],
            crossing_slots=np.flatnonzero(self.owners[whole.crossing_rows] == self._link.rank),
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

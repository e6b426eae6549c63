"""A tree cut among ranks.

A node is shared if its subtree has more than one owner. A rank sums its own children of a shared
node into one row, a portion. Rank 0 sweeps the small tree of shared nodes, whose leaves are the
portions, and each rank carries the result down its own subtrees.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.hierarchy.mpi.communicator import Communicator
from tsplatform.hierarchy.structure.forest import Forest
from tsplatform.hierarchy.structure.kernels import find_shared


@dataclass(frozen=True, eq=False)
class Top:
    """The shared nodes and every portion. A rank's border is its portions and shared nodes."""

    forest: Forest
    borders: list[IntArray]

    def combine(self, messages: list[FloatArray]) -> list[Any]:
        gains, weights = self.forest.combine(self._assemble(messages))
        return [(gains[self._shared(border)], weights[border]) for border in self.borders]

    def sweep(self, messages: list[tuple[FloatArray, FloatArray, FloatArray]]) -> list[FloatArray]:
        values, gains, weights = (self._assemble(parts) for parts in zip(*messages, strict=True))
        first = self.forest.first_leaf
        solved = self.forest.sweep(values[:first], values[first:], gains, weights)
        return [solved[border] for border in self.borders]

    def add_up(self, messages: list[FloatArray]) -> list[FloatArray]:
        portions = np.concatenate(messages)
        upper = np.zeros((self.forest.first_leaf, portions.shape[1]))
        summed = self.forest.sweep(upper, portions, np.zeros(len(upper)), None)
        return [summed[self._shared(border)] for border in self.borders]

    def explain(self, messages: list[tuple[FloatArray, FloatArray, FloatArray]]) -> list[Any]:
        """What the shared nodes explain. Rank 0 alone is told, so that it counts once."""
        vectors, gains, weights = (self._assemble(parts) for parts in zip(*messages, strict=True))
        first = self.forest.first_leaf
        spread = sparse.csr_array(vectors[first:])
        part, _ = self.forest.explain(spread, gains[:first], weights, 0, with_leaves=False)
        return [part, *[0.0] * (len(messages) - 1)]

    def _assemble(self, parts: Any) -> FloatArray:
        return np.concatenate(parts)[np.argsort(np.concatenate(self.borders))]

    def _shared(self, border: IntArray) -> IntArray:
        return border[border < self.forest.first_leaf]


@dataclass(frozen=True, eq=False)
class SharedForest(Forest):
    """Holds this rank's portions and then its rows. Callers see the rows alone."""

    communicator: Communicator
    portions: int
    shared: IntArray
    """This rank's shared nodes, which stand alone here."""
    top: Top | None
    """On rank 0."""

    def combine(self, variances: FloatArray) -> tuple[FloatArray, FloatArray]:
        variances = self.padded(variances, np.inf)
        gains, weights = super().combine(variances)
        message = np.concatenate([weights[: self.portions, 0], variances[self.shared]])
        gains[self.shared], weights[self._border] = self._consult(message, Top.combine)
        return gains[self.portions :], weights[self.portions :]

    def sweep(
        self, upper: FloatArray, leaves: FloatArray, gains: FloatArray, weights: FloatArray | None
    ) -> FloatArray:
        gains, border = self.padded(gains), self._border
        keeping = gains.copy()
        keeping[self.shared] = 1.0
        out, sums = self.rise(self.padded(upper), leaves, keeping)
        if weights is None:
            out[self.shared] = self._consult(out[: self.portions], Top.add_up)
            out[self.first_leaf :] = leaves
        else:
            weights = self.padded(weights)
            totals = self.child_totals(weights)
            weights[: self.portions] = totals[: self.portions]
            out[border] = self._consult((out[border], gains[border], weights[border]), Top.sweep)
            self.fall(out, sums, leaves, weights, totals)
        return out[self.portions :]

    def covariance(
        self, spread: sparse.csr_array, gains: FloatArray, weights: FloatArray
    ) -> FloatArray:
        gains, weights, border = self.padded(gains), self.padded(weights), self._border
        weights[: self.portions] = self.child_totals(weights)[: self.portions]
        part, vectors = self.explain(spread, gains, weights, self.portions)
        vectors = np.vstack([vectors, np.zeros((len(self.shared), len(part)))])
        return part + self._consult((vectors, gains[border], weights[border]), Top.explain)

    def total(self, part: FloatArray) -> FloatArray:
        return self.communicator.reduce(part, sum)

    def padded(self, rows: FloatArray, value: float = 0.0) -> FloatArray:
        """With a row in front for each portion."""
        return np.concatenate([np.full((self.portions, *rows.shape[1:]), value), rows])

    @property
    def _border(self) -> IntArray:
        return np.concatenate([np.arange(self.portions), self.shared])

    def _consult(self, message: Any, answer: Any) -> Any:
        return self.communicator.consult(message, lambda messages: answer(self.top, messages))


def cut_forest(whole: Forest, owners: IntArray, communicator: Communicator) -> SharedForest:
    """Every rank knows the structure and the owners, so this sends nothing."""
    shared = find_shared(whole.parents, owners).astype(bool)
    in_portion = ~shared & (whole.parents >= 0) & shared[whole.parents]
    rows = np.flatnonzero(owners == communicator.rank)
    above = np.unique(whole.parents[rows[in_portion[rows]]])
    # A child finds its portion where it looks for its shared parent.
    places = np.full(len(owners) + 1, -1)
    places[rows] = len(above) + np.arange(len(rows))
    own_shared = places[rows[shared[rows]]]
    places[above] = np.arange(len(above))
    parents = np.concatenate([np.full(len(above), -1), places[whole.parents[rows]]])
    parents[own_shared] = -1
    first_leaf = len(above) + int((rows < whole.first_leaf).sum())
    top = (
        None
        if communicator.rank
        else _top(whole.parents, owners, shared, in_portion, communicator.size)
    )
    return SharedForest(parents, first_leaf, communicator, len(above), own_shared, top)


def _top(parents: IntArray, owners: IntArray, shared: Any, in_portion: Any, ranks: int) -> Top:
    nodes = np.flatnonzero(shared)
    pairs = np.unique(owners[in_portion] * len(owners) + parents[in_portion])
    holders, above = np.divmod(pairs, len(owners))
    places = np.full(len(owners) + 1, -1)
    places[nodes] = np.arange(len(nodes))
    borders = [
        np.append(
            len(nodes) + np.flatnonzero(holders == rank), places[nodes[owners[nodes] == rank]]
        )
        for rank in range(ranks)
    ]
    return Top(Forest(places[np.append(parents[nodes], above)], len(nodes)), borders)

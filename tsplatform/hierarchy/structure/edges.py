"""A hierarchy made from parent-child edges: a tree of any height, ragged or not."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsplatform.core.arrays import IntArray, TextArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.forest import Forest
from tsplatform.hierarchy.structure.formula import TOTAL
from tsplatform.hierarchy.structure.labels import encode
from tsplatform.hierarchy.structure.summing import SummingMatrix


class EdgeStructure(Structure):
    formula = None

    def __init__(self, parents: Any, children: Any) -> None:
        names, parent_of = _read_edges(parents, children)
        depths = _depths(names, parent_of)
        self.notes = ()
        roots = parent_of < 0
        if roots.sum() > 1:
            self.notes = (_added_total_note(names, names[roots]),)
            parent_of = np.append(np.where(roots, len(names), parent_of), -1)
            names, depths = np.append(names, TOTAL), np.append(depths + 1, 0)
        is_parent = np.isin(np.arange(len(names)), parent_of)
        if not is_parent.any():
            raise InputError("A hierarchy needs at least one edge from a parent to a child.")
        order = np.argsort(np.where(is_parent, depths, len(names)), kind="stable")
        places = np.append(np.argsort(order), -1)
        self._ids, self._parents = names[order], places[parent_of[order]]
        self.first_leaf = int(is_parent.sum())
        self.level_of = depths[order]
        self.levels = (TOTAL, *(f"depth_{depth}" for depth in range(1, depths.max() + 1)))

    @property
    def ids(self) -> TextArray:
        return self._ids

    def keys(self) -> pd.DataFrame:
        return pd.DataFrame(index=pd.RangeIndex(len(self._ids)))

    def edges(self) -> tuple[IntArray, IntArray]:
        return self._parents[1:].copy(), np.arange(1, len(self._ids))

    def definition(self) -> pd.DataFrame:
        return pd.DataFrame({"parent": self._ids[self._parents[1:]], "child": self._ids[1:]})

    def path(self, through: int) -> tuple[int, ...]:
        return tuple(range(len(self.levels)))

    def summing(self, path: tuple[int, ...]) -> SummingMatrix:
        count, first_leaf = len(self._ids), self.first_leaf
        forest, crossing = (
            Forest(self._parents, first_leaf),
            sparse.csr_array((0, count - first_leaf)),
        )
        return SummingMatrix(forest, first_leaf, self.level_of, crossing, np.arange(0), count)


def _read_edges(parents: Any, children: Any) -> tuple[TextArray, IntArray]:
    """The names, with children in the order given, and the parent of each."""
    if not (pd.api.types.is_list_like(parents) and pd.api.types.is_list_like(children)):
        raise InputError("parents and children must be two lists of names, with an entry an edge.")
    parents, children = list(parents), list(children)
    if len(parents) != len(children):
        raise InputError(
            f"There are {len(parents):,} parents and {len(children):,} children. "
            "Give one of each for every edge."
        )
    codes, names = encode(pd.Series(children + parents, dtype=object))
    below, above = codes[: len(children)], codes[len(children) :]
    if (below < 0).any():
        raise InputError(
            f"The child is blank in edge {name_some(np.flatnonzero(below < 0))}, counting from 0. "
            "Name it, or drop the edge."
        )
    parent_of = np.full(len(names), -1)
    parent_of[below] = above
    if len(torn := np.unique(below[parent_of[below] != above])):
        raise InputError(
            f"A child has more than one parent: {name_some(names[torn])}. "
            "Keep one edge for each, or give different nodes different names."
        )
    return names, parent_of


def _depths(names: TextArray, parent_of: IntArray) -> IntArray:
    """By jumps that double in length, so that a chain of any height takes a few rounds."""
    ancestors = np.where(parent_of < 0, np.arange(len(names)), parent_of)
    depths = (parent_of >= 0).astype(np.int64)
    for _ in range(len(names).bit_length()):
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    if len(looped := np.unique(ancestors[parent_of[ancestors] >= 0])):
        raise InputError(
            f"The edges form a cycle through {name_some(names[looped])}. Remove one of its edges."
        )
    return depths


def _added_total_note(names: TextArray, roots: TextArray) -> str:
    if (names == TOTAL).any():
        raise InputError(
            f"The edges have several roots: {name_some(roots)}. Join them under one parent."
        )
    return f"The edges have several roots, {name_some(roots)}, so {TOTAL!r} was added above them."

"""A hierarchy made from the keys of its leaves and a formula."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from tsplatform.core.arrays import IntArray, TextArray, offsets_from_lengths
from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.forest import Forest
from tsplatform.hierarchy.structure.formula import TOTAL, parse_formula
from tsplatform.hierarchy.structure.labels import encode, id_parts
from tsplatform.hierarchy.structure.summing import SummingMatrix
from tsplatform.io.groups import BLANK
from tsplatform.io.names import kept_name


def key_table(formula: str, table: pd.DataFrame) -> pd.DataFrame:
    """The formula's columns of a table, under the names that results give them."""
    keys = {}
    for column in parse_formula(formula)[-1].columns:
        name = kept_name(column) if kept_name(column) in table.columns else column
        if table.columns.empty:
            raise InputError(f"The data has no key column {column!r}. Name its keys with keys=.")
        if name not in table.columns:
            raise unknown_choice("column", column, table.columns)
        if list(table.columns).count(name) > 1 or kept_name(column) in keys:
            raise InputError(f"Two columns are called {name!r}. Rename one of them.")
        keys[kept_name(column)] = table[name]
    return pd.DataFrame(keys, copy=False)


def encode_leaf_keys(column: pd.Series) -> tuple[IntArray, TextArray]:
    """Like `encode`, but blank cells form a group of their own."""
    codes, labels = encode(column)
    if (codes >= 0).all():
        return codes, labels
    merged, labels = pd.factorize(np.append(labels, BLANK))
    return merged[codes], labels


class KeyedStructure(Structure):
    def __init__(self, leaf_keys: pd.DataFrame, formula: str) -> None:
        self.formula = formula
        self._leaf_keys = key_table(formula, leaf_keys).reset_index(drop=True)
        if leaf_keys.empty:
            raise InputError("A hierarchy needs leaves, and the table of keys has no rows.")
        self._levels = parse_formula(formula)
        self._encoded = {
            name: encode_leaf_keys(self._leaf_keys[kept_name(name)])
            for name in self._levels[-1].columns
        }
        self.levels = tuple(level.name for level in self._levels)
        self._groups = self._group_leaves()
        self._sizes = np.array([groups.max() + 1 for groups in self._groups])
        self._firsts = offsets_from_lengths(self._sizes)
        self.first_leaf = int(self._firsts[-2])
        self.level_of = np.repeat(np.arange(len(self.levels)), self._sizes)
        self.notes = tuple(
            f"Series with a blank {name!r} form a group of their own, {BLANK}."
            for name, (_, labels) in self._encoded.items()
            if (labels == BLANK).any()
        )
        if self._sizes[-1] < len(leaf_keys):
            repeated = self.ids[self.first_leaf :][np.bincount(self._groups[-1]) > 1]
            raise InputError(
                f"Several rows of the keys name the same leaf: {name_some(repeated)}. "
                "Drop the repeats, or add the column that tells them apart to the formula."
            )

    @cached_property
    def ids(self) -> TextArray:
        parts = {name: id_parts(name, labels) for name, (_, labels) in self._encoded.items()}
        ids = [TOTAL]
        for level, leaves in zip(self._levels[1:], self._examples[1:], strict=True):
            pieces = (parts[name][self._encoded[name][0][leaves]] for name in level.columns)
            ids.extend(map("/".join, zip(*pieces, strict=True)))
        return np.array(ids, dtype=object)

    def keys(self) -> pd.DataFrame:
        columns, leaves = {}, np.concatenate(self._examples)
        for named, (name, column) in zip(self._encoded, self.definition().items(), strict=True):
            kept = np.array([named in level.columns for level in self._levels])[self.level_of]
            if column.dtype == object:
                columns[name] = np.where(kept, column.to_numpy()[leaves], np.array(None))
            else:
                columns[name] = column.array.take(np.where(kept, leaves, -1), allow_fill=True)
        return pd.DataFrame(columns)

    def definition(self) -> pd.DataFrame:
        columns = {}
        for name, (codes, labels) in self._encoded.items():
            given = self._leaf_keys[kept_name(name)]
            # Null keys turn a table's whole numbers into floats.
            given = given.convert_dtypes() if given.dtype.kind in "iuf" else given
            whole = given.dtype.kind in "iu" and not given.hasnans
            columns[kept_name(name)] = given if whole else labels[codes]
        return pd.DataFrame(columns)

    def edges(self) -> tuple[IntArray, IntArray]:
        pairs = [(upper, level) for level, above in enumerate(self._above) for upper in above]
        parents = [self._parents(upper, level) for upper, level in pairs]
        children = [np.arange(*self._firsts[level : level + 2]) for _, level in pairs]
        return np.concatenate(parents), np.concatenate(children)

    def path(self, through: int) -> tuple[int, ...]:
        wanted = set(self._levels[through].columns)
        paths: dict[int, tuple[int, ...]] = {0: (0,)}
        for index, level in enumerate(self._levels):
            options = [paths[upper] for upper in self._above[index] if upper in paths]
            if options and (wanted <= set(level.columns) or wanted >= set(level.columns)):
                paths[index] = (*max(options, key=lambda p: self._sizes[list(p)].sum()), index)
        return paths[len(self._levels) - 1]

    def summing(self, path: tuple[int, ...]) -> SummingMatrix:
        count = len(self.level_of)
        parents, depths = np.full(count, -1), np.full(count, -1)
        depths[0] = 0
        for depth, level in enumerate(path[1:], start=1):
            rows = slice(*self._firsts[level : level + 2])
            parents[rows], depths[rows] = self._parents(path[depth - 1], level), depth
        crossing = self._summing([level for level in range(len(self.levels)) if level not in path])
        forest, slots = Forest(parents, self.first_leaf), np.arange(crossing.shape[0])
        return SummingMatrix(forest, self.first_leaf, depths, crossing, slots, count)

    def _summing(self, levels: list[int]) -> sparse.csr_array:
        """The sparse matrix that sums the leaves into the nodes of some levels."""
        leaf_count = int(self._sizes[-1])
        firsts = offsets_from_lengths(self._sizes[levels])
        rows = np.empty((leaf_count, len(levels)), dtype=np.int64)
        for place, level in enumerate(levels):
            rows[:, place] = firsts[place] + self._groups[level]
        entries = (np.ones(rows.size), rows.ravel(), np.arange(leaf_count + 1) * len(levels))
        return sparse.csc_array(entries, shape=(firsts[-1], leaf_count)).tocsr()

    def _group_leaves(self) -> list[IntArray]:
        """For each level, the node that each leaf falls in, numbered by first appearance."""
        groups: list[IntArray] = [np.zeros(len(self._leaf_keys), dtype=np.int64)]
        for level, (upper, *_) in zip(self._levels[1:], self._above[1:], strict=True):
            (added,) = set(level.columns) - set(self._levels[upper].columns)
            codes, labels = self._encoded[added]
            if len(labels) < len(codes):
                codes = pd.factorize(groups[upper] * len(labels) + codes)[0]
            groups.append(codes.astype(np.int64, copy=False))
        return groups

    def _parents(self, upper: int, level: int) -> IntArray:
        return self._firsts[upper] + self._groups[upper][self._examples[level]]

    @cached_property
    def _above(self) -> list[list[int]]:
        """For each level, the levels that sum over exactly one more column."""
        sets = [set(level.columns) for level in self._levels]
        return [
            [
                index
                for index, upper in enumerate(sets)
                if len(upper) + 1 == len(own) and upper < own
            ]
            for own in sets
        ]

    @cached_property
    def _examples(self) -> list[IntArray]:
        """For each level, a leaf of each node."""
        examples = [np.empty(size, dtype=np.int64) for size in self._sizes]
        for leaves, groups in zip(examples, self._groups, strict=True):
            leaves[groups] = np.arange(len(groups))
        return list(examples)

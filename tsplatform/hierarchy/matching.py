"""Which node of a hierarchy a series, or a row of a table, belongs to."""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.hierarchy.hierarchy import Hierarchy, formula_of
from tsplatform.hierarchy.structure.formula import TOTAL
from tsplatform.hierarchy.structure.keyed import encode_leaf_keys, key_table
from tsplatform.hierarchy.structure.labels import encode
from tsplatform.io.names import kept_name


def match_series(panel: Panel, hierarchy: str | Hierarchy) -> tuple[Hierarchy, Panel, IntArray]:
    """The tree, the series that lie at its leaves, and the leaf of each."""
    formula = formula_of(hierarchy)
    if formula is None:
        assert isinstance(hierarchy, Hierarchy)
        tree, nodes = hierarchy, pd.Index(hierarchy.structure.ids).get_indexer(panel.ids)
    else:
        panel = without_sums(panel)
        keys = leaf_labels(key_table(formula, panel.keys))
        _refuse_mixed_variables(panel.keys, list(keys))
        if not isinstance(hierarchy, Hierarchy):
            leaves = group_rows(keys)
            return Hierarchy.from_keys(keys.iloc[first_rows(leaves)], formula), panel, leaves
        tree, nodes = hierarchy, find_nodes(hierarchy, keys)
    if (nodes < 0).any():
        raise InputError(
            f"The hierarchy has no place for the series {name_some(panel.ids[nodes < 0])}. "
            "Add them to it, or drop them from the data."
        )
    leaves = nodes - tree.structure.first_leaf
    if (leaves < 0).all():
        raise InputError("No series is a leaf of the hierarchy. Give the leaves' history.")
    if (leaves < 0).any():
        panel, leaves = _drop_sums(panel, leaves < 0), leaves[leaves >= 0]
    return tree, panel, leaves


def leaf_labels(table: pd.DataFrame) -> pd.DataFrame:
    """The keys as text, with blanks as a group of their own."""
    encoded = {name: encode_leaf_keys(column) for name, column in table.items()}
    return pd.DataFrame({name: labels[codes] for name, (codes, labels) in encoded.items()})


def find_nodes(tree: Hierarchy, keys: pd.DataFrame) -> IntArray:
    """The node of each row of keys, in which null means summed over. -1 where there is none."""
    own = tree.structure.keys()
    joined = pd.concat([own.astype(object), keys[own.columns].astype(object)], ignore_index=True)
    # Nodes are distinct and come first, so each one's group is its own row.
    groups = group_rows(joined)[len(own) :]
    return np.where(groups < len(own), groups, -1)


def group_rows(keys: pd.DataFrame) -> IntArray:
    """The same number for rows with the same keys, counting in order of first appearance."""
    groups, bound = np.zeros(len(keys), dtype=np.int64), 1
    for _, column in keys.items():
        codes, labels = encode(column)
        if bound * (len(labels) + 1) > 2**62:
            groups, bound = pd.factorize(groups)[0], len(keys)
        groups, bound = groups * (len(labels) + 1) + codes + 1, bound * (len(labels) + 1)
    return pd.factorize(groups)[0]


def first_rows(groups: IntArray) -> IntArray:
    """Where each group of `group_rows` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def _refuse_mixed_variables(keys: pd.DataFrame, columns: list[str]) -> None:
    if "variable" in keys and "variable" not in columns and keys["variable"].nunique() > 1:
        raise InputError(
            f"The hierarchy would add up {name_some(keys['variable'].unique())}. Choose one with "
            "values=, or put 'variable' in the formula if their sum makes sense."
        )


def without_sums(panel: Panel) -> Panel:
    """A table that was aggregated before has `level`, and holds its sums beside its leaves."""
    name = "level" if "level" in panel.keys else kept_name("level")
    if name not in panel.keys or TOTAL not in panel.ids or len(panel.keys.columns) == 1:
        return panel
    depths = np.where(panel.ids == TOTAL, -1, panel.keys[name].str.count(r"[/*]"))
    return _drop_sums(panel, depths < depths.max()) if depths.max() >= 0 else panel


def _drop_sums(panel: Panel, sums: BoolArray) -> Panel:
    return panel.take(~sums).with_notes(
        "These series are aggregates, and were summed afresh from the leaves: "
        f"{name_some(panel.ids[sums])}."
    )

"""Hierarchies with the shapes of well-known data sets. The values on them are random."""

import numpy as np
import pandas as pd
from scipy import sparse

from tsplatform import Hierarchy

WIKIPEDIA = "project/access/agent/page"
M5 = "state/store * category/department/item"


def wikipedia_keys(leaves: int = 145_063) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    sizes = {"project": 9, "access": 3, "agent": 2}
    keys = {name: rng.integers(size, size=leaves) for name, size in sizes.items()}
    return pd.DataFrame({**keys, "page": np.arange(leaves)})


def m5_keys() -> pd.DataFrame:
    stores, items = np.divmod(np.arange(30_490), 3049)
    departments = np.repeat(np.arange(7), [416, 149, 532, 515, 216, 398, 823])[items]
    keys = {
        "state": np.repeat([0, 1, 2], [4, 3, 3])[stores],
        "store": stores,
        "category": np.repeat([0, 1, 2], [2, 2, 3])[departments],
        "department": departments,
        "item": items,
    }
    return pd.DataFrame({name: [f"{name}_{n}" for n in column] for name, column in keys.items()})


def edge_tree(shape: str, leaves: int = 10_000) -> Hierarchy:
    """`flat` has 20 groups, `tall` is binary, and `ragged` splits unevenly and stops anywhere."""
    rng = np.random.default_rng(0)
    parents, waiting = [], [(0, leaves)]
    for node, size in waiting:
        if shape == "tall":
            cuts = np.array([size // 2])
        elif shape == "flat":
            cuts = np.arange(1, size) if node else np.arange(1, 20) * size // 20
        else:
            cuts = np.unique(1 + (rng.random(rng.integers(1, 24)) ** 3 * (size - 1)).astype(int))
        for part in np.diff(cuts, prepend=0, append=size):
            parents.append(node)
            if part > 1:
                waiting.append((len(parents), part))
    return Hierarchy.from_edges(parents, range(1, len(parents) + 1))


def summing_matrix(tree: Hierarchy) -> sparse.csr_matrix:
    """From the edges, for the peers and baselines."""
    parents, children = tree.edges()
    step = sparse.csr_matrix((np.ones(len(parents)), (parents, children)), (len(tree), len(tree)))
    reached = summing = sparse.eye(len(tree), format="csr")[:, -tree.leaf_count :]
    while reached.nnz:
        reached = step @ reached
        summing = summing + reached
    return summing.sign()


def base_forecasts(tree: Hierarchy, steps: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    base = tree.aggregate(rng.gamma(2.0, size=(tree.leaf_count, steps)))
    base *= rng.uniform(0.9, 1.1, size=base.shape)
    return base

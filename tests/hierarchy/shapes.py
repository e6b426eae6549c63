"""Random small hierarchies, and the dense textbook formulas to compare with."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT
from tsplatform import Hierarchy

PROGRAMS = Path(sys.executable).parent
FORMULA = "state/city * product"
FORMULAS = ["a", "a/b/c", "a * b", "a/b * c", "a/b * c/d", "a * b * c", "a/(b * c)", "(a * b)/c"]


def random_hierarchy(seed):
    """The hierarchy, and its summing matrix as worked out without it."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return _random_tree(rng)
    formula = FORMULAS[rng.integers(len(FORMULAS))]
    columns = [name for name in "abcd" if name in formula]
    cells = rng.choice(list("xyz"), size=(rng.integers(1, 30), len(columns)))
    keys = pd.DataFrame(cells, columns=columns).drop_duplicates()
    tree = Hierarchy.from_keys(keys, formula)
    own = tree.nodes[columns].to_numpy()[:, None]
    return tree, (pd.isna(own) | (own == keys.to_numpy())).all(axis=2).astype(float)


def _random_tree(rng):
    count, reach = rng.integers(2, 40), rng.integers(1, 12)
    parent_of = {f"n{i}": f"n{rng.integers(max(i - reach, 0), i)}" for i in range(1, count)}
    children = list(rng.permutation(list(parent_of)))
    tree = Hierarchy.from_edges([parent_of[child] for child in children], children)
    ids = list(tree.nodes["unique_id"])
    leaves = [child for child in children if child not in parent_of.values()]
    summing = np.zeros((len(ids), len(leaves)))
    for column, node in enumerate(leaves):
        while node:
            summing[ids.index(node), column] = 1
            node = parent_of.get(node)
    return tree, summing


def textbook(summing, covariance, base):
    weighted = np.linalg.solve(covariance, summing).T
    return summing @ np.linalg.solve(weighted @ summing, weighted @ base)


def shrunk(residuals):
    """Schäfer and Strimmer's estimator, pair by pair."""
    times = residuals.shape[1]
    sample = np.cov(residuals)
    standard = (residuals - residuals.mean(axis=1)[:, None]) / np.sqrt(np.diag(sample))[:, None]
    products = standard[:, None] * standard[None]
    noise = products.var(axis=2) * times**2 / (times - 1) ** 3
    apart = ~np.eye(len(sample), dtype=bool)
    amount = min(noise[apart].sum() / (np.corrcoef(residuals)[apart] ** 2).sum(), 1)
    return np.where(apart, (1 - amount) * sample, sample)


def noisy(summing, rng, steps, level=0.0):
    """Values that nearly add up, as forecasts and their errors do."""
    leaves = level + rng.normal(size=(summing.shape[1], steps))
    return summing @ leaves + rng.normal(size=(len(summing), steps))


def assert_adds_up(summing, values):
    np.testing.assert_allclose(values, summing @ values[-summing.shape[1] :], atol=1e-9)


def shop():
    """Two states whose cities share codes, crossed with two products."""
    places = [("NY", "NY"), ("NY", "1"), ("NJ", "1")]
    rows = [(*place, product) for place in places for product in ("tea", "jam")]
    return pd.DataFrame(rows, columns=["state", "city", "product"])


def history_table(keys, steps=40, seed=0):
    rng = np.random.default_rng(seed)
    table = keys.merge(
        pd.DataFrame({"ds": pd.date_range("2015", periods=steps, freq="QS")}), "cross"
    )
    season = np.tile(np.resize([4.0, -1.0, -5.0, 2.0], steps), len(keys))
    return table.assign(
        y=np.repeat(rng.uniform(20, 60, len(keys)), steps) + season + rng.normal(size=len(table))
    )


def base_table(keys=None, formula=FORMULA):
    """Two steps of forecasts for every node, which do not add up."""
    tree = Hierarchy.from_keys(shop() if keys is None else keys, formula)
    steps = pd.DataFrame({"ds": pd.date_range("2025", periods=2, freq="QS")})
    table = tree.nodes.drop(columns=["unique_id", "level"]).merge(steps, "cross")
    base = noisy(tree.aggregate(np.eye(tree.leaf_count)), np.random.default_rng(0), 2, level=10)
    return table.assign(yhat=base.ravel())


def assert_table_adds_up(table, keys, value="yhat"):
    leaves = table.dropna(subset=keys)
    for _, level in table.groupby("level"):
        kept = [*(key for key in keys if level[key].notna().all()), "ds"]
        sums = leaves.groupby(kept)[value].sum()
        np.testing.assert_allclose(level.set_index(kept)[value].loc[sums.index], sums, atol=1e-9)


def launch(ranks, *command):
    command = [PROGRAMS / "mpiexec", "-n", str(ranks), *command]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout

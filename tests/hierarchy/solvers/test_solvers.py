from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from tests.hierarchy.shapes import assert_adds_up, noisy, random_hierarchy, shop, shrunk, textbook
from tsplatform import Hierarchy, InputError
from tsplatform.hierarchy.solvers import crossing
from tsplatform.hierarchy.solvers.methods import METHODS
from tsplatform.hierarchy.solvers.request import Method
from tsplatform.hierarchy.structure import forest

seeds = st.integers(0, 10_000)


def covariances(summing, residuals):
    return {
        "ols": np.eye(len(summing)),
        "wls_struct": np.diag(summing.sum(axis=1)),
        "wls_var": np.diag((residuals**2).mean(axis=1)),
        "mint_shrink": shrunk(residuals),
    }


@given(seeds, st.sampled_from([6, 25, 200]))
def test_least_squares_equals_the_dense_formula(seed, times):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base = noisy(summing, rng, 3, level=10)
    residuals = noisy(summing, rng, times) * rng.lognormal(size=(len(tree), 1))
    for method, covariance in covariances(summing, residuals).items():
        ours = tree.reconcile(base, method=method, residuals=residuals)
        np.testing.assert_allclose(ours, textbook(summing, covariance, base), rtol=0, atol=1e-8)


@given(seeds)
def test_bottom_up_and_historical_top_down_equal_the_dense_formula(seed):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base, history = noisy(summing, rng, 3, level=10), rng.uniform(size=(tree.leaf_count, 9))
    leaves = base[-tree.leaf_count :]
    np.testing.assert_allclose(tree.aggregate(leaves), summing @ leaves)
    np.testing.assert_allclose(tree.reconcile(base, method="bottom_up"), summing @ leaves)
    base[1:] = np.nan
    expected = summing @ np.outer(history.sum(axis=1) / history.sum(), base[0])
    np.testing.assert_allclose(tree.reconcile(base, method="top_down", history=history), expected)


@given(seeds)
def test_middle_out_keeps_any_level_and_adds_up(seed):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base = noisy(summing, rng, 3)
    for level in tree.levels:
        kept = (tree.nodes["level"] == level).to_numpy()
        for history in (None, rng.normal(size=(tree.leaf_count, 5))):
            ours = tree.reconcile(
                base, method="middle_out", middle=level, history=history, nonnegative=False
            )
            np.testing.assert_allclose(ours[kept], base[kept])
            assert_adds_up(summing, ours)


def test_methods_equal_hierarchicalforecast():
    from hierarchicalforecast.methods import MiddleOut, MinTrace, TopDown

    tree = Hierarchy.from_keys(shop(), "state/city/product")
    summing, rng = tree.aggregate(np.eye(6)), np.random.default_rng(0)
    base, history = noisy(summing, rng, 4, level=10), summing @ rng.uniform(1, 9, size=(6, 30))
    residuals = noisy(summing, rng, 30)
    given = {"S": summing, "y_hat": base, "y_insample": history}
    given["tags"] = {level: np.flatnonzero(tree.nodes["level"] == level) for level in tree.levels}
    for method in ("ols", "wls_struct", "wls_var", "mint_shrink"):
        theirs = MinTrace(method).fit_predict(**given, y_hat_insample=history - residuals)["mean"]
        ours = tree.reconcile(base, method=method, residuals=residuals)
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    for proportions, name in (
        ("forecast", "forecast_proportions"),
        ("historical", "proportion_averages"),
    ):
        options = {"history": history, "proportions": proportions}
        ours = tree.reconcile(base, method="top_down", **options)
        np.testing.assert_allclose(ours, TopDown(name).fit_predict(**given)["mean"], rtol=1e-6)
        ours = tree.reconcile(base, method="middle_out", middle="state", **options)
        theirs = MiddleOut("state", name).fit_predict(**given)["mean"]
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_proportions_survive_zero_and_cancelling_forecasts():
    tree = Hierarchy.from_edges(["t", "t", "a", "a"], ["a", "b", "x", "y"])
    base = np.array([[9.0, 4], [0, 5], [0, -5], [0, 1], [0, 1]])
    expected = [[9, 4], [6, 7], [3, -3], [3, 3.5], [3, 3.5]]
    np.testing.assert_allclose(tree.reconcile(base, method="top_down"), expected)


@given(seeds)
def test_nonnegative_is_the_constrained_optimum(seed):
    tree, summing = random_hierarchy(seed)
    base = noisy(summing, np.random.default_rng(seed), 2, level=0.3)
    for method, variances in (("ols", np.ones(len(tree))), ("wls_struct", summing.sum(axis=1))):
        root = np.sqrt(variances)
        best = np.array([nnls(summing / root[:, None], step / root)[0] for step in base.T]).T
        ours = tree.reconcile(base, method=method, nonnegative=True)
        np.testing.assert_allclose(ours, summing @ best, atol=1e-7)


@given(seeds)
def test_every_method_is_nonnegative_when_the_history_is(seed):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base, residuals = noisy(summing, rng, 2), noisy(summing, rng, 12)
    history = rng.poisson(0.5, size=(tree.leaf_count, 4))
    for method in ("auto", "bottom_up", "top_down", "middle_out", "wls_var", "mint_shrink"):
        ours = tree.reconcile(base, method=method, history=history, residuals=residuals)
        assert ours.min() >= 0
        assert_adds_up(summing, ours)


@pytest.mark.parametrize("method", ["wls_var", "mint_shrink"])
@given(seed=seeds)
def test_a_series_with_no_residual_variance_stays_at_zero(method, seed):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    alive = rng.random(tree.leaf_count) < 0.6
    moving = (summing @ alive > 0)[:, None]
    base, residuals = (moving * noisy(summing * alive, rng, steps, 5) for steps in (2, 20))
    ours = tree.reconcile(base, method=method, residuals=residuals)
    assert (ours[~moving[:, 0]] == 0).all()
    assert_adds_up(summing, ours)


@given(seeds)
def test_many_crossing_nodes_are_solved_without_their_matrix(seed):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base, residuals = noisy(summing, rng, 3, level=10), noisy(summing, rng, 10)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(crossing, "MOST_FACTORISED", 0)
        for method, covariance in covariances(summing, residuals).items():
            ours = tree.reconcile(base, method=method, residuals=residuals)
            np.testing.assert_allclose(ours, textbook(summing, covariance, base), atol=1e-8)


@pytest.mark.parametrize("method", ["ols", "wls_struct"])
def test_normal_equations_hold_at_the_size_of_m5(method):
    stores, items = np.divmod(np.arange(30_490), 3049)
    columns = {"state": stores // 4, "store": stores, "category": items % 7 // 3}
    keys = pd.DataFrame({**columns, "department": items % 7, "item": items})
    tree = Hierarchy.from_keys(keys, "state/store * category/department/item")
    assert (len(tree), len(tree.levels)) == (42_840, 12)
    rng = np.random.default_rng(0)
    base = tree.aggregate(rng.uniform(size=30_490)) * rng.normal(1, 0.1, size=len(tree))
    sizes = tree.aggregate(np.ones(30_490)) if method == "wls_struct" else 1.0
    nodes = tree.nodes.assign(miss=(base - tree.reconcile(base, method=method)) / sizes)
    gradient = np.zeros(30_490)
    for _, level in nodes.groupby("level"):
        kept = [name for name in keys if level[name].notna().all()]
        joined = keys.merge(level, "left", kept) if kept else level
        gradient += joined["miss"].to_numpy()
    assert np.abs(gradient).max() < 1e-8


def test_threads_change_nothing(monkeypatch):
    tree, summing = random_hierarchy(4)
    base = noisy(summing, np.random.default_rng(0), 5, level=10)
    alone = [tree.reconcile(base, method=method) for method in ("ols", "top_down")]
    monkeypatch.setenv("TSPLATFORM_THREADS", "3")
    monkeypatch.setattr(forest, "_CELLS_FOR_A_THREAD", 1)
    threaded = [tree.reconcile(base, method=method) for method in ("ols", "top_down")]
    np.testing.assert_array_equal(alone, threaded)


def test_auto_follows_the_residuals():
    tree = Hierarchy.from_keys(shop(), "state/city * product")
    rng = np.random.default_rng(0)
    assert tree.prepare().method == "wls_struct"
    residuals = tree.aggregate(rng.normal(size=(6, 80)))
    residuals[:-6] += 30 * rng.normal(size=(len(tree) - 6, 80))
    plan = tree.prepare(residuals=residuals)
    assert plan.method in ("bottom_up", "wls_var", "mint_shrink")
    assert "backtest" in plan.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mint"}, "Unknown reconciliation method"),
        ({"method": "wls_var"}, "residuals="),
        ({"method": "ols", "middle": "state"}, "middle belongs"),
        ({"method": "middle_out", "middle": "town"}, "Unknown level 'town'"),
        ({"method": "top_down", "proportions": "historical"}, "history="),
        ({"method": "ols", "proportions": "forecast"}, "proportions belong"),
        ({"history": np.ones((5, 3))}, r"shape \(5, 3\)"),
        ({"method": "wls_var", "residuals": np.full((12, 3), np.nan)}, "residuals for 'total'"),
        ({"residuals": np.full((12, 3), np.inf)}, "infinite"),
        ({"nonnegative": "yes"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    tree = Hierarchy.from_keys(shop(), "state/city/product")
    with pytest.raises(InputError, match=message):
        tree.reconcile(np.ones((12, 2)), **options)


def test_missing_base_forecasts_are_named():
    tree = Hierarchy.from_keys(shop(), "state/city/product")
    base = np.ones((12, 2))
    base[2, 1] = np.nan
    with pytest.raises(InputError, match="ols needs base forecasts at every step for 'state=NJ'"):
        tree.reconcile(base, method="ols")
    assert tree.reconcile(base, method="bottom_up")[0, 1] == 6


def test_the_type_of_method_lists_every_method():
    assert set(get_args(Method)) == set(METHODS)

"""Reconciling arrays beside hierarchicalforecast, how the cost grows, and MinT's memory."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

from benchmarks.harness import markdown_table, measure, publish
from benchmarks.hierarchy_shapes import (
    M5,
    WIKIPEDIA,
    base_forecasts,
    edge_tree,
    m5_keys,
    summing_matrix,
    wikipedia_keys,
)
from tsplatform import Hierarchy


def against_the_peer(name: str, keys: pd.DataFrame, formula: str, steps: int) -> list[list[str]]:
    from hierarchicalforecast.methods import MinTraceSparse

    tree = Hierarchy.from_keys(keys, formula)
    base, summing = base_forecasts(tree, steps), summing_matrix(tree)
    rows = []
    for method in ("ols", "wls_struct"):
        variances = np.asarray(summing.sum(axis=1)) if method == "wls_struct" else 1.0
        fresh = [Hierarchy.from_keys(keys, formula) for _ in range(5)]
        first = measure(lambda m=method, f=fresh: f.pop().reconcile(base, method=m), repeats=5)
        again = measure(partial(tree.reconcile, base, method=method), repeats=5)
        peer = measure(
            partial(MinTraceSparse(method).fit_predict, S=summing, y_hat=base), repeats=3
        )
        misfits = [
            np.abs(summing.T @ ((base - solved) / variances)).max()
            / np.abs(summing.T @ (base / variances)).max()
            for solved in (first.result, peer.result["mean"])
        ]
        times = [f"{timing.seconds * 1000:,.0f}" for timing in (first, again, peer)]
        ratio = f"{peer.seconds / first.seconds:.1f}"
        rows.append([name, method, *times, ratio, *(f"{misfit:.0e}" for misfit in misfits)])
    return rows


def beside_a_copy(tree: Hierarchy) -> tuple[float, float]:
    base = base_forecasts(tree, 60)
    ours = measure(lambda: tree.reconcile(base, method="ols").shape, repeats=7)
    return ours.seconds, measure(lambda: base.copy().shape, repeats=7).seconds


def mint_at_m5(times: int) -> tuple[float, float]:
    """Seconds, and the peak of the whole process in GB, inputs included."""
    tree, rng = Hierarchy.from_keys(m5_keys(), M5), np.random.default_rng(0)
    residuals = rng.normal(size=(len(tree), times))
    residuals += rng.normal(size=times)
    began = time.perf_counter()
    tree.reconcile(base_forecasts(tree, 28), method="mint_shrink", residuals=residuals)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    # First, because a child starts with its parent's peak.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        mint = {times: process.submit(mint_at_m5, times).result() for times in (100, 1913)}
    rows = against_the_peer("Wikipedia", wikipedia_keys(), WIKIPEDIA, 60)
    rows += against_the_peer("M5", m5_keys(), M5, 28)
    costs = {
        "Wikipedia": beside_a_copy(Hierarchy.from_keys(wikipedia_keys(), WIKIPEDIA)),
        "10 times Wikipedia": beside_a_copy(
            Hierarchy.from_keys(wikipedia_keys(1_450_630), WIKIPEDIA)
        ),
        **{
            f"{s}, 145,063 leaves": beside_a_copy(edge_tree(s, 145_063)) for s in ("ragged", "tall")
        },
    }
    header = ["Shape", "Method", "First call, ms", "Next call, ms", "Peer, ms", "Times as fast"]
    publish(
        "Reconciliation: arrays",
        "python -m benchmarks.hierarchy_speed",
        "Random values on Wikipedia's shape (145,063 leaves, 60 steps) and M5's (30,490 leaves, "
        "42,840 nodes, 28 steps). The peer is hierarchicalforecast's `MinTraceSparse`. The first "
        "call includes the factorisation, and gives the ratio. Misfit is the largest error in the "
        "normal equations, relative to their right-hand side.",
        markdown_table([*header, "Misfit", "Peer's misfit"], rows),
        markdown_table(
            ["Tree, 60 steps", "OLS, ms", "Times the cost of copying the array"],
            [
                [name, f"{ours * 1000:.0f}", f"{ours / copy:.1f}"]
                for name, (ours, copy) in costs.items()
            ],
        ),
        f"Ten times the leaves cost {costs['10 times Wikipedia'][0] / costs['Wikipedia'][0]:.1f} "
        "times as much.",
        markdown_table(
            ["`mint_shrink` at M5's shape: residuals a node", "Seconds", "Peak of the process, GB"],
            [
                [f"{times:,}", f"{seconds:.1f}", f"{peak:.2f}"]
                for times, (seconds, peak) in mint.items()
            ],
        ),
    )


if __name__ == "__main__":
    main()

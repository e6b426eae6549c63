"""M5's shape from table to table, aggregating and then reconciling, beside hierarchicalforecast."""

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import Timing, markdown_table, measure, publish
from benchmarks.hierarchy_shapes import M5, m5_keys
from tsplatform.hierarchy.structure.formula import parse_formula


def sales() -> pd.DataFrame:
    table = m5_keys().merge(pd.DataFrame({"ds": pd.date_range("2016", periods=28)}), "cross")
    return table.assign(y=np.random.default_rng(0).gamma(2.0, size=len(table)))


def as_forecasts(history: pd.DataFrame) -> pd.DataFrame:
    noise = np.random.default_rng(1).uniform(0.9, 1.1, size=len(history))
    return history.assign(yhat=history["y"] * noise).drop(columns="y")


def ours(table: pd.DataFrame) -> tuple[Timing, Timing]:
    summed = measure(lambda: tsp.aggregate(table, hierarchy=M5).to_frame(), repeats=3)
    base = as_forecasts(summed.result)
    return summed, measure(
        lambda: tsp.reconcile(base, hierarchy=M5, method="wls_struct").to_frame(), repeats=3
    )


def peer(table: pd.DataFrame) -> tuple[Timing, Timing]:
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTraceSparse
    from hierarchicalforecast.utils import aggregate

    levels = [["total", *level.columns] for level in parse_formula(M5)]
    with_total = table.assign(total="total")
    summed = measure(lambda: aggregate(with_total, levels, sparse_s=True))
    history, summing, tags = summed.result
    base = as_forecasts(history)
    reconciler = HierarchicalReconciliation([MinTraceSparse("wls_struct")])
    return summed, measure(lambda: reconciler.reconcile(Y_hat_df=base, S_df=summing, tags=tags))


def main() -> None:
    table = sales()
    timings = {"tsplatform": ours(table), "hierarchicalforecast": peer(table)}
    rows = [
        [
            name,
            *(f"{step.seconds:.2f}" for step in steps),
            f"{sum(s.cpu_seconds for s in steps):.2f}",
        ]
        for name, steps in timings.items()
    ]
    quick, slow = (sum(step.seconds for step in steps) for steps in timings.values())
    publish(
        "Reconciliation: tables",
        "python -m benchmarks.hierarchy_tables",
        f"M5's shape, {len(table):,} rows in and {len(timings['tsplatform'][1].result):,} out, by "
        f"structural WLS. tsplatform is {slow / quick:.0f} times as fast from table to table.",
        markdown_table(["Library", "Aggregate, s", "Reconcile, s", "CPU in all, s"], rows),
    )


if __name__ == "__main__":
    main()

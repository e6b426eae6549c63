"""Accuracy of reconciled forecasts on real hierarchies, and what the local methods cost."""

from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import data_file, markdown_table, publish
from benchmarks.hierarchy_shapes import summing_matrix
from benchmarks.simulated_ranks import simulate
from tsplatform.evaluation.metrics import coverage, mape, mase, naive_scale, smape
from tsplatform.hierarchy.expand import expand

SETS = {
    "tourism_quarterly_304": ("state/region * purpose", 8),
    "prison_quarterly": ("state * gender * legal * indigenous", 8),
    "wiki_daily": ("language/access/agent/article", 14),
    "pbs_monthly": ("atc1/atc2 * concession * type", 12),
    "m5_store_dept_daily": ("state_id/store_id * cat_id/dept_id", 28),
}


class Case:
    """A data set with its last steps held out."""

    def __init__(self, name: str) -> None:
        self.formula, self.horizon = SETS[name]
        table = pd.read_parquet(data_file(f"hierarchies/{name}.parquet"))
        self.train = table[table["ds"] < np.unique(table["ds"])[-self.horizon]]
        self.tree, self.nodes = expand(tsp.read(self.train), self.formula)
        whole = tsp.aggregate(table, hierarchy=self.tree)
        self.actual = whole.window(self.nodes.ends, self.horizon)
        self.scale = naive_scale(self.nodes)

    def mase(self, mean: np.ndarray) -> str:
        return f"{np.nanmean(mase(self.actual, mean, self.scale)):.3f}"

    def unreconciled(self) -> Any:
        return tsp.forecast(self.nodes, horizon=self.horizon, effort="fast").forecast

    def reconciled(self, **options: Any) -> Any:
        return tsp.forecast(self.train, horizon=self.horizon, hierarchy=self.formula, **options)


def tourism_peer(case: Case) -> str:
    from hierarchicalforecast.methods import MinTrace
    from statsforecast.models import AutoETS

    history = case.nodes.to_matrix()
    fits = [AutoETS(season_length=4).forecast(y, case.horizon, fitted=True) for y in history]
    base, fitted = (np.array([fit[name] for fit in fits]) for name in ("mean", "fitted"))
    summing = summing_matrix(case.tree).toarray()
    mint = MinTrace("mint_shrink")
    return case.mase(
        mint.fit_predict(summing, base, y_insample=history, y_hat_insample=fitted)["mean"]
    )


def before_and_after(name: str, case: Case) -> list[str]:
    result = case.reconciled(effort="fast")
    chosen = next(note for note in result.notes if note.startswith("Reconciled by"))
    pair = (case.unreconciled(), result.forecast)
    covered = [
        " / ".join(f"{np.nanmean(coverage(case.actual, *b)):.0f}" for b in one.bounds.values())
        for one in pair
    ]
    method = chosen.split()[2].strip(",:")
    return [name, f"{len(case.tree):,}", method, *(case.mase(one.mean) for one in pair), *covered]


def local_cost(name: str, case: Case) -> list[list[str]]:
    base, rows = case.unreconciled().mean, []

    def on_ranks(method: str, ranks: int) -> str:
        mean = np.empty(base.shape)

        def work(comm: Any) -> None:
            rank = case.tree.distribute(comm)
            mean[rank.rows] = rank.reconcile(base[rank.rows], method=method, nonnegative=True)

        simulate(ranks, work)
        percents = (f"{np.nanmean(metric(case.actual, mean)):.1f}" for metric in (smape, mape))
        return " / ".join([case.mase(mean), *percents])

    for method in ("ols", "wls_struct"):
        local = (on_ranks(f"local_{method}", ranks) for ranks in (4, 16))
        rows.append([name, method, on_ranks(method, 1), *local])
    return rows


def main() -> None:
    cases = {name: Case(name) for name in SETS}
    tourism = cases["tourism_quarterly_304"]
    header = ["Data", "Nodes", "`auto` chose", "MASE before", "MASE after"]
    publish(
        "Reconciliation: accuracy",
        "python -m benchmarks.hierarchy_accuracy",
        "Means over all nodes, on held-out final steps. On `tourism_quarterly_304` (8 quarters) "
        f"the defaults score a MASE of {tourism.mase(tourism.reconciled().forecast.mean)}, "
        f"and AutoETS with hierarchicalforecast's MinT scores {tourism_peer(tourism)}. "
        'The tables use `effort="fast"`.',
        markdown_table(
            [*header, "80 / 95% intervals cover, before", "After"],
            [before_and_after(name, case) for name, case in cases.items()],
        ),
        "The local methods beside the exact ones, as MASE / sMAPE / MAPE. Ranks are simulated, and "
        "assigned by subtree.",
        markdown_table(
            ["Data", "Method", "Exact", "Local, 4 ranks", "Local, 16 ranks"],
            [row for name in list(SETS)[:3] for row in local_cost(name, cases[name])],
        ),
    )


if __name__ == "__main__":
    main()

"""Series that are hidden whole and named only in `future`, beside the mean of all the others.

`python -m benchmarks.new_products [task ...]`. With tasks named, it only prints.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks import suite
from benchmarks.harness import markdown_table, publish

TASKS = ("walmart_weekly", "stallion", "rossmann_daily", "pasta_promo")
FOLDS = 10


def hidden_forecasts(task: dict[str, Any], fold: int, kept: int = 0) -> pd.DataFrame:
    """The first window of one tenth of the series, which keep only their last `kept` values."""
    table, options = suite.task_table(task), suite.task_options(task)
    names = np.random.default_rng(0).permutation(np.sort(table.unique_id.unique()))
    hidden, times = table.unique_id.isin(names[fold::FOLDS]), np.sort(table.ds.unique())
    start = int(np.searchsorted(times, np.datetime64(task["starts"][0])))
    ahead = table.ds.isin(times[start : start + task["horizon"]])
    history = table[(table.ds < times[start]) & (~hidden | (table.ds >= times[start - kept]))]
    future = table.loc[ahead, ["unique_id", "ds", *task["known"], *task["static"]]]
    made = tsp.forecast(history, future=future, effort="fast", **options).to_frame()
    means = made[~made.unique_id.isin(table.unique_id[hidden])].groupby("ds").yhat.mean()
    scored = made.merge(table.loc[hidden & ahead, ["unique_id", "ds", "y"]]).dropna(subset="y")
    own = history.groupby("unique_id").y.mean()
    baseline = scored.unique_id.map(own) if kept else scored.ds.map(means)
    return scored.assign(baseline=baseline, fold=fold).dropna(subset="baseline")


def scores(scored: pd.DataFrame) -> list[str]:
    errors = scored[["yhat", "baseline"]].sub(scored.y, axis=0).abs()
    by_fold = errors.groupby(scored.fold).sum()
    gains = 1 - by_fold.yhat / by_fold.baseline
    return [
        f"{1 - errors.yhat.sum() / errors.baseline.sum():.0%}",
        f"{gains.min():.0%} to {gains.max():.0%}",
        f"{scored.yhat.sum() / scored.y.sum() - 1:+.0%}",
        *(f"{scored.y.between(scored[f'lo_{n}'], scored[f'hi_{n}']).mean():.0%}" for n in (80, 95)),
    ]


def main(named: list[str]) -> None:
    tasks, rows = suite.load_tasks(), []
    for name in named or TASKS:
        for kept in (0, 3):
            folds = [hidden_forecasts(tasks[name], fold, kept) for fold in range(FOLDS)]
            rows.append([name, kept, *scores(pd.concat(folds))])
            print(*rows[-1], flush=True)
    header = ["Task", "Values kept", "Error saved", "By tenth", "Bias", "80% covers", "95% covers"]
    if named:
        return print(markdown_table(header, rows))
    publish(
        "New products",
        "python -m benchmarks.new_products",
        "Each tenth of a task's series is hidden in turn, and forecast over its first window "
        'at `effort="fast"`. With no values kept, the baseline is the mean forecast of all the '
        "other series. With three kept, it is the mean of those three. The error is the absolute "
        "error of `yhat`, and the bias is that of its sum. All four tasks are development "
        "data. These series are established ones, so the test says nothing of a launch's ramp.",
        markdown_table(header, rows),
    )


if __name__ == "__main__":
    main(sys.argv[1:])

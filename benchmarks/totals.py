"""How often the bounds of weekly totals hold, on the everyday suite's daily tasks.

`python -m benchmarks.totals [effort ...]`. With efforts named, it only prints.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import markdown_table, publish
from benchmarks.suite import load_tasks, task_options, task_table, windows


def weekly_hits(task: dict[str, Any], effort: str) -> np.ndarray:
    """For each series and week with no gap: whether the 80% and the 95% bounds held."""
    table = task_table(task)
    forecaster = tsp.fit(table[table.ds < task["starts"][0]], effort=effort, **task_options(task))
    weeks = table.groupby(["unique_id", pd.Grouper(key="ds", freq="W")]).y.sum(min_count=7)
    totals = pd.concat(
        forecaster.forecast(window.history, future=window.future).totals("W")
        for window in windows(task, table)
    )
    totals = totals.join(weeks, on=["unique_id", "ds"]).dropna(subset="y")
    return np.array([totals.y.between(totals[f"lo_{n}"], totals[f"hi_{n}"]) for n in (80, 95)])


def main(named: list[str]) -> None:
    efforts = named or ["fast", "balanced"]
    tasks = {name: task for name, task in load_tasks().items() if task["freq"] == "D"}
    hits = {name: [weekly_hits(task, e) for e in efforts] for name, task in tasks.items()}
    shares = {n: 100 * np.ravel([one.mean(axis=1) for one in each]) for n, each in hits.items()}
    counts = {name: each[0].shape[1] for name, each in hits.items()}
    shares["Mean"], counts["Mean"] = np.mean(list(shares.values()), axis=0), sum(counts.values())
    table = markdown_table(
        ["Task", "Totals", *(f"`{effort}`, {level}%" for effort in efforts for level in (80, 95))],
        [[name, counts[name], *(f"{one:.1f}" for one in row)] for name, row in shares.items()],
    )
    if named:
        return print(table)
    publish(
        "Weekly totals",
        "python -m benchmarks.totals",
        'The percentage of weeks whose actual total lay within the bounds of `totals("W")`, on the '
        "daily tasks of the everyday suite, which are development data. The series of one task "
        "share their few weeks, so a task's figure is noisier than its count suggests.",
        table,
    )


if __name__ == "__main__":
    main(sys.argv[1:])

"""The everyday suite beside Chronos-2, scored as the suite's README says.

`python -m benchmarks.suite [effort ...] [task ...]`. With tasks named, it only prints.
"""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import data_file, markdown_table, measure, publish

DECILES = np.arange(1, 10) / 10
EFFORTS = ("fast", "balanced", "best")


@dataclass(frozen=True)
class Window:
    history: pd.DataFrame
    future: pd.DataFrame | None
    actual: np.ndarray
    scale: np.ndarray
    """Like `actual`, it has a row for each scored series, in the order of their names."""


def load_tasks() -> dict[str, dict[str, Any]]:
    return {task["name"]: task for task in json.loads(data_file("suite/tasks.json").read_text())}


def task_options(task: dict[str, Any]) -> dict[str, Any]:
    roles = {"regressors": "known", "past_regressors": "past", "static": "static"}
    reading = {option: task[field] for option, field in roles.items() if task[field]}
    return {"horizon": task["horizon"], "holidays": task["holidays"], **reading}


def task_table(task: dict[str, Any]) -> pd.DataFrame:
    table = pd.read_parquet(data_file(f"suite/{task['name']}.parquet"))
    return table[["unique_id", "ds", "y", *task["known"], *task["past"], *task["static"]]]


def windows(task: dict[str, Any], table: pd.DataFrame) -> Iterator[Window]:
    scored = table[table.unique_id.isin(task["scored"])]
    values = scored.pivot(index="unique_id", columns="ds", values="y")
    for start in map(pd.Timestamp, task["starts"]):
        times = values.columns[values.columns >= start][: task["horizon"]]
        past = values.loc[:, values.columns < start]
        scale = past.T.diff(task["season"]).abs().mean().to_numpy()
        future = scored.loc[scored.ds.isin(times), ["unique_id", "ds", *task["known"]]]
        history = scored[scored.ds < start]
        yield Window(history, future if task["known"] else None, values[times].to_numpy(), scale)


def window_scores(window: Window, quantiles: np.ndarray) -> list[float]:
    """Quantile loss, MASE and the 80% band's coverage, from (series, steps, deciles)."""
    errors = window.actual[:, :, None] - quantiles
    pinball = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=2)
    inside = (errors[:, :, 0] >= 0) & (errors[:, :, -1] <= 0)
    scale = np.where(window.scale > 0, window.scale, np.nan)[:, None]
    each = [pinball / scale, np.abs(errors[:, :, 4]) / scale, inside + 0 * window.actual]
    return [pd.DataFrame(steps).mean(axis=1).mean() for steps in each]


def run_task(task: dict[str, Any], fit: Callable[..., Any]) -> list[float]:
    table = task_table(task)
    forecaster = fit(table[table.ds < task["starts"][0]], **task_options(task))
    scores = []
    for window in windows(task, table):
        result = forecaster.forecast(window.history, future=window.future, quantiles=DECILES)
        frame = result.to_frame().sort_values(["unique_id", "ds"]).filter(regex="^q_")
        scores.append(window_scores(window, frame.to_numpy().reshape(*window.actual.shape, -1)))
    return list(np.nanmean(scores, axis=0))


def run_suite(names: list[str], **options: Any) -> pd.DataFrame:
    """A row for each task: `ratio` is our quantile loss over Chronos-2's."""
    peers = pd.read_csv(data_file("suite/peers.csv")).set_index(["model", "task"])
    tasks, rows = load_tasks(), {}
    for name in names:
        timing = measure(partial(run_task, tasks[name], partial(tsp.fit, **options)))
        loss, mase, coverage = timing.result
        ratio = loss / peers.quantile_loss["chronos_2", name]
        rows[name] = (ratio, loss, mase, 100 * coverage, timing.cpu_seconds)
        print(name, options, *(f"{figure:.3f}" for figure in rows[name]), flush=True)
    columns = ["ratio", "loss", "mase", "coverage", "cpu"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def cells(scores: pd.DataFrame) -> list[list[str]]:
    rows = [[f"{r.ratio:.3f}", f"{r.coverage:.0f}", f"{r.cpu:.1f}"] for r in scores.itertuples()]
    overall = np.exp(np.log(scores.ratio).mean())
    miss = (scores.coverage - 80).abs().mean()
    total = [
        f"**{overall:.3f}**",
        f"{scores.coverage.mean():.1f} (±{miss:.1f})",
        f"{scores.cpu.sum():.0f}",
    ]
    return [*rows, total]


def main(words: list[str] | None = None) -> None:
    efforts = [word for word in words or () if word in EFFORTS] or list(EFFORTS)
    named = [word for word in words or () if word not in EFFORTS]
    names = named or list(load_tasks())
    columns = [cells(run_suite(names, effort=effort)) for effort in efforts]
    header = ["Task", *(h for effort in efforts for h in (f"`{effort}`", "80% covers", "CPU s"))]
    rows = [
        [name, *(c for part in parts for c in part)]
        for name, *parts in zip([*names, "All"], *columns, strict=True)
    ]
    if named:
        return print(markdown_table(header, rows))
    publish(
        "The everyday suite",
        "python -m benchmarks.suite",
        "Eighteen real tasks: shop sales with promotions, electricity with weather, visits, web "
        "traffic and server metrics. Each figure is our quantile loss over that of Chronos-2 with "
        "no training, so lower is better. The last row has the geometric mean, and the coverage's "
        "mean with its mean distance from 80. CPU is the fit and every window. This is development "
        "data: the ensemble's prior was chosen on it.",
        markdown_table(header, rows),
    )


if __name__ == "__main__":
    main(sys.argv[1:])

"""The everyday suite beside Chronos-2, scored as the suite's README says.

`python -m benchmarks.suite [effort ...] [task ...]`. With tasks named, it only prints.
"""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import PAGE, data_file, markdown_table, measure, publish

DECILES = np.arange(1, 10) / 10
EFFORTS = ("fast", "balanced", "best")
TITLE = "The everyday suite"
PEERS = {
    "chronos_2": "Chronos-2",
    "released_fast": "0.1.0, fast",
    "released_default": "0.1.0, balanced",
}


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


def published() -> dict[str, list[list[str]]]:
    """Each effort's cells on the page, so that one effort can be run without the others."""
    section = PAGE.read_text(encoding="utf-8").partition(f"## {TITLE}\n")[2].partition("\n## ")[0]
    lines = [line.strip("| ").split(" | ") for line in section.splitlines() if line[:1] == "|"]
    places = {name.strip("`"): place for place, name in enumerate(lines[0] if lines else ())}
    return {e: [row[places[e] :][:3] for row in lines[2:]] for e in EFFORTS if e in places}


def draw(columns: dict[str, list[list[str]]]) -> None:
    import matplotlib.pyplot as plt

    peers = pd.read_csv(data_file("suite/peers.csv")).set_index(["model", "task"]).sort_index()
    ours = {e: (float(c[-1][2]), float(c[-1][0].strip("*"))) for e, c in columns.items()}
    theirs = {}
    for name, label in PEERS.items():
        rows = peers.loc[name]
        ratios = (rows.quantile_loss / peers.quantile_loss["chronos_2"]).dropna()
        theirs[label] = (rows.cpu_seconds.sum(), np.exp(np.log(ratios).mean()))
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    axes.plot(*zip(*ours.values(), strict=True), "o-", color="#1f5fbf")
    axes.plot(*zip(*theirs.values(), strict=True), "o", color="#777777")
    for label, point in {**{f"tsplatform, {e}": p for e, p in ours.items()}, **theirs}.items():
        axes.annotate(label, point, xytext=(7, 5), textcoords="offset points")
    axes.axhline(1, color="#bbbbbb", linewidth=0.8, zorder=0)
    axes.set(xscale="log", xlabel="CPU seconds for all 18 tasks")
    axes.set(ylabel="Quantile loss over Chronos-2's (lower is better)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")
    axes.margins(y=0.12)
    axes.set_xlim(right=4 * axes.get_xlim()[1])
    figure.savefig(PAGE.with_name("suite.png"), dpi=110)


def publish_suite(measured: dict[str, list[list[str]]]) -> None:
    found = published() | measured
    columns = {effort: found[effort] for effort in EFFORTS if effort in found}
    draw(columns)
    header = ["Task", *(h for effort in columns for h in (f"`{effort}`", "80% covers", "CPU s"))]
    rows = zip([*load_tasks(), "All"], *columns.values(), strict=True)
    publish(
        TITLE,
        "python -m benchmarks.suite [effort ...]",
        "![Quantile loss against CPU time, for each effort and for the peers](suite.png)",
        "There are eighteen real tasks: shop sales with promotions, electricity with weather, "
        "visits, web traffic and server metrics. Each figure is our quantile loss over that of "
        "Chronos-2 with no training, so lower is better. The last row has the geometric mean, and "
        "the coverage's mean with its mean distance from 80. Our CPU is the fit on all series and "
        "every window. The peers' figures come with the data, from a separate run on one "
        "thread, and Chronos-2's CPU is for the scored series alone. On 12 such tasks, "
        "AutoGluon's loss was 1.016 of Chronos-2's, for five times its CPU.",
        markdown_table(header, [[name, *chain(*parts)] for name, *parts in rows]),
    )


def main(words: list[str]) -> None:
    efforts = [word for word in words if word in EFFORTS] or list(EFFORTS)
    named = [word for word in words if word not in EFFORTS]
    for effort in efforts:
        # The first call of a process loads the libraries and the compiled kernels.
        run_task(load_tasks()["bern_emergency"], partial(tsp.fit, effort=effort))
        scores = run_suite(named or list(load_tasks()), effort=effort)
        if not named:
            publish_suite({effort: cells(scores)})


if __name__ == "__main__":
    main(sys.argv[1:])

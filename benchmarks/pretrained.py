"""Chronos-2 alone, the learner's choice of series for it, and `best` under a time limit.

`python -m benchmarks.pretrained [alone] [choice] [limit]`.
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks import suite
from benchmarks.harness import markdown_table, measure, publish
from benchmarks.member_cache import members_on
from tsplatform.ensemble.allocation import context_losses
from tsplatform.models.pretrained.model import CONTEXTS

MANY_SERIES = (
    "rossmann_daily",
    "walmart_weekly",
    "pasta_promo",
    "stallion",
    "chicago_l",
    "hospital",
    "flu_admissions",
)
"""The tasks with enough series to learn from their features."""
DRAWS, LIMIT = 200, 60


def choice_losses(task: dict[str, Any], forecaster: Any) -> np.ndarray:
    """With no Chronos-2; with it everywhere; and at half that cost, learned and at random."""
    ensemble, random, rows = forecaster.predictor, np.random.default_rng(0), []
    for window in suite.windows(task, suite.task_table(task)):
        stages = forecaster.stages(forecaster.prepare(window.history), window.future)
        data = members_on(replace(forecaster, predictor=replace(ensemble, allocation=None)), window)
        losses = np.nan_to_num(context_losses(data, ensemble.learner, ensemble.calibration))
        seconds = partial(ensemble.members["chronos"].model.seconds, stages.prepared.history)
        costs = np.column_stack([seconds(stages.future, context) for context in CONTEXTS])
        half = replace(ensemble.allocation, seconds=costs[:, -1].sum() / 2)
        chosen = 1 + half.contexts(costs, ensemble.learner.inputs(data.profile), data.profile.keys)
        every = np.arange(len(data))
        drawn = []
        for _ in range(DRAWS):
            order = random.permutation(every)
            run = order[np.cumsum(costs[order, -1]) <= half.seconds]
            drawn.append(np.where(np.isin(every, run), losses[:, -1], losses[:, 0]).mean())
        learned = losses[every, chosen].mean()
        rows.append([losses[:, 0].mean(), losses[:, -1].mean(), learned, np.mean(drawn)])
    return np.mean(rows, axis=0)


def publish_choice(losses: dict[str, np.ndarray]) -> None:
    gains = pd.DataFrame({name: 1 - one[1:] / one[0] for name, one in losses.items()}).T
    mean = gains.mean()
    rows = [[name, *(f"{gain:.1%}" for gain in row)] for name, row in gains.iterrows()]
    rows.append(["Mean", *(f"{gain:.1%}" for gain in mean)])
    rows.append(["Share of the gain", *(f"**{gain / mean[0]:.0%}**" for gain in mean)])
    publish(
        "Chronos-2: the learner's choice of series",
        "python -m benchmarks.pretrained choice",
        "How much Chronos-2 lowers the quantile loss of `best` in the suite's scored windows, on "
        "the tasks of 20 series or more. With half the nominal CPU, the learner chooses the series "
        f"and the length of each one's context. The random choice is the mean of {DRAWS} draws of "
        "series, each with its whole context. This is development data.",
        markdown_table(["Task", "On every series", "Half: learned", "Half: random"], rows),
    )


def choice() -> None:
    losses = {}
    for name in MANY_SERIES:
        task = suite.load_tasks()[name]
        table = suite.task_table(task)
        history = table[table.ds < task["starts"][0]]
        losses[name] = choice_losses(
            task, tsp.fit(history, effort="best", **suite.task_options(task))
        )
    publish_choice(losses)


def publish_alone(ratios: pd.Series) -> None:
    apart = ratios[(ratios - 1).abs() > 0.02].sort_values()
    publish(
        "Chronos-2 alone",
        "python -m benchmarks.pretrained alone",
        f'`models=["chronos"]` has {np.exp(np.log(ratios).mean()):.3f} of the quantile loss of '
        "Chronos-2 as its own library runs it, as a geometric mean over the everyday suite. Ours "
        "is also given the holidays, and leaves out covariates that never change. These are the "
        "tasks that differ by more than 2%.",
        markdown_table(["Task", "Ratio"], [[n, f"{ratio:.3f}"] for n, ratio in apart.items()]),
    )


def alone() -> None:
    publish_alone(suite.run_suite(list(suite.load_tasks()), models=["chronos"]).ratio)


def limited_seconds(task: dict[str, Any]) -> list[float]:
    """Of the fit and the first window: by the clock, and of CPU."""
    timing = measure(
        partial(
            suite.run_task,
            {**task, "starts": task["starts"][:1]},
            partial(tsp.fit, effort="best", time_limit=LIMIT),
        )
    )
    return [timing.seconds, timing.cpu_seconds]


def publish_limit(seconds: dict[str, list[float]], *remarks: str) -> None:
    rows = [[name, *(f"{one:.0f}" for one in pair)] for name, pair in seconds.items()]
    publish(
        "The best effort under a time limit",
        "python -m benchmarks.pretrained limit",
        f'Seconds for the fit and the first window at `effort="best"` with `time_limit={LIMIT}`, '
        "once the kernels are compiled and the weights downloaded.",
        *remarks,
        markdown_table(["Task", "Wall", "CPU"], rows),
    )


def limit() -> None:
    publish_limit({name: limited_seconds(task) for name, task in suite.load_tasks().items()})


if __name__ == "__main__":
    parts = {"alone": alone, "choice": choice, "limit": limit}
    for name in sys.argv[1:] or parts:
        parts[name]()

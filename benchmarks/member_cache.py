"""Each member's forecasts on the development data, kept on disk so that weights can be studied.

`python -m benchmarks.member_cache FOLDER [effort] [name ...]` fills the folder.
"""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks import suite
from benchmarks.harness import competition
from tsplatform.core.deadline import Deadline
from tsplatform.ensemble.meta_dataset import MetaDataset, cross_validate
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.evaluation.splits import Windows
from tsplatform.pipeline.fitting import CrossValidation

# Each competition's period for MASE.
COMPETITIONS = {
    "m3_monthly": 12,
    "m3_quarterly": 4,
    "m3_yearly": 1,
    "tourism_monthly": 12,
    "tourism_quarterly": 4,
    "m4_weekly": 1,
    "m4_hourly": 24,
}


@dataclass(frozen=True)
class Cached:
    validation: CrossValidation
    tests: list[MetaDataset]
    """One for each scored window, with the benchmark's own scale."""

    @classmethod
    def load(cls, folder: Path) -> "Cached":
        tests = [MetaDataset.load(one) for one in sorted(folder.glob("test*"))]
        return cls(CrossValidation.load(folder / "validation"), tests)


def members_on(forecaster: Any, window: suite.Window) -> MetaDataset:
    stages = forecaster.stages(forecaster.prepare(window.history), window.future)
    history, future = stages.prepared.history, stages.future
    order = np.argsort(np.argsort(history.ids.astype(str)))
    rows = np.arange(len(history))
    data = cross_validate(
        forecaster.predictor,
        Windows(history, dict(future.covariates), window.actual[order], rows, rows * 0),
        future.special_days,
        validation_length=0,
        described=forecaster.predictor.learner.scaler is not None,
        seconds=1e6,
        deadline=Deadline(),
    )
    return replace(data, scale=window.scale[order])


def fill(folder: Path, name: str, effort: str) -> None:
    if name in COMPETITIONS:
        history, held_out = competition(name)
        panel = tsp.read(history)
        actual = np.stack(held_out.groupby("unique_id").y.agg(list))
        scale = pd.Series(naive_scale(panel, COMPETITIONS[name]), panel.ids).sort_index()
        windows = [suite.Window(history, None, actual, scale.to_numpy())]
        options = {"horizon": actual.shape[1]}
    else:
        task = suite.load_tasks()[name]
        table, options = suite.task_table(task), suite.task_options(task)
        history, windows = table[table.ds < task["starts"][0]], list(suite.windows(task, table))
    began = time.process_time()
    forecaster = tsp.fit(history, effort=effort, **options)
    validation = forecaster.validation
    seconds = {
        member: round(spent, 1) for member, spent in validation.seconds.items() if spent > 0.5
    }
    print(f"{name}: fitted in {time.process_time() - began:.1f} CPU s", seconds, flush=True)
    CrossValidation(validation.data, validation.folds[0].untrained).save(
        folder / name / "validation"
    )
    for number, window in enumerate(windows):
        members_on(forecaster, window).save(folder / name / f"test{number}")


if __name__ == "__main__":
    folder, effort, *names = sys.argv[1:]
    for name in names or [*suite.load_tasks(), *COMPETITIONS]:
        fill(Path(folder), name, effort)

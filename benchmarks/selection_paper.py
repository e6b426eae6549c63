"""The self-supervised tuning paper's experiments on M3 monthly, with nothing tuned on the test."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

import tsplatform as tsp
from benchmarks.harness import competition, markdown_table, measure, publish
from tsplatform.core.deadline import Deadline
from tsplatform.evaluation.metrics import mape, mase, naive_scale
from tsplatform.evaluation.splits import (
    Windows,
    cut_windows,
    rolling_cutoffs,
    sample_series,
    series_keys,
)
from tsplatform.metalearning.features import feature_table
from tsplatform.metalearning.scaler import Scaler
from tsplatform.metalearning.search import bayesian_search, forecast_with, random_search
from tsplatform.metalearning.selector import Forest, fit_forest
from tsplatform.metalearning.tuner import fit_tuner
from tsplatform.metalearning.tuning import Tuning
from tsplatform.models.registry import get_model
from tsplatform.models.run import run_local

KERNELS = ("stlf", "theta", "smoothing", "arima", "sarima")
MODELS = (*KERNELS, "prophet")
HORIZON, TRAINING_SERIES = 18, 1_000
PROPHET_SEARCHED, PROPHET_RUN, BAYESIAN_SERIES = 50, 150, 40
RANDOM_DRAWS = 3
KINDS = ("searched", "random", "predicted")
# The paper's mean MAPE, in the order of its Table 4.
PUBLISHED = (9.8, 13.1, 12.3, 10.6, 17.0, 14.3, 9.1, 16.8, 14.5)


@dataclass(frozen=True)
class Study:
    """Learners fitted on some series, and the other series with their official hold-outs."""

    training: tsp.Panel
    test: tsp.Panel
    actual: np.ndarray
    scaler: Scaler
    tuning: Tuning

    def inputs(self, panel: tsp.Panel) -> np.ndarray:
        return self.scaler.inputs(feature_table(panel).to_numpy())

    def forecast(self, kind: str, name: str, count: int, seed: int = 0) -> np.ndarray:
        panel = self.test.take(slice(count))
        settings = self.tuning.settings(kind, name, series_keys(panel), self.inputs(panel), seed)
        return forecast_with(name, panel, HORIZON, settings)


def last_window(panel: tsp.Panel, count: int | None = None) -> Windows:
    part = panel.take(slice(count))
    return cut_windows(part, *rolling_cutoffs(part, HORIZON, rows=len(part)), HORIZON)


def prepare() -> tuple[Study, dict[str, float]]:
    """The study, and the CPU seconds that each model's search takes for one series."""
    history, held_out = competition("m3_monthly")
    panel = tsp.read(history)
    panel = panel.take(sample_series(panel, len(panel)))
    training, test = panel.take(slice(TRAINING_SERIES)), panel.take(slice(TRAINING_SERIES, None))
    actual = np.stack(held_out.groupby("unique_id").y.agg(list)[test.ids])
    study = Study(training, test, actual, Scaler.of(feature_table(training).to_numpy()), Tuning())
    generator, costs = np.random.default_rng(0), {}
    for name in MODELS:
        count = PROPHET_SEARCHED if name == "prophet" else None
        held, unseen = last_window(training, count), last_window(test, count)
        trials, inputs = random_search(name, held, generator), study.inputs(held.history)
        study.tuning.predicted[name] = fit_tuner(
            get_model(name).space, inputs, trials, 0, Deadline()
        )
        search = measure(partial(random_search, name, unseen, generator))
        study.tuning.searched[name] = search.result.winners()
        costs[name] = search.cpu_seconds / len(unseen.actual)
    return study, costs


def forest_for(study: Study, names: tuple[str, ...], count: int | None) -> Forest:
    held = last_window(study.training, count)
    means = np.stack([run_local(name, held.history, HORIZON) for name in names])
    errors = mase(held.actual, means, naive_scale(held.history)).T
    return fit_forest(study.inputs(held.history), errors, seed=0)


def nine_strategies(study: Study, names: tuple[str, ...], forest: Forest, count: int) -> list[str]:
    """Mean and median MAPE. A random model's is taken over all the models."""
    actual = study.actual[:count]
    picks = forest.scores(study.inputs(study.test.take(slice(count)))).argmax(axis=1)
    means = {k: np.stack([study.forecast(k, name, count) for name in names], 1) for k in KINDS}
    cells = []
    for choice, kind in itertools.product(("ensemble", "random", "selected"), KINDS):
        if choice == "random":
            errors = mape(actual[:, None], means[kind]).ravel()
        elif choice == "ensemble":
            errors = mape(actual, np.nanmedian(means[kind], axis=1))
        else:
            errors = mape(actual, means[kind][np.arange(count), picks])
        fails = f", {np.isnan(errors).sum()} failed" if np.isnan(errors).any() else ""
        cells.append(f"{np.nanmean(errors):.1f} ({np.nanmedian(errors):.1f}){fails}")
    return cells


def predicted_against_random(study: Study, name: str, search_seconds: float) -> list[str]:
    count = PROPHET_RUN if name == "prophet" else len(study.test)
    actual, scale = study.actual[:count], naive_scale(study.test)[:count]
    draws = [study.forecast("random", name, count, seed) for seed in range(RANDOM_DRAWS)]
    means = [np.stack(draws), study.forecast("predicted", name, count)]
    tuner, space = study.tuning.predicted[name], get_model(name).space
    whole = measure(lambda: tuner.predict(space, study.inputs(study.test)), repeats=5)
    inputs = study.inputs(study.test)
    alone = measure(lambda: tuner.predict(space, inputs), repeats=5)
    return [
        name,
        str(count),
        *(f"{np.nanmean(mase(actual, mean, scale)):.3f}" for mean in means),
        f"{1e3 * search_seconds:.2f}",
        *(f"{search_seconds * len(study.test) / t.cpu_seconds:,.0f}" for t in (alone, whole)),
    ]


def consistency(study: Study, forest: Forest) -> str:
    panel = study.test.take(np.flatnonzero(study.test.lengths >= 96)[:200])
    labels = ["T", "T + 6", "T + 12", "T + 18", "T + 24"]
    cuts = (panel.drop_last(back) for back in (24, 18, 12, 6, 0))
    picks = [forest.scores(study.inputs(cut)).argmax(axis=1) for cut in cuts]
    rows = [
        [labels[i], *(f"{np.mean(picks[i] != picks[j]):.0%}" if j > i else "" for j in range(1, 5))]
        for i in range(4)
    ]
    return markdown_table(["Months", *labels[1:]], rows)


def warm_against_cold(study: Study, name: str) -> list[str]:
    panel = study.test.take(slice(BAYESIAN_SERIES))
    held = [last_window(panel.take([row])) for row in range(len(panel))]
    tuner, space = study.tuning.predicted[name], get_model(name).space
    # From the features before the window that is searched on, which would otherwise leak.
    starts = [tuner.predict(space, study.inputs(one.history))[0] for one in held]
    figures = []
    for firsts in (starts, [None] * len(held)):
        found = [bayesian_search(name, held[row], firsts[row], row) for row in range(len(held))]
        best = np.fmin.accumulate([trials.errors[0] for trials in found], axis=1).mean(axis=0)
        settings = np.vstack([trials.winners().settings for trials in found])
        mean = forecast_with(name, panel, HORIZON, settings)
        tested = mase(study.actual[: len(panel)], mean, naive_scale(panel)).mean()
        figures.append([*best[[0, 4, 19]], tested])
    return [name, *(f"{warm:.3f} ({cold:.3f})" for warm, cold in zip(*figures, strict=True))]


def main() -> None:
    study, costs = prepare()
    forest, count = forest_for(study, KERNELS, None), len(study.test)
    columns = [
        [f"`{c}+{k}`" for c, k in itertools.product(("ensemble", "random", "selected"), KINDS)],
        PUBLISHED,
        nine_strategies(study, MODELS, forest_for(study, MODELS, PROPHET_RUN), PROPHET_SEARCHED),
        nine_strategies(study, KERNELS, forest, count),
    ]
    samples = [f"Six models, {PROPHET_SEARCHED} series", f"Without Prophet, {count} series"]
    cheaper = ["Times cheaper to predict", "The same, with the features"]
    publish(
        "Self-supervised tuning: the paper's experiments",
        "python -m benchmarks.selection_paper",
        f"M3 monthly. The learners are fitted inside the history of {TRAINING_SERIES:,} series "
        f"and scored on the official hold-out of the other {count}. Prophet's tuner is fitted on "
        f"{PROPHET_SEARCHED} series, and the forest that includes Prophet on {PROPHET_RUN}.",
        "Table 4: mean MAPE in percent, with the median in brackets. Our searches see only the "
        "history. The paper's searched rows appear to be tuned on the window that they are scored "
        "on, which would explain their lead.",
        markdown_table(["Strategy", "Paper", *samples], list(zip(*columns, strict=True))),
        f"Predicted against random settings (the mean of {RANDOM_DRAWS} draws), by MASE, and the "
        "CPU for one series of a 20-trial search on one window. The features are computed once "
        "for all the models; the last column charges them in full to each.",
        markdown_table(
            ["Model", "Series", "Random", "Predicted", "Search, ms", *cheaper],
            [predicted_against_random(study, name, costs[name]) for name in MODELS],
        ),
        "Consistency: the share of 200 series whose selected model changes as their history grows.",
        consistency(study, forest),
        f"Bayesian search on {BAYESIAN_SERIES} series, started from the predicted settings, with "
        "a cold start in brackets: the best MASE so far on the searched window, and the MASE of "
        "the final choice on the hold-out.",
        markdown_table(
            ["Model", "1 trial", "5 trials", "20 trials", "Hold-out"],
            [warm_against_cold(study, name) for name in KERNELS],
        ),
    )


if __name__ == "__main__":
    main()

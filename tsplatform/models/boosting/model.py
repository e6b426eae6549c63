"""The `boosting` model: one LightGBM for all series and steps ahead, and one for its errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunks_by_values, parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task
from tsplatform.models.boosting.features import Schema, describe
from tsplatform.models.boosting.trees import Examples, run_trees, train_point, train_size

_MOST_VALUES = 3_000_000
_ROWS_FOR_A_VALUE = 12
_FEWEST_ROWS = 200
_FOLDS = 2
_CHUNK_VALUES = 500_000


@dataclass(frozen=True)
class Boosting(BaseModel):
    name = "boosting"
    scope = "global"
    takes_gaps = True
    takes_covariates = True
    refines_effects = True
    gives_quantiles = True
    chunk_size = 512
    seconds_per_series = 3e-4
    rows: int = 60_000
    """The most (series, origin, step) examples that it learns from."""

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4

    def fit(self, panel: Panel, task: Task) -> "FittedBoosting":
        """One model for each fold of time, whose errors on the other folds give the quantiles."""
        schema, examples = self._examples(panel, task)
        if examples is None:
            return FittedBoosting(schema)
        block = max(2 * task.horizon, 4 * schema.cycles[0])
        block = max(min(block, int(np.median(panel.lengths)) // 6), 1)
        folds = examples.times // block % _FOLDS
        if np.bincount(folds, minlength=_FOLDS).min() < _FEWEST_ROWS / 4:
            return FittedBoosting(schema)
        parts = [examples.take(folds != fold) for fold in range(_FOLDS)]
        trees = parallel_map(partial(train_point, task.within(0.8)), parts, label="Boosting")
        errors = examples.target.copy()
        for fold, text in enumerate(trees):
            errors[folds == fold] -= run_trees(text, examples.features[folds == fold])
        size = train_size(task, replace(examples, target=np.abs(errors)))
        scaled = errors / run_trees(size, examples.features)
        pools = [scaled[examples.sparse == sparse] for sparse in (False, True)]
        shapes = [np.quantile(p if len(p) > _FEWEST_ROWS else scaled, PROBABILITIES) for p in pools]
        curve = {"boosting_loss": [float(np.average(np.abs(errors), weights=examples.weights))]}
        return FittedBoosting(schema, trees, size, np.array(shapes), curve, task.horizon)

    def refit(self, fitted: FittedModel, panel: Panel, task: Task) -> "FittedBoosting":
        """The errors' model is kept, and one model of all the data replaces those of the folds."""
        if not isinstance(fitted, FittedBoosting) or not fitted.trees:
            return self.fit(panel, task)
        _, examples = self._examples(panel, task, fitted.schema)
        if examples is None or task.deadline.passed:
            return fitted
        return replace(fitted, trees=[train_point(task, examples)])

    def load(self, folder: Path) -> "FittedBoosting":
        read_manifest(folder, "model", 1)
        return read_part(folder, "trees", FittedBoosting)

    def _examples(
        self, panel: Panel, task: Task, schema: Schema | None = None
    ) -> tuple[Schema, Examples | None]:
        future = Future(task.horizon, {}, task.special_days)
        schema = schema or Schema.of(panel, future)
        panel = training_sample(panel)
        generator = np.random.default_rng(task.seed)
        wanted = min(self.rows, min(_ROWS_FOR_A_VALUE, task.horizon) * len(panel.values))
        series, origins, steps = _draw(panel, task.horizon, schema.cycles[0], wanted, generator)
        if len(series) < _FEWEST_ROWS:
            return schema, None
        parts = []
        for chunk in chunks_by_values(panel, _CHUNK_VALUES):
            own = (series >= chunk.start) & (series < chunk.stop)
            which = (series[own] - chunk.start, origins[own], steps[own])
            parts.append(vars(describe(schema, panel.take(chunk), future, *which)))
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        cells = panel.offsets[series] + origins + steps
        target = (panel.values[cells] - rows["centre"]) / rows["scale"]
        examples = Examples(
            rows["features"],
            np.clip(target, -50, 50),
            # So that the loss is close to MASE, but no wild stretch rules it.
            np.clip(rows["scale"] / rows["usual_scale"], 0.3, 3.0),
            rows["sparse"],
            panel.starts[series] + origins + steps,
            1 + len(schema.categories),
            len(cells) / len(np.unique(cells)),
        ).take(np.isfinite(target))
        return schema, examples if len(examples.target) >= _FEWEST_ROWS else None


@dataclass(frozen=True, eq=False)
class FittedBoosting(FittedModel):
    schema: Schema
    trees: list[str] = field(default_factory=list)
    """In LightGBM's text format. Empty if there was too little to learn from."""
    size: str = ""
    """Predicts the absolute error of `trees`."""
    shapes: FloatArray = field(default_factory=lambda: np.empty(0))
    """(2, probabilities): the quantiles of errors over that size, for steady and sparse series."""
    losses: dict[str, list[float]] = field(default_factory=dict)
    horizon: int = 0

    @property
    def model(self) -> Boosting:
        return Boosting()

    @property
    def curves(self) -> Mapping[str, list[float]]:
        return self.losses

    def predict(self, panel: Panel, future: Future) -> Prediction:
        count, horizon = len(panel), future.horizon
        # Trees cannot carry on beyond the steps that they have learned.
        if not self.trees or horizon > 2 * self.horizon:
            return Prediction(np.full((count, horizon), np.nan))
        series, steps = np.divmod(np.arange(count * horizon), horizon)
        rows = describe(self.schema, panel, future, series, panel.lengths[series], steps)
        point = np.mean([run_trees(text, rows.features) for text in self.trees], axis=0)
        mean = rows.centre + rows.scale * point
        widths = rows.scale * run_trees(self.size, rows.features)
        quantiles = mean[:, None] + widths[:, None] * self.shapes[rows.sparse.astype(int)]
        return Prediction(mean.reshape(count, horizon), quantiles.reshape(count, horizon, -1))

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": Boosting.name})
        write_parts(folder, {"trees": self})


def training_sample(panel: Panel) -> Panel:
    """More values than this add time and no accuracy."""
    count = max(_MOST_VALUES * len(panel) // max(len(panel.values), 1), 1)
    return panel.take(sample_series(panel, count))


def _draw(
    panel: Panel, horizon: int, season: int, count: int, generator: np.random.Generator
) -> tuple[IntArray, IntArray, IntArray]:
    """Series, origins and steps, in the order of the series. Recent targets come more often."""
    shortest = np.minimum(max(2 * season, 6), np.maximum(panel.lengths // 2, 3))
    room = np.maximum(panel.lengths - shortest, 0)
    if not room.any():
        return room[:0], room[:0], room[:0]
    series = np.sort(generator.choice(len(panel), count, p=room / room.sum()))
    targets = (
        panel.lengths[series] - 1 - (generator.random(count) ** 1.4 * room[series]).astype(int)
    )
    steps = generator.integers(np.minimum(horizon, targets - shortest[series] + 1))
    return series, targets - steps, steps

"""The `boosting` model: one LightGBM for all series and steps ahead, and one for its errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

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
from tsplatform.models.boosting.linear import fit_linear, lag_terms
from tsplatform.models.boosting.trees import (
    Examples,
    run_trees,
    train_fold,
    train_point,
    train_size,
)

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
    extra_trees: ClassVar[bool] = True
    """Random thresholds overfit noise less, but are slow to find a sharp effect."""
    rows: int = 60_000
    """The most (series, origin, step) examples that it learns from."""

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 4

    def fit(self, panel: Panel, task: Task) -> "FittedBoosting":
        """One model for each fold of time, whose errors on the other folds give the quantiles."""
        schema, examples = self._examples(panel, task)
        if examples is None:
            return FittedBoosting(schema, self.name)
        block = max(3 * task.horizon, 8 * schema.cycles[0])
        block = max(min(block, int(np.median(panel.lengths)) // 6), 1)
        folds = examples.times // block % _FOLDS
        if np.bincount(folds, minlength=_FOLDS).min() < _FEWEST_ROWS / 4:
            return FittedBoosting(schema, self.name)
        linear, examples = _less_linear(schema, examples, task.horizon)
        pairs = [(examples.take(folds != k), examples.take(folds == k)) for k in range(_FOLDS)]
        train = partial(train_fold, task.within(0.8), self.extra_trees)
        found = parallel_map(train, pairs, label="Boosting")
        trees, errors = [text for text, _ in found], examples.target.copy()
        for fold, text in enumerate(trees):
            errors[folds == fold] -= run_trees(text, examples.features[folds == fold])
        sizes, scaled = [], errors.copy()
        for side in (errors < 0, errors >= 0):
            rows = side | (side.sum() < _FEWEST_ROWS / 4)
            sizes.append(train_size(task, replace(examples, target=np.abs(errors)).take(rows)))
            scaled[side] /= run_trees(sizes[-1], examples.features)[side]
        pools = [scaled[examples.sparse == sparse] for sparse in (False, True)]
        shapes = [np.quantile(p if len(p) > _FEWEST_ROWS else scaled, PROBABILITIES) for p in pools]
        curve = {"boosting_loss": [float(np.average(np.abs(errors), weights=examples.weights))]}
        # Twice the data bears more trees.
        rounds = round(1.3 * float(np.mean([count for _, count in found])))
        learned = (linear, trees, rounds, sizes, np.array(shapes), curve)
        return FittedBoosting(
            schema, self.name, *learned, task.horizon, _sparse_factor(examples, errors)
        )

    def refit(self, fitted: FittedModel, panel: Panel, task: Task) -> "FittedBoosting":
        """The errors' model is kept, and one model of all the data replaces those of the folds."""
        if not isinstance(fitted, FittedBoosting) or not fitted.trees:
            return self.fit(panel, task)
        _, examples = self._examples(panel, task, fitted.schema)
        if examples is None or task.deadline.passed:
            return fitted
        linear, examples = _less_linear(fitted.schema, examples, task.horizon)
        trees = train_point(task, self.extra_trees, examples, fitted.rounds)
        return replace(fitted, linear=linear, trees=[trees])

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
            # So that the loss is close to MASE, but no extreme stretch rules it.
            np.clip(rows["scale"] / rows["usual_scale"], 0.3, 3.0) * (1 - 0.4 * rows["sparse"]),
            rows["sparse"],
            panel.starts[series] + origins + steps,
            panel.values[cells],
            rows["scale"],
            1 + len(schema.categories),
            len(cells) / len(np.unique(cells)),
        ).take(np.isfinite(target))
        return schema, examples if len(examples.target) >= _FEWEST_ROWS else None


@dataclass(frozen=True)
class RawBoosting(Boosting):
    """It sees the series with their effects, and so does not share the regression's errors."""

    name = "raw_boosting"
    refines_effects = False
    misses_rare_days = True
    extra_trees = False


@dataclass(frozen=True, eq=False)
class FittedBoosting(FittedModel):
    schema: Schema
    name: str
    linear: FloatArray = field(default_factory=lambda: np.empty(0))
    """The coefficients of the autoregression whose errors the trees predict."""
    trees: list[str] = field(default_factory=list)
    """In LightGBM's text format. Empty if there was too little to learn from."""
    rounds: int = 0
    """How many trees a model of all the data should have."""
    sizes: list[str] = field(default_factory=list)
    """Trees that predict the size of an error below the forecast, and of one above it."""
    shapes: FloatArray = field(default_factory=lambda: np.empty(0))
    """(2, probabilities): the quantiles of errors over that size, for steady and sparse series."""
    losses: dict[str, list[float]] = field(default_factory=dict)
    horizon: int = 0
    sparse_factor: float = 1.0
    """What makes the sum over sparse series unbiased."""

    @property
    def model(self) -> Boosting:
        return RawBoosting() if self.name == RawBoosting.name else Boosting()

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
        start = _lag_terms(self.schema, rows.features, self.horizon) @ self.linear
        features = np.column_stack([rows.features, start.astype(np.float32)])
        point = start + np.mean([run_trees(text, features) for text in self.trees], axis=0)
        mean, shapes = rows.centre + rows.scale * point, self.shapes[rows.sparse.astype(int)]
        below, above = ((rows.scale * run_trees(text, features))[:, None] for text in self.sizes)
        quantiles = mean[:, None] + np.where(shapes < 0, below, above) * shapes
        mean *= np.where(rows.sparse, self.sparse_factor, 1.0)
        return Prediction(mean.reshape(count, horizon), quantiles.reshape(count, horizon, -1))

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": self.name})
        write_parts(folder, {"trees": self})


def training_sample(panel: Panel) -> Panel:
    """More values than this add time and no accuracy."""
    count = max(_MOST_VALUES * len(panel) // max(len(panel.values), 1), 1)
    return panel.take(sample_series(panel, count))


def _sparse_factor(examples: Examples, errors: FloatArray) -> float:
    """Each row counts on its own scale in training, and by its size in a sum."""
    rows = examples.sparse & (examples.values >= 0) & (np.abs(examples.target) < 40)
    made = np.maximum(examples.values - errors * examples.scale, 0)[rows].sum()
    if rows.sum() < _FEWEST_ROWS or made <= 0:
        return 1.0
    return float(np.clip(examples.values[rows].sum() / made, 0.75, 1.25))


def _lag_terms(schema: Schema, features: FloatArray, horizon: int) -> FloatArray:
    return lag_terms(features[:, schema.lags].astype(float), features[:, schema.lags.stop], horizon)


def _less_linear(schema: Schema, examples: Examples, horizon: int) -> tuple[FloatArray, Examples]:
    """The autoregression, and the examples with its errors as targets and it as a feature."""
    terms = _lag_terms(schema, examples.features, horizon)
    linear = fit_linear(terms, examples)
    start = terms @ linear
    features = np.column_stack([examples.features, start.astype(np.float32)])
    return linear, replace(examples, features=features, target=examples.target - start)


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

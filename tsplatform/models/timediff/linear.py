"""The linear autoregressive start: an average of ridge regressions, shared by all series."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.models.timediff.windows import History, Split, fill_gaps, spaced

_LOOKBACKS = (24, 48, 96, 168, 336, 512, 720)
_PENALTIES = (10.0, 1.0, 0.1, 0.01, 1e-3, 1e-5)
_TRAINING_WINDOWS = 60_000
_VALIDATION_WINDOWS = 4_000
_REFILLS = 4
_NEAR = 0.015
"""A ridge whose validation error is this much above the best gets 1/e of the best's weight."""
_LEAST_WEIGHT = 0.05
_DISCOUNTS = (0.0, 0.5)
"""Each window is divided by this power of its deviation. Which suits the data varies."""

Moments = dict[float, FloatArray]
"""For each discount, (context, context + horizon): the inputs' products with the whole window."""


class RidgeSettings(NamedTuple):
    lookback: int
    penalty: float
    discount: float


@dataclass(frozen=True)
class LinearStart:
    weights: FloatArray
    """(look-back, horizon), on the distances from the window's last value."""

    @classmethod
    def level(cls, lookback: int, horizon: int) -> "LinearStart":
        """The mean of the look-back."""
        return cls(np.full((lookback, horizon), 1 / lookback, dtype=np.float32))

    @property
    def lookback(self) -> int:
        return len(self.weights)

    def predict(self, past: FloatArray) -> FloatArray:
        last = past[:, -1:]
        return last + (past[:, -self.lookback :] - last) @ self.weights


@dataclass(frozen=True)
class Ridges:
    """Which look-back validates best is partly chance, so those near the best are averaged."""

    shares: dict[RidgeSettings, float]
    moments: Moments

    @classmethod
    def fit(cls, split: Split, deadline: Deadline) -> "Ridges":
        history, training = split.history, spaced(split.training, _TRAINING_WINDOWS)
        moments = _moments(history, training, None)
        held, future = history.cut(spaced(split.validation, _VALIDATION_WINDOWS))
        context, errors = history.shape.context, {}
        for lookback in [context, *(size for size in reversed(_LOOKBACKS) if size < context)]:
            for candidate in starmap(RidgeSettings, product([lookback], _PENALTIES, _DISCOUNTS)):
                guess = _ridge(moments, candidate).predict(held.past)
                errors[candidate] = float(np.nanmean((guess - future) ** 2))
            if deadline.passed:
                break
        ridges = cls(_shares(errors), moments)
        # A gap filled with the regression's own forecast stops pulling on it.
        for _ in range(_REFILLS if history.has_gaps else 0):
            if not deadline.passed:
                ridges = cls(ridges.shares, _moments(history, training, ridges.start))
        return ridges

    @cached_property
    def start(self) -> LinearStart:
        ridges = {candidate: _ridge(self.moments, candidate) for candidate in self.shares}
        weights = np.zeros_like(max((ridge.weights for ridge in ridges.values()), key=len))
        for candidate, share in self.shares.items():
            weights[-candidate.lookback :] += share * ridges[candidate].weights
        return LinearStart(weights)

    def with_validation(self, split: Split) -> "Ridges":
        """Fitted on the validation windows too, for when nothing more is to be judged on them."""
        density = min(_TRAINING_WINDOWS / len(split.training), 1)
        cells = spaced(split.validation, math.ceil(density * len(split.validation)))
        added = _moments(split.history, cells, self.start)
        return Ridges(self.shares, {key: self.moments[key] + added[key] for key in added})


def _shares(errors: dict[RidgeSettings, float]) -> dict[RidgeSettings, float]:
    least = min(errors.values())
    scale = _NEAR * least or np.finfo(np.float32).tiny.item()
    weights = {key: math.exp((least - error) / scale) for key, error in errors.items()}
    kept = {key: weight for key, weight in weights.items() if weight >= _LEAST_WEIGHT}
    return {key: weight / sum(kept.values()) for key, weight in kept.items()}


def _moments(history: History, cells: IntArray, filler: LinearStart | None) -> Moments:
    context, horizon = history.shape.context, history.shape.horizon
    moments: Moments = {power: np.zeros((context, context + horizon)) for power in _DISCOUNTS}
    for windows, future in history.chunks(cells):
        past, last = windows.past, windows.past[:, -1:]
        if filler is not None:
            future = np.where(np.isnan(future), filler.predict(past), future)
        elif history.has_gaps:
            future = fill_gaps(np.hstack([past, future]), history.shape.cycle)[:, context:]
        inputs, outputs = (past - last).astype(np.float64), future - last
        deviations = past.std(axis=1, keepdims=True) + 0.05
        for discount, sums in moments.items():
            weight = deviations**-discount
            weighted = inputs * weight
            sums[:, :context] += weighted.T @ weighted
            sums[:, context:] += weighted.T @ (outputs * weight)
    return moments


def _ridge(moments: Moments, candidate: RidgeSettings) -> LinearStart:
    lookback, penalty, discount = candidate
    sums, context = moments[discount][-lookback:], len(moments[discount])
    gram, cross = sums[:, context - lookback : context], sums[:, context:]
    # Older values must do more to earn a weight.
    ages = np.arange(lookback, 0, -1) / cross.shape[1]
    size = np.trace(gram) / lookback or 1.0
    weights = solve(gram + np.diag(penalty * size * ages), cross, assume_a="pos")
    return LinearStart(np.ascontiguousarray(weights, dtype=np.float32))

"""The linear autoregressive start: one ridge regression for all series, tuned on validation."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class LinearStart:
    weights: FloatArray
    """(look-back, horizon), on the distances from the window's last value."""

    @classmethod
    def level(cls, lookback: int, horizon: int) -> "LinearStart":
        """The mean of the look-back."""
        return cls(np.full((lookback, horizon), 1 / lookback, dtype=np.float32))

    @classmethod
    def fit(cls, split: Split, deadline: Deadline) -> "LinearStart":
        history, training = split.history, spaced(split.training, _TRAINING_WINDOWS)
        gram, cross = _moments(history, training, None)
        held, future = history.cut(spaced(split.validation, _VALIDATION_WINDOWS))
        context = history.shape.context
        tried = []
        for lookback in [context, *(size for size in reversed(_LOOKBACKS) if size < context)]:
            for penalty in _PENALTIES:
                guess = _ridge(gram, cross, lookback, penalty).predict(held.past)
                tried.append((float(np.nanmean((guess - future) ** 2)), lookback, -penalty))
            if deadline.passed:
                break
        _, lookback, penalty = min(tried)
        start = _ridge(gram, cross, lookback, -penalty)
        # A gap filled with the regression's own forecast stops pulling on it.
        for _ in range(_REFILLS if history.has_gaps else 0):
            if not deadline.passed:
                start = _ridge(*_moments(history, training, start), lookback, -penalty)
        return start

    @property
    def lookback(self) -> int:
        return len(self.weights)

    def predict(self, past: FloatArray) -> FloatArray:
        last = past[:, -1:]
        return last + (past[:, -self.lookback :] - last) @ self.weights


def _moments(
    history: History, cells: IntArray, filler: LinearStart | None
) -> tuple[FloatArray, FloatArray]:
    context, horizon = history.shape.context, history.shape.horizon
    gram, cross = np.zeros((context, context)), np.zeros((context, horizon))
    for windows, future in history.chunks(cells):
        past, last = windows.past, windows.past[:, -1:]
        if filler is not None:
            future = np.where(np.isnan(future), filler.predict(past), future)
        elif history.has_gaps:
            future = fill_gaps(np.hstack([past, future]), history.shape.cycle)[:, context:]
        # Wild stretches count for less, though not for as little as in their own units.
        weight = (past.std(axis=1, keepdims=True) + 0.05) ** -0.5
        inputs = ((past - last) * weight).astype(np.float64)
        gram += inputs.T @ inputs
        cross += inputs.T @ ((future - last) * weight)
    return gram, cross


def _ridge(gram: FloatArray, cross: FloatArray, lookback: int, penalty: float) -> LinearStart:
    gram, cross = gram[-lookback:, -lookback:], cross[-lookback:]
    # Older values must do more to earn a weight.
    ages = np.arange(lookback, 0, -1) / cross.shape[1]
    size = np.trace(gram) / lookback or 1.0
    weights = solve(gram + np.diag(penalty * size * ages), cross, assume_a="pos")
    return LinearStart(np.ascontiguousarray(weights, dtype=np.float32))

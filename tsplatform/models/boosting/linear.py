"""The linear autoregression that the trees start from. Trees can only approximate a sum of lags."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.models.boosting.trees import Examples, huber_thresholds

_PENALTY = 20.0
_LARGEST_LAG = 12.0


def lag_terms(lags: FloatArray, steps: FloatArray, horizon: int) -> FloatArray:
    """A constant, and each lag three times, so that its weight can change with the step ahead."""
    known = np.nan_to_num(lags).clip(-_LARGEST_LAG, _LARGEST_LAG)
    ahead = np.minimum(steps, horizon - 1)[:, None]
    varying = [known / (1 + ahead), known * ahead / max(horizon - 1, 1)]
    return np.hstack([np.ones((len(known), 1)), known, *varying])


def fit_linear(terms: FloatArray, examples: Examples) -> FloatArray:
    """Ridge regression with Huber's loss. A row of extreme lags counts for less."""
    thresholds = huber_thresholds(examples)
    leverage = np.maximum(np.abs(terms).max(axis=1) / 4, 1.0) / examples.weights
    penalty, weights = _PENALTY * examples.repeats * np.eye(terms.shape[1]), 1 / leverage
    for _ in range(4):
        weighted = terms.T * weights
        found = np.linalg.solve(weighted @ terms + penalty, weighted @ examples.target)
        errors = np.abs(examples.target - terms @ found)
        weights = thresholds / np.maximum(errors, thresholds) / leverage
    return np.asarray(found, dtype=float)

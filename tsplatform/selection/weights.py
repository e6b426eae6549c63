"""Weights over the candidates, learned by minimising the error of their weighted average.

A weight's logarithm is its prior, plus a bias, plus a linear function of the features, plus an
offset for that very series. Each part is pulled to zero, so little evidence changes little.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean
from tsplatform.selection.profile import Profile, look_up, scaled_errors

# Each pull is a constant plus so much for every window. The windows share a few moments in time,
# and their histories are shorter than the real one, so more of them never settles the matter.
_PULLS = {"bias": (0.15, 0.004), "slopes": (10.0, 0.03), "offsets": (0.15, 0.0)}
_DOUBTFUL_GAIN, _DOUBTFUL_GAIN_BY_SERIES = 0.04, 0.12
"""Weights that cut the error of their own windows by this share are trusted by half."""
_WILD_ROW = 3.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """Windows that at least one candidate forecast, and those forecasts."""

    profile: Profile
    means: FloatArray
    """(windows, candidates, horizon), NaN where a candidate gave nothing."""
    actual: FloatArray
    scale: FloatArray
    backs: IntArray

    def take(self, rows: Any) -> "Evidence":
        arrays = (self.means, self.actual, self.scale, self.backs)
        return Evidence(self.profile.take(rows), *(array[rows] for array in arrays))

    def errors_of(self, mean: FloatArray) -> FloatArray:
        return scaled_errors(self.actual, mean, self.scale, self.profile.sparse)

    @cached_property
    def errors(self) -> FloatArray:
        """(windows, candidates)."""
        return np.column_stack([self.errors_of(mean) for mean in self.means.swapaxes(0, 1)])

    @cached_property
    def damping(self) -> FloatArray:
        """Times this, a usual error is about 1, and a window that all miss by far cannot rule."""
        least = np.fmin.reduce(self.errors, axis=1)
        usual = np.median(least[least > 0]) if (least > 0).any() else 1.0
        return np.nan_to_num(1 / np.maximum(usual, least / _WILD_ROW))


@dataclass(frozen=True, eq=False)
class Weights:
    bias: FloatArray
    """(2, candidates): for ordinary series, and for sparse ones."""
    slopes: FloatArray
    """(features, candidates). No rows if the features are not used."""
    keys: IntArray
    offsets: FloatArray
    """(keys, candidates)."""

    @property
    def importances(self) -> FloatArray:
        return self.slopes.std(axis=1)

    def shares(self, profile: Profile) -> FloatArray:
        logits = self.bias[profile.sparse.astype(int)]
        logits = logits + profile.inputs[:, : len(self.slopes)] @ self.slopes
        return _softmax(profile.prior, logits + look_up(profile.keys, self.keys, self.offsets, 0.0))


def fit_weights(
    evidence: Evidence, lean: FloatArray, *, by_features: bool = False, by_series: bool = False
) -> Weights:
    """`lean` is the bias of each candidate before any evidence."""
    profile = evidence.profile
    keys, series = np.unique(profile.keys, return_inverse=True)
    parts = {
        "bias": np.eye(2)[profile.sparse.astype(int)],
        "slopes": profile.inputs if by_features else profile.inputs[:, :0],
        "offsets": series[:, None] == np.arange(len(keys) if by_series else 0),
    }
    pulls = [
        np.full(part.shape[1], _PULLS[name][0] + _PULLS[name][1] * len(series))
        for name, part in parts.items()
    ]
    design, loss = np.hstack(list(parts.values())), _BlendLoss(evidence, lean, series)
    terms: FloatArray = np.zeros((design.shape[1], len(lean)))
    if len(series):
        terms = _minimise(loss, design, np.concatenate(pulls))
        gain = 1 - loss(design @ terms)[0] / loss(np.zeros(profile.prior.shape))[0]
        doubtful = _DOUBTFUL_GAIN_BY_SERIES if by_series else _DOUBTFUL_GAIN
        terms *= gain**2 / (gain**2 + doubtful**2)
    bias, slopes, offsets = np.split(terms, [2, 2 + parts["slopes"].shape[1]])
    return Weights(bias + lean, slopes, keys[: len(offsets)], offsets)


def _minimise(loss: "_BlendLoss", design: FloatArray, pulls: FloatArray) -> FloatArray:
    from scipy.optimize import minimize

    # In these units each term is about as curved as any other, which the optimiser needs.
    units = 1 / np.sqrt(pulls + 0.02 * (design**2).sum(axis=0))[:, None]

    def objective(flat: FloatArray) -> tuple[float, FloatArray]:
        terms = flat.reshape(len(units), -1) * units
        value, slope = loss(design @ terms)
        pull = pulls[:, None] * terms
        return value + (pull * terms).sum() / 2, ((design.T @ slope + pull) * units).ravel()

    start = np.zeros(len(units) * loss.prior.shape[1])
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 40})
    return found.x.reshape(len(units), -1) * units


class _BlendLoss:
    """The summed error of the blends that some logits give, and its slope in each logit."""

    def __init__(self, evidence: Evidence, lean: FloatArray, series: IntArray) -> None:
        known, sparse = ~np.isnan(evidence.actual), evidence.profile.sparse
        units = (evidence.damping / evidence.scale)[:, None, None]
        self.misses = np.nan_to_num((evidence.means - evidence.actual[:, None]) * units)
        self.prior = evidence.profile.prior * np.exp(lean) * np.isfinite(evidence.errors)
        self.steps, self.sparse = known / known.sum(axis=1, keepdims=True), sparse[:, None]
        # Overlapping windows, and parts of windows, are less evidence than whole ones.
        reach = np.zeros(series.max(initial=0) + 1)
        np.maximum.at(reach, series, evidence.backs / known.shape[1])
        self.counts = np.minimum(reach[series] / np.bincount(series)[series], row_mean(known * 1.0))

    def __call__(self, logits: FloatArray) -> tuple[float, FloatArray]:
        shares = _softmax(self.prior, logits)
        miss = (shares[:, None] @ self.misses)[:, 0]
        squares = np.where(self.sparse, (self.steps * miss**2).sum(axis=1, keepdims=True), miss**2)
        sizes = np.sqrt(squares + 1e-3)
        weights = self.counts[:, None] * self.steps
        slopes = (self.misses @ (weights * miss / sizes)[:, :, None])[:, :, 0]
        centred = slopes - (shares * slopes).sum(axis=1, keepdims=True)
        return float((weights * sizes).sum()), shares * centred


def _softmax(prior: FloatArray, logits: FloatArray) -> FloatArray:
    shares = prior * np.exp(logits.clip(-30, 30))
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

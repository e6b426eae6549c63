"""Weights over the members, learned by minimising the pinball loss of their averaged quantiles.

A weight's logarithm is its prior, plus a bias, plus a linear function of the features, plus an
offset for that very series. Each part is shrunk to zero, so little evidence changes little.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.ensemble.profile import Profile
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.metrics import row_mean
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.metalearning.tuning import look_up

# Each penalty is a constant plus so much for every window. The windows share a few moments in
# time, and their histories are shorter than the real one, so more of them never settles the matter.
PENALTIES = {"bias": (0.15, 0.004), "slopes": (10.0, 0.03), "offsets": (0.15, 0.0)}
HALF_CREDIBLE_GAIN = {"all": 0.03, "by series": 0.06}
"""Weights that cut the loss of their own windows by this share are adopted by half."""
_CHOSEN_MEMBERS = 0.05
"""The factor on both, where the user chose the members and the prior knows nothing of them."""
_CLEAR_RATIO, _CLEAR_WINS, _FEWEST_WINS = 0.75, 0.85, 10
"""A member that errs so much less than the prior's blend, so often, starts with most weight."""
_OUTLYING_WINDOW = 3.0
_MOST_STEPS, _MOST_CELLS = 24, 20_000
_LEVELS = [3, 5, 7, 9, 11]


@dataclass(frozen=True, eq=False)
class Weights:
    bias: FloatArray
    """(2, members): for steady series, and for sparse ones."""
    slopes: FloatArray
    """(features, members). No rows if the features are not used."""
    keys: IntArray
    offsets: FloatArray
    """(keys, members)."""

    @classmethod
    def of_prior(cls, bias: FloatArray) -> "Weights":
        none = np.zeros((0, bias.shape[1]))
        return cls(bias, none, np.zeros(0, np.uint64), none)

    @property
    def importances(self) -> FloatArray:
        return self.slopes.std(axis=1)

    def shares(self, profile: Profile, inputs: FloatArray) -> FloatArray:
        """`inputs` are the profile's features, scaled."""
        logits = self.bias[profile.sparse.astype(int)] + inputs[:, : len(self.slopes)] @ self.slopes
        if len(self.keys):
            logits += look_up(profile.keys, self.keys, self.offsets, 0.0)
        return _softmax(profile.prior, logits)


def fit_weights(
    data: MetaDataset, inputs: FloatArray, bias: FloatArray, calibration: Calibration, chosen: bool
) -> Weights:
    """With no columns of `inputs`, a few series get weights of their own."""
    bias = bias + _lead_of_a_clear_winner(data, bias)
    keys, series = np.unique(data.profile.keys, return_inverse=True)
    by_series = not inputs.shape[1] and 1 < len(keys) < 20
    parts = {
        "bias": np.eye(2)[data.profile.sparse.astype(int)],
        "slopes": inputs,
        "offsets": series[:, None] == np.arange(len(keys) * by_series),
    }
    penalties = [
        np.full(part.shape[1], PENALTIES[name][0] + PENALTIES[name][1] * len(series))
        * (_CHOSEN_MEMBERS if chosen and name == "bias" else 1.0)
        for name, part in parts.items()
    ]
    design, loss = np.hstack(list(parts.values())), _Loss(data, bias, calibration, series)
    terms = _minimise(loss, design, np.concatenate(penalties))
    gain = 1 - loss(design @ terms)[0] / max(loss(np.zeros(data.profile.prior.shape))[0], 1e-300)
    half = HALF_CREDIBLE_GAIN["by series" if len(keys) < 20 else "all"]
    terms *= gain**2 / (gain**2 + half**2)
    learned, slopes, offsets = np.split(terms, [2, 2 + inputs.shape[1]])
    return Weights(bias + learned, slopes, keys[: len(offsets)], offsets)


def _lead_of_a_clear_winner(data: MetaDataset, bias: FloatArray) -> FloatArray:
    """A member with a tiny prior barely moves the loss, so shrinkage would never let it rise."""
    lead, ran = np.zeros(len(data.names)), np.isfinite(data.errors)
    shares = _softmax(data.profile.prior * ran, bias[data.profile.sparse.astype(int)])
    blended = data.errors_of(data.blend(shares).mean)
    ratios = np.full(len(lead), np.inf)
    for place in np.flatnonzero((shares > 1e-9).sum(axis=0) >= _FEWEST_WINS):
        rows = (shares[:, place] > 1e-9) & np.isfinite(blended)
        own, others = data.errors[rows, place], blended[rows]
        if np.mean(own < others) >= _CLEAR_WINS and own.sum() < _CLEAR_RATIO * others.sum():
            ratios[place] = own.sum() / others.sum()
    if np.isfinite(ratios.min()):
        share = shares[shares[:, ratios.argmin()] > 1e-9, ratios.argmin()].mean()
        lead[ratios.argmin()] = np.log(max(4 * (1 - share) / share, 1.0))
    return lead


def _minimise(loss: "_Loss", design: FloatArray, penalties: FloatArray) -> FloatArray:
    from scipy.optimize import minimize

    # In these units each term is about as curved as any other, which the optimiser needs.
    units = 1 / np.sqrt(penalties + 0.02 * (design**2).sum(axis=0))[:, None]

    def objective(flat: FloatArray) -> tuple[float, FloatArray]:
        terms = flat.reshape(len(units), -1) * units
        value, slope = loss(design @ terms)
        pull = penalties[:, None] * terms
        return value + (pull * terms).sum() / 2, ((design.T @ slope + pull) * units).ravel()

    start = np.zeros(len(units) * loss.prior.shape[1])
    options = {"maxiter": 30, "ftol": 1e-5}
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(len(units), -1) * units


class _Loss:
    """The summed loss of the blends that some logits give, and its slope in each logit."""

    def __init__(
        self, data: MetaDataset, bias: FloatArray, calibration: Calibration, series: IntArray
    ) -> None:
        sparse, noise, count = data.profile.sparse, data.noise, len(data)
        self.prior = (
            data.profile.prior * np.exp(bias[sparse.astype(int)]) * np.isfinite(data.errors)
        )
        # A sample of the steps is enough. It moves from window to window, to miss no phase.
        width = min(data.horizon, _MOST_STEPS, max(_MOST_CELLS // count, 4))
        turns = (np.arange(count) * 0.618 % 1)[:, None]
        cells = (
            np.arange(count)[:, None],
            ((np.arange(width) + turns) * data.horizon / width).astype(int),
        )
        centre = np.nan_to_num(noise.adjust(data.blend(self.prior).point_mean))
        scale = (calibration.scale(noise.spread, centre) * noise.factor)[cells]
        errors = [
            calibration.errors(noise.spread.kinds, float(z)) for z in ndtri(PROBABILITIES[_LEVELS])
        ]
        # A sparse series is judged by the squared error of its mean, as its median is mostly zero.
        band = scale[:, :, None] * np.stack(errors, axis=2) * ~sparse[:, None, None]
        members = []
        for place, name in enumerate(data.names):
            quantiles = data.means[:, place][cells][:, :, None] + band
            if name in data.quantiles:
                quantiles[~sparse] = data.quantiles[name][cells][~sparse][:, :, _LEVELS]
            members.append(np.maximum(quantiles, data.lowest[:, :, None]))
        least = np.fmin.reduce(data.errors, axis=1)
        usual = np.median(least[least > 0]) if (least > 0).any() else 1.0
        # A usual loss is about 1, and a window that all members miss by far cannot rule.
        units = 1 / np.maximum(usual, least / _OUTLYING_WINDOW) / data.scale
        misses = (np.stack(members, axis=1) - data.actual[cells][:, None, :, None]).T * units
        self.misses = np.nan_to_num(misses.T).reshape(count, len(members), -1).astype(np.float32)
        known = np.repeat(~np.isnan(data.actual[cells]), len(_LEVELS), axis=1)
        self.steps = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
        self.tilts = np.tile(1 - 2 * PROBABILITIES[_LEVELS], width) * ~sparse[:, None]
        self.sparse = sparse[:, None]
        # Overlapping windows, and parts of windows, are less evidence than whole ones.
        reach = np.zeros(series.max(initial=0) + 1)
        np.maximum.at(reach, series, data.offsets / data.horizon)
        whole = row_mean(~np.isnan(data.actual) * 1.0)
        self.counts = 1.3 * np.minimum(reach[series] / np.bincount(series)[series], whole)

    def __call__(self, logits: FloatArray) -> tuple[float, FloatArray]:
        shares = _softmax(self.prior, logits)
        miss = (shares[:, None].astype(np.float32) @ self.misses)[:, 0]
        squares = np.where(self.sparse, (self.steps * miss**2).sum(axis=1, keepdims=True), miss**2)
        sizes, weights = np.sqrt(squares + 1e-3), self.counts[:, None] * self.steps
        inner = (weights * (miss / sizes + self.tilts)).astype(np.float32)
        slopes = (self.misses @ inner[:, :, None])[:, :, 0]
        centred = slopes - (shares * slopes).sum(axis=1, keepdims=True)
        return float((weights * (sizes + self.tilts * miss)).sum()), shares * centred


def _softmax(prior: FloatArray, logits: FloatArray) -> FloatArray:
    shares = prior * np.exp(logits.clip(-30, 30))
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

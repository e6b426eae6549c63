"""Calibration of the paths themselves, on validation windows.

A path's departure from the mean is split into its level and the rest, and each is stretched. That
is the same linear map for every series, so the correlations over steps and series survive.
"""

from dataclasses import dataclass, field

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.deadline import Deadline
from tsplatform.models.timediff.diffusion import Diffusion, few_steps
from tsplatform.models.timediff.windows import Split, Windows, spaced

_COVERAGE = 0.8
_PATHS = 19
"""Of 19 draws, the second and the eighteenth bound a band of exactly 80%."""
_PATH_WINDOWS = 768
_MEAN_WINDOWS = 2_048
_HURRIED_WINDOWS = 128
_BLOCKS = 6
_LARGEST_STRETCH = 20.0
_LARGEST_LEVEL = 1.6
"""A stretch of the level widens quiet steps as much as volatile ones, so it is kept modest."""


@dataclass(frozen=True)
class Calibration:
    weight: float = field(metadata={"stored_as": "trust"})
    """The share of the denoiser's correction of the mean that is used."""
    level: float
    """The stretch of a path's level, beyond that of its steps."""
    steps: FloatArray
    """(horizon,): the stretch of each step."""

    @classmethod
    def fit(
        cls, diffusion: Diffusion, split: Split, seed: int, deadline: Deadline
    ) -> "Calibration":
        windows, future = split.history.cut(spaced(split.validation, _MEAN_WINDOWS))
        condition = diffusion.condition(windows)
        correction = condition.unit * diffusion.expected(condition)
        weight = split.credibility * cautious_weight(correction, future - condition.start, windows)

        # Windows that nearly coincide add cost and no evidence.
        useful = max(8 * len(split.validation) // split.history.shape.horizon, 32)
        most = min(useful, _HURRIED_WINDOWS if deadline.passed else _PATH_WINDOWS)
        windows, future = split.history.cut(spaced(split.validation, most))
        condition = diffusion.condition(windows)
        random = np.random.default_rng(seed)
        mean = diffusion.expected(condition)
        paths = diffusion.draw(
            condition, lambda: random.standard_normal((_PATHS, *mean.shape), np.float32), few_steps
        )
        errors = (future - condition.start) / condition.unit - weight * mean
        level, steps = stretches(paths - mean, errors)
        return cls(weight, level**split.credibility, (steps**split.credibility).astype(np.float32))

    def apply(self, departures: FloatArray, mean: FloatArray) -> FloatArray:
        return self.weight * mean + _stretched(departures, self.level, self.steps)


def blend_weight(correction: FloatArray, errors: FloatArray) -> float:
    """The share of a correction, from 0 to 1, that leaves the least squared error."""
    size = np.sum(correction**2, where=~np.isnan(errors))
    return float(np.clip(np.nansum(correction * errors) / size, 0, 1)) if size else 0.0


def cautious_weight(correction: FloatArray, errors: FloatArray, windows: Windows) -> float:
    """The best share less its standard error, which comes from blocks of time.

    Windows overlap and series move together, so a network often gains on validation by chance.
    """
    since = windows.origins - windows.origins.min()
    blocks = since * _BLOCKS // (since.max() + 1)
    sizes = np.bincount(blocks, np.sum(correction**2, axis=1, where=~np.isnan(errors)))
    gains = np.bincount(blocks, np.nansum(correction * errors, axis=1))
    count = np.count_nonzero(sizes)
    if count < 2:
        return 0.0
    best = gains.sum() / sizes.sum()
    standard_error = (
        np.sqrt(np.sum((gains - best * sizes) ** 2) * count / (count - 1)) / sizes.sum()
    )
    return float(np.clip(best - standard_error, 0, 1))


def stretches(departures: FloatArray, errors: FloatArray) -> tuple[float, FloatArray]:
    """Of the level and of each step, for bands to cover both single steps and their sums."""
    horizon = errors.shape[1]
    spans = np.split(np.arange(horizon), sorted({horizon // 12, horizon // 3} - {0}))
    middles = np.log([span.mean() + 1 for span in spans])
    observed = ~np.isnan(errors)
    sums = np.nansum(errors, axis=1)
    level, steps = 1.0, np.ones(horizon)
    for _ in range(6):
        totals = np.sum(_stretched(departures, level, steps) * observed, axis=2)
        level = float(np.clip(level * _shortfall(totals, sums), 1 / _LARGEST_LEVEL, _LARGEST_LEVEL))
        paths = _stretched(departures, level, np.ones(horizon))
        wanted = [_shortfall(paths[..., span], errors[:, span]) for span in spans]
        steps = np.interp(np.log(np.arange(horizon) + 1), middles, wanted)
    return level, steps


def _stretched(departures: FloatArray, level: float, steps: FloatArray) -> FloatArray:
    return steps * (departures + (level - 1) * departures.mean(axis=-1, keepdims=True))


def _shortfall(paths: FloatArray, errors: FloatArray) -> float:
    """By how much the paths must stretch for their central band to hold its share of `errors`."""
    observed = ~np.isnan(errors)
    if not observed.any():
        return 1.0
    ordered = np.sort(paths[:, observed], axis=0)
    rank = round((len(paths) + 1) * (1 - _COVERAGE) / 2)
    edge = np.where(errors[observed] < 0, -ordered[rank - 1], ordered[-rank])
    needed = np.abs(errors[observed]) / np.maximum(edge, 1e-9)
    return float(np.clip(np.quantile(needed, _COVERAGE), 1 / _LARGEST_STRETCH, _LARGEST_STRETCH))

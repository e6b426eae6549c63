"""One series as a level, seasons and the effects of regressors, on a scale with even noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.models.anomalies.robust import (
    by_cycle,
    column_medians,
    interpolated,
    robust_scale,
    running_mean,
    running_median,
)

OUTLYING_DEVIATIONS = 4
_SHORTEST_LEVEL_WINDOW = 31
# A season is averaged over this many cycles or steps around each one, whichever is more.
_SEASON_CYCLES, _SEASON_STEPS = 13, 500
# Below this ratio of high values to low ones, every transform is nearly a straight line.
_LEAST_RANGE = 1.25
_LEAST_LOG_LIKELIHOOD_GAIN = 3
_HUBER_DEVIATIONS, _REWEIGHTINGS = 1.5, 6


@dataclass(frozen=True)
class Transform:
    """Evens out noise that grows with the level. It is defined at zero, and below."""

    unit: float
    power: float = 1.0
    """1 leaves the values as they are, 0.5 suits counts, and 0 is like a logarithm."""
    knee: float = 1.0
    """Below about this many units, it turns into a straight line."""

    def forward(self, values: FloatArray) -> FloatArray:
        scaled = values / self.unit
        if self.power == 1:
            return scaled
        if self.power == 0:
            return np.arcsinh(scaled / self.knee)
        return np.sign(scaled) * (np.sqrt(np.abs(scaled) + self.knee) - np.sqrt(self.knee))

    def inverse(self, values: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            if self.power == 1:
                return values * self.unit
            if self.power == 0:
                return np.sinh(values) * self.knee * self.unit
            return values * (np.abs(values) + 2 * np.sqrt(self.knee)) * self.unit

    def log_slopes(self, values: FloatArray) -> FloatArray:
        scaled = np.abs(values / self.unit)
        if self.power == 0:
            return -np.log(np.hypot(scaled, self.knee))
        return (self.power - 1) * np.log(scaled + self.knee) + np.log(self.power)


@dataclass(frozen=True)
class Baseline:
    """Each part has a value at every step, gaps included."""

    level: FloatArray
    season: FloatArray
    effects: FloatArray

    @property
    def fitted(self) -> FloatArray:
        return self.level + self.season + self.effects


def choose_transform(
    values: FloatArray, seasons: tuple[int, ...], regressors: FloatArray
) -> tuple[Transform, Baseline]:
    """The transform under which the values are likeliest, and their robust baseline under it."""
    candidates = _candidate_transforms(values[~np.isnan(values)])
    baselines = [robust_baseline(one.forward(values), seasons, regressors) for one in candidates]
    residuals = [t.forward(values) - b.fitted for t, b in zip(candidates, baselines, strict=True)]
    # All are compared on the same values, without the anomalies.
    usual = np.all(
        [np.abs(one) < 2 * OUTLYING_DEVIATIONS * robust_scale(one) for one in residuals], 0
    )
    scores = [
        transform.log_slopes(values[usual]).sum() - usual.sum() * np.log(robust_scale(one[usual]))
        for transform, one in zip(candidates, residuals, strict=True)
    ]
    scores[0] += _LEAST_LOG_LIKELIHOOD_GAIN
    best = int(np.argmax(scores))
    return candidates[best], baselines[best]


def robust_baseline(
    values: FloatArray, seasons: tuple[int, ...], regressors: FloatArray
) -> Baseline:
    """By medians, for data whose anomalies are not yet known. `regressors` is (steps, columns)."""
    effects = _effects(values, seasons, regressors)
    season: FloatArray = np.zeros(len(values))
    for _ in range(2 if seasons else 0):
        rest = values - effects - _level(values - effects - season, seasons, running_median)
        season = _seasons(rest, seasons, robust=True)
    return Baseline(_level(values - effects - season, seasons, running_median), season, effects)


def refined_baseline(
    values: FloatArray, seasons: tuple[int, ...], regressors: FloatArray, start: Baseline
) -> Baseline:
    """By means, for data whose anomalies have been made gaps. Medians leave uneven residuals."""
    effects = _effects(values, seasons, regressors)
    level = _level(values - effects - start.season, seasons, running_mean)
    season = _seasons(values - effects - level, seasons, robust=False)
    return Baseline(_level(values - effects - season, seasons, running_median), season, effects)


def _candidate_transforms(known: FloatArray) -> list[Transform]:
    sizes = np.abs(known[known != 0])
    low, unit, high = np.quantile(sizes, [0.05, 0.5, 0.95]) if len(sizes) else (1.0, 1.0, 1.0)
    # A few negative values may be the anomalies of a series that is otherwise never negative.
    if high < _LEAST_RANGE * low or np.mean(known < 0) > 0.02 or np.mean(known == 0) > 0.3:
        return [Transform(unit)]
    # A count of zero is an ordinary value, and must not lie far from one.
    least = 0.4 / unit if np.array_equal(known, known.round()) else 0.0
    knee = max(0.1 * low / unit, least, 1e-6)
    return [Transform(unit), Transform(unit, 0.5, knee), Transform(unit, 0, 2 * knee)]


def _window(seasons: tuple[int, ...]) -> int:
    return max(_SHORTEST_LEVEL_WINDOW, *seasons, 0)


def _level(
    values: FloatArray, seasons: tuple[int, ...], smooth: Callable[[FloatArray, int], FloatArray]
) -> FloatArray:
    """Smoothed about the trend, which a window at either end would otherwise lag."""
    width = _window(seasons)
    lag = max(seasons, default=min(width, len(values) // 2))
    rises = values[lag:] - values[:-lag]
    rises = rises[~np.isnan(rises)]
    trend = np.arange(len(values)) * (np.median(rises) / lag if len(rises) else 0)
    return trend + interpolated(smooth(values - trend, width))


def _seasons(detrended: FloatArray, seasons: tuple[int, ...], *, robust: bool) -> FloatArray:
    """Each season from what the shorter ones leave, shrunk by the share that noise explains."""
    total = np.zeros(len(detrended))
    for period in seasons:
        cycles = by_cycle(detrended - total, period)
        width = max(_SEASON_CYCLES, _SEASON_STEPS // period) | 1
        if robust:
            profile = _block_medians(cycles, width)
        else:
            profile = np.nan_to_num(
                running_mean(cycles, width if len(cycles) > width else 2 * width)
            )
        count = max(min(width, len(cycles)) * float(np.mean(~np.isnan(cycles))), 2)
        noise = robust_scale((cycles - profile).ravel()) ** 2 / (count - 1)
        shrinkage = max(1 - noise / max(float(np.mean(profile**2)), noise), 0)
        # A few phases that stand out, such as a nightly job, are kept whole.
        profile = np.where(profile**2 > OUTLYING_DEVIATIONS**2 * noise, 1, shrinkage) * profile
        total += profile.ravel()[: len(total)]
    return total


def _block_medians(cycles: FloatArray, width: int) -> FloatArray:
    blocks = np.array_split(cycles, max(len(cycles) // width, 1))
    return np.vstack([np.broadcast_to(column_medians(block), block.shape) for block in blocks])


def _effects(values: FloatArray, seasons: tuple[int, ...], regressors: FloatArray) -> FloatArray:
    """Huber's regression, with the level and the seasons taken out of both sides."""
    known: BoolArray = ~np.isnan(values)
    if not regressors.shape[1] or known.sum() <= 2 * regressors.shape[1]:
        return np.zeros(len(values))
    columns = np.column_stack([values, np.where(known[:, None], regressors, np.nan)])
    columns -= running_mean(columns, _window(seasons))
    for period in seasons:
        for column in columns.T:
            cycles = by_cycle(column, period)
            column -= running_mean(cycles, 2 * len(cycles) + 1).ravel()[: len(column)]
    target, design = columns[known, 0], columns[known, 1:]
    weights = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * weights
        # The ridge keeps a regressor that the seasons already explain from getting any effect.
        gram = weighted @ design + 0.01 * np.eye(design.shape[1])
        coefficients = np.linalg.solve(gram, weighted @ target)
        residuals = target - design @ coefficients
        limit = _HUBER_DEVIATIONS * robust_scale(residuals)
        weights = limit / np.maximum(np.abs(residuals), limit)
    effects = regressors @ coefficients
    return effects - np.median(effects[known])

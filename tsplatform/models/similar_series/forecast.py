"""A new series' forecast: a level, a curve of early life and a shape, each from similar series."""

import numpy as np
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices
from tsplatform.evaluation.quantiles import PROBABILITIES, at_scores
from tsplatform.models.base import Future, Prediction
from tsplatform.models.similar_series.attributes import Attributes
from tsplatform.models.similar_series.covariates import covariate_deviations
from tsplatform.models.similar_series.launches import FEW, CommonIndex, Launches, launch_positions
from tsplatform.models.similar_series.level import last_values, likely_levels, with_own_values
from tsplatform.models.similar_series.units import Units

_NOISE_SCORES = ndtri((np.arange(41) + 0.5) / 41)
_SIZE_GROUPS, _CHUNK = 8, 1_000
_CLOSED = -0.8
"""A deviation below this, at a step when most series are closed, is a closure too."""


def forecast_from_similar(
    panel: Panel,
    future: Future,
    references: IntArray,
    ahead: Prediction,
    new: IntArray,
    waits: IntArray,
) -> Prediction:
    """Forecast the rows `new`, each of which launches `waits` steps into the horizon.

    `ahead` is the forecast of the rows `references`, over the same steps.
    """
    horizon, attributes, levels = future.horizon, Attributes.of(panel), ahead.mean.mean(axis=1)
    units, others, own = Units.of(panel.values, levels), panel.take(references), panel.take(new)
    index = CommonIndex.of(others, levels, units)
    lived = np.where(np.isnan(own.reduce(np.fmax)), 0, own.ends - launch_positions(own))
    ages = (lived - waits)[:, None] + np.arange(-FEW, horizon)
    launches = Launches.of(panel, horizon + FEW * bool(lived.any()), units, index)
    curve = np.zeros(ages.shape)
    if share := launches.signal_share():
        curves: np.ndarray = share * attributes.fit(launches.rows, launches.curves).predict(new)
        curve = np.take_along_axis(curves, np.clip(ages, 0, curves.shape[1] - 1), axis=1)
    grid = likely_levels(attributes, units, references, levels, launches, new)
    if lived.any():
        values = units.remove(last_values(own, units, index), curve[:, :FEW])
        grid = with_own_values(grid, values, others, levels, units, index)

    deviations = units.deviation(ahead.mean, levels[:, None])
    if units.small:
        # The ratios of a series that hardly sells are mostly noise.
        common = units.deviation(ahead.mean.mean(axis=0), levels.mean(keepdims=True))
        kept = (levels.clip(0) / (levels.clip(0) + 2 * units.small))[:, None]
        deviations = common + kept * (deviations - common)
    shapes = attributes.fit(references, deviations)
    shape = shapes.predict(new)
    # The shape holds what the similar series' own promotions do, so only the difference is added.
    driven = covariate_deviations(panel, future, references, units)
    if np.nan_to_num(driven).any():
        usual = attributes.fit(references, np.nan_to_num(driven[references]))
        shape += np.nan_to_num(driven[new] - usual.predict(new))
    if units.small:
        shape[(shape < _CLOSED) & (np.median(ahead.mean, axis=0) == 0)] = -1

    noise = _noise(ahead, deviations - shapes.predict(references), units, grid.mean(axis=1))
    made = np.column_stack([_quantiles(grid, noise, units), grid.mean(axis=1)])[:, None, :]
    made = units.apply(units.apply(made, curve[:, FEW:, None]), shape[:, :, None])
    made *= (ages[:, FEW:] >= 0)[:, :, None]
    counts = units.small and not np.nan_to_num(others.values % 1).any()
    return Prediction(made[:, :, -1], made[:, :, :-1].round() if counts else made[:, :, :-1])


def _noise(ahead: Prediction, unlike: FloatArray, units: Units, sizes: FloatArray) -> FloatArray:
    """(new, scores): how a step deviates from its expected value, in series of about that size.

    `unlike` is what the attributes leave unexplained of each reference's shape.
    """
    levels = ahead.mean.mean(axis=1)
    each: np.ndarray = np.zeros((len(levels), len(_NOISE_SCORES)))
    if ahead.quantiles is not None:
        steps = at_scores(ahead.quantiles.mean(axis=1, keepdims=True), _NOISE_SCORES[:, None, None])
        each = units.deviation(steps[:, :, 0].T, levels[:, None])
    each = np.sign(each + 1e-12 * _NOISE_SCORES) * np.hypot(
        each, unlike.std(axis=1)[:, None] * _NOISE_SCORES
    )
    count = int(np.clip(len(levels) // 10, 1, _SIZE_GROUPS))
    groups = np.array_split(np.argsort(levels), count)
    centres = [np.median(levels[group]) for group in groups]
    typical = np.array([np.median(each[group], axis=0) for group in groups])
    return np.column_stack([np.interp(sizes, centres, column) for column in typical.T])


def _quantiles(grid: FloatArray, noise: FloatArray, units: Units) -> FloatArray:
    """Of every level with every deviation."""
    parts = []
    for rows in chunk_slices(len(grid), _CHUNK):
        steps = units.apply(grid[rows, :, None], noise[rows, None, :])
        parts.append(np.quantile(steps.reshape(len(steps), -1), PROBABILITIES, axis=1).T)
    return np.concatenate(parts)

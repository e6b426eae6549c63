"""The level and trend under a seasonal forecast, by classical decomposition."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import row_mean

_CYCLES = 5


def without_seasons(forecast: FloatArray, history: Panel, seasons: tuple[int, ...]) -> FloatArray:
    """(series, horizon). A season that the horizon does not hold is measured in the history."""
    horizon = forecast.shape[1]
    longer = [s for s in seasons if horizon < s <= history.lengths.max(initial=0) // 2]
    within = [s for s in seasons if 1 < s <= horizon]
    if longer:
        forecast = _seasonally_adjusted(forecast, history, max(longer))
        # The indices of a few past cycles are noisy, and no trend is.
        return np.repeat(forecast.mean(axis=1, keepdims=True), horizon, axis=1)
    return _trend(forecast, max(within)) if within else forecast


def _seasonally_adjusted(forecast: FloatArray, history: Panel, season: int) -> FloatArray:
    width = season * min(_CYCLES, int(history.lengths.max()) // season)
    past = history.window(history.ends - width, width)
    positive = (np.fmin.reduce(past, axis=1) > 0)[:, None]
    level = _moving_average(past, season)
    rest = np.where(positive, past / np.where(positive, level, 1.0) - 1, past - level)
    indices = row_mean(rest.reshape(len(past), -1, season).swapaxes(1, 2))
    indices = np.nan_to_num(indices - row_mean(indices)[:, None])[:, : forecast.shape[1]]
    factor = np.maximum(1 + (indices * positive).mean(axis=1, keepdims=True), 1e-3)
    return np.where(positive, forecast / factor, forecast - indices)


def _trend(values: FloatArray, season: int) -> FloatArray:
    """A centred moving average, carried on in a straight line at both ends."""
    steps = np.arange(values.shape[1])
    if len(steps) == season:
        return np.repeat(values.mean(axis=1, keepdims=True), season, axis=1)
    slope = (values[:, season:] - values[:, :-season]).mean(axis=1, keepdims=True) / season
    if len(steps) < 2 * season:
        # A few pairs of steps give no slope that can be trusted over a whole cycle.
        slope = slope * (len(steps) - season) / season
    nearest = np.clip(steps, season // 2, len(steps) - 1 - season // 2)
    return _moving_average(values, season)[:, nearest] + slope * (steps - nearest)


def _moving_average(values: FloatArray, season: int) -> FloatArray:
    """Centred over one cycle, and NaN where that is not whole."""
    sums, gaps = (
        np.pad(part.cumsum(axis=1), ((0, 0), (1, 0)))
        for part in (np.nan_to_num(values), np.isnan(values))
    )
    means = (sums[:, season:] - sums[:, :-season]) / season
    means[gaps[:, season:] > gaps[:, :-season]] = np.nan
    if season % 2 == 0:
        means = (means[:, 1:] + means[:, :-1]) / 2
    return np.pad(means, ((0, 0), (season // 2, season // 2)), constant_values=np.nan)

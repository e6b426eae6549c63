"""Accuracy for each row of (rows, horizon) arrays. A NaN actual is left out of every score."""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Bounds
from tsplatform.core.panel import Panel

_SUMS = ["error", "absolute_error", "volume"]


def row_mean(values: FloatArray) -> FloatArray:
    """The mean of the finite values along the last axis, and NaN where there is none."""
    known = np.isfinite(values)
    return _ratio(np.where(known, values, 0.0).sum(axis=-1), known.sum(axis=-1))


def naive_scale(history: Panel, season: int | None = None) -> FloatArray:
    """MASE's divisor: each series' mean seasonal naive error. NaN where that is zero."""
    season = season or (history.seasons[0] if history.seasons else 1)
    lags = np.repeat(np.where(history.lengths > season, season, 1), history.lengths)
    earlier = np.arange(len(history.values)) - lags
    errors = np.abs(history.values - history.values[np.maximum(earlier, 0)])
    known = (earlier >= np.repeat(history.offsets[:-1], history.lengths)) & ~np.isnan(errors)
    total = history.reduce(np.add, np.where(known, errors, 0.0))
    return _ratio(np.where(total > 0, total, np.nan), history.reduce(np.add, known))


def smape(actual: FloatArray, mean: FloatArray) -> FloatArray:
    size = np.abs(actual) + np.abs(mean)
    return row_mean(200 * np.abs(actual - mean) / np.where(size == 0, 1.0, size))


def mape(actual: FloatArray, mean: FloatArray) -> FloatArray:
    """Steps whose actual is zero are left out."""
    return row_mean(100 * _ratio(np.abs(actual - mean), np.abs(actual)))


def mase(actual: FloatArray, mean: FloatArray, scale: FloatArray) -> FloatArray:
    return row_mean(np.abs(actual - mean)) / scale


def rmse(actual: FloatArray, mean: FloatArray) -> FloatArray:
    return np.sqrt(row_mean((actual - mean) ** 2))


def nrmse(actual: FloatArray, mean: FloatArray) -> FloatArray:
    """RMSE over the mean absolute actual."""
    return _ratio(rmse(actual, mean), row_mean(np.abs(actual)))


def quantile_loss(actual: FloatArray, bounds: Bounds, scale: FloatArray) -> FloatArray:
    """The pinball loss, averaged over every bound and scaled as MASE is."""
    losses = []
    for level, pair in bounds.items():
        for probability, bound in zip((0.5 - level / 200, 0.5 + level / 200), pair, strict=True):
            losses.append(pinball(actual, bound, probability))
    return np.mean(losses, axis=0) / scale


def pinball(actual: FloatArray, quantile: FloatArray, probability: float) -> FloatArray:
    error = actual - quantile
    return row_mean(np.maximum(probability * error, (probability - 1) * error))


def coverage(actual: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    inside = (lower <= actual) & (actual <= upper)
    return row_mean(np.where(np.isnan(actual), np.nan, 100.0 * inside))


def score_rows(
    actual: FloatArray, mean: FloatArray, bounds: Bounds, scale: FloatArray
) -> pd.DataFrame:
    """Every metric, a column each."""
    scores = {
        "smape": smape(actual, mean),
        "mape": mape(actual, mean),
        "mase": mase(actual, mean, scale),
        "rmse": rmse(actual, mean),
        "nrmse": nrmse(actual, mean),
    }
    if bounds:
        scores["quantile_loss"] = quantile_loss(actual, bounds, scale)
    for level, pair in bounds.items():
        scores[f"coverage_{level:g}"] = coverage(actual, *pair)
    # `mean_scores` turns these into the two metrics that are ratios of sums.
    errors = mean - actual
    sums = {"error": errors, "absolute_error": np.abs(errors), "volume": np.abs(actual) + 0 * mean}
    return pd.DataFrame(scores | {name: np.nansum(part, axis=1) for name, part in sums.items()})


def mean_scores(rows: pd.DataFrame) -> pd.Series:
    """A `score_rows` table as one figure for each metric. `wape` and `bias` are in percent."""
    sums = rows[_SUMS].sum()
    volume = sums["volume"] or np.nan
    ratios = {"wape": 100 * sums["absolute_error"] / volume, "bias": 100 * sums["error"] / volume}
    return pd.concat([rows.drop(columns=_SUMS).mean(), pd.Series(ratios)])


def grouped_scores(rows: pd.DataFrame, groups: list[pd.Series]) -> pd.DataFrame:
    """`mean_scores` for each group of a `score_rows` table's rows."""
    grouped = rows.groupby(groups, sort=False, dropna=False, observed=True)
    sums = grouped[_SUMS].sum()
    volume = sums["volume"].replace(0, np.nan)
    ratios = {"wape": 100 * sums["absolute_error"] / volume, "bias": 100 * sums["error"] / volume}
    return pd.concat([pd.DataFrame(ratios), grouped.mean().drop(columns=_SUMS)], axis=1)


def beside_baseline(ours: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """The means of two `score_rows` tables: a row for each metric."""
    scores = pd.DataFrame({"forecast": mean_scores(ours), "seasonal_naive": mean_scores(baseline)})
    return scores.rename_axis("metric")


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return top / np.where(bottom == 0, np.nan, bottom)

"""A new series' level, as equally likely values: from its attributes, then from its own values."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import row_mean
from tsplatform.models.similar_series.attributes import Attributes
from tsplatform.models.similar_series.launches import FEW, CommonIndex, Launches
from tsplatform.models.similar_series.units import Units

_GRID = (np.arange(101) + 0.5) / 101
_BENDS = (1, 6, 20)
"""Factors on `Units.small`, from nearly a logarithm to nearly a square root."""
_NEIGHBOURS = 30
_MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""


def likely_levels(
    attributes: Attributes,
    units: Units,
    references: IntArray,
    levels: FloatArray,
    launches: Launches,
    new: IntArray,
) -> FloatArray:
    """(new, grid): the level of similar series now, moved by how earlier launches differed."""
    scales = [replace(units, small=units.small * b) for b in _BENDS] if units.small else [units]
    fits = [attributes.fit(references, one.transform(levels)[:, None]) for one in scales]
    tried = [
        attributes.held_out(references, one.transform(levels)[:, None], fitted)
        for one, fitted in zip(scales, fits, strict=True)
    ]
    count, errors, inflations = len(references), [], []
    for one, (means, variances) in zip(scales, tried, strict=True):
        inflations.append(np.mean((one.transform(levels) - means[:, 0]) ** 2 / variances))
        grid = _grid(one, means[:, 0], inflations[-1] * variances, count + 1)
        errors.append(np.abs(grid.mean(axis=1) - levels).mean())
    best = int(np.argmin(errors))
    units, fitted, held_out, inflation = scales[best], fits[best], tried[best][0], inflations[best]
    # Few series cannot show how much levels differ, so they are shrunk towards a wide spread.
    wide = 1.0 if units.small else float(np.mean(levels**2))
    share = 4 / (count**2 + 4)
    mean = fitted.predict(new)[:, 0]
    variance = (1 - share) * inflation * fitted.variance(new) + share * wide
    if len(launches.rows) >= 2:
        expected, current = fitted.predict(launches.rows), np.isin(launches.rows, references)
        places = np.searchsorted(references, launches.rows[current])
        expected[current] = held_out[places]
        gaps = units.transform(launches.levels)[:, None] - expected
        # A slow start is likelier to recur than the lasting size of earlier newcomers.
        lasting = np.zeros(gaps.shape)
        lasting[current] = (units.transform(levels[places])[:, None] - held_out[places]) / 2
        early = attributes.fit(launches.rows, gaps - lasting)
        missed = np.mean((gaps - attributes.held_out(launches.rows, gaps - lasting, early)[0]) ** 2)
        gain = 1 - missed / max(float(np.mean(gaps**2)), 1e-12)
        share = len(gaps) / (len(gaps) + 1) * np.clip(2 * gain, 0, 1)
        mean += share * early.predict(new)[:, 0]
        variance *= 1 + share * (missed / variance.mean() - 1)
    return _grid(units, mean, variance, count + 1)


def with_own_values(
    grid: FloatArray,
    own: FloatArray,
    references: Panel,
    levels: FloatArray,
    units: Units,
    index: CommonIndex,
) -> FloatArray:
    """`own` is (new, `FEW`). They count for as much as so few did in series of their size."""
    counts, seen = np.isfinite(own).sum(axis=1), row_mean(own)
    order = np.argsort(levels)
    firsts = np.searchsorted(levels[order], seen) - _NEIGHBOURS // 2
    width = min(_NEIGHBOURS, len(levels))
    near = order[np.clip(firsts, 0, len(levels) - width)[:, None] + np.arange(width)]
    # Earlier values, since the latest ones have already moved the forecast.
    past = [last_values(references, units, index, back) for back in (FEW, 2 * FEW)]
    errors = np.full(len(own), np.inf)
    for count in np.unique(counts[counts > 0]):
        means = np.array([row_mean(values[:, -count:]) for values in past])
        squares = np.nan_to_num((units.transform(means) - units.transform(levels)) ** 2).T
        some = squares[near[counts == count]]
        robust = np.median(some, axis=(1, 2)) / _MEDIAN_SQUARE
        errors[counts == count] = np.sqrt(robust * some.mean(axis=(1, 2))) + 1e-12
    scores = units.transform(grid)
    residual = np.nan_to_num(units.transform(seen) - scores.mean(axis=1))
    # A series that is far from the similar ones is not like them after all.
    prior = np.maximum(scores.var(axis=1), (scores.var(axis=1) + residual**2) / 2) + 1e-12
    weight = prior / (prior + errors)
    updated = _grid(units, scores.mean(axis=1) + weight * residual, (1 - weight) * prior, 12)
    return np.where(counts[:, None] > 0, updated, grid)


def last_values(panel: Panel, units: Units, index: CommonIndex, back: int = 0) -> FloatArray:
    """(series, `FEW`), with the swings that all series share taken out."""
    firsts = panel.ends - FEW - back
    return units.remove(panel.window(firsts, FEW), index.at(firsts[:, None] + np.arange(FEW)))


def _grid(units: Units, mean: FloatArray, variance: FloatArray, freedom: int) -> FloatArray:
    errors = stdtrit(np.clip(freedom, 5, 30), _GRID)
    return units.invert(mean[:, None] + np.sqrt(variance)[:, None] * errors)

"""The regression's terms for covariates: straight, curved, lagged, and by the time of day."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future
from tsplatform.preprocessing.calendar_features import steps_per_day
from tsplatform.preprocessing.covariates import extended, series_medians

_LIKELY, _PLAUSIBLE, _UNLIKELY = 2.0, 3.0, 5.0
_CLEAR_LAG = 5.0
"""The t statistic at which a covariate leads the series by more than chance would have it."""
_MOST_CURVED = 12
"""With more covariates than this, each is straight, which bounds the cost."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """How one covariate is coded, as learned from the training data of all series."""

    name: str
    known: bool
    relative: bool
    """Always positive, like a price, so it counts as the logarithm of a ratio to its median."""
    scale: float
    low: float
    high: float
    """The coded values are kept between these, so that no effect is carried far past the data."""
    knots: list[float]
    lags: list[int]


@dataclass(frozen=True, eq=False)
class CovariateTerms:
    values: FloatArray
    """(cells, terms): each series' history and then its horizon."""
    groups: IntArray
    """Terms of one group share a prior variance."""
    thresholds: FloatArray
    covariates: IntArray
    """Which covariate each term is of."""


def describe_covariates(panel: Panel, horizon: int) -> list[Covariate]:
    described = []
    for name, column in panel.regressors.items():
        finite = column[np.isfinite(column)]
        varied = len(np.unique(finite[:: max(len(finite) // 5_000, 1)])) > 2
        relative = bool(len(finite) and finite.min() > 0)
        coded = _centred(column, np.repeat(series_medians(panel, column), panel.lengths), relative)
        moved = coded[coded != 0]
        scale = float(np.sqrt(np.mean(moved**2))) if len(moved) else 1.0
        coded /= scale
        low, high = coded.min(initial=0.0), coded.max(initial=0.0)
        knots: list[float] = []
        if varied and len(moved) and len(panel.regressors) <= _MOST_CURVED:
            inner = np.unique(np.quantile(moved / scale, [0.1, 0.3, 0.5, 0.7, 0.9]))
            knots = [float(knot) for knot in inner if low < knot < high]
        known = name not in panel.past_only
        reach = 0.5 * (high - low)
        lags = _leading_lags(panel, coded, horizon, known)
        described.append(
            Covariate(
                name, known, relative, scale, float(low - reach), float(high + reach), knots, lags
            )
        )
    return described


def covariate_terms(
    covariates: list[Covariate], panel: Panel, future: Future, time_of_day: FloatArray | None
) -> CovariateTerms:
    """`time_of_day` has a value for each cell, where steps are shorter than a day."""
    lengths = panel.lengths + future.horizon
    steps = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    terms: list[FloatArray] = []
    traits: list[tuple[int, float, int]] = []

    def add(index: int, threshold: float, *columns: FloatArray) -> None:
        traits.extend([(traits[-1][0] + 1 if traits else 0, threshold, index)] * len(columns))
        terms.extend(columns)

    def lagged(values: FloatArray, lag: int) -> FloatArray:
        return np.where(steps >= lag, np.roll(values, lag), 0.0)

    for index, covariate in enumerate(covariates):
        column = panel.regressors.get(covariate.name, np.full(len(panel.values), np.nan))
        ahead = future.covariates.get(covariate.name) if covariate.known else None
        if not covariate.known:
            # Beyond its lead, a past covariate stays near where it has lately been.
            lately = panel.window(panel.ends - 8, 8, column)
            seen = np.maximum(np.isfinite(lately).sum(axis=1, keepdims=True), 1e-9)
            mean = np.where(seen >= 1, np.nansum(lately, axis=1, keepdims=True) / seen, np.nan)
            ahead = np.repeat(mean, future.horizon, axis=1)
        whole = extended(panel, column, ahead, future.horizon)
        centres = np.repeat(series_medians(panel, column), lengths)
        logged = _centred(whole, centres, covariate.relative)
        coded = np.clip(logged / covariate.scale, covariate.low, covariate.high)
        for lag in covariate.lags:
            add(index, _PLAUSIBLE, lagged(coded, lag))
        if not covariate.known:
            continue
        add(index, _LIKELY, coded)
        if covariate.relative and covariate.knots:
            add(index, _PLAUSIBLE, np.expm1(coded * covariate.scale) / covariate.scale)
        # Each hinge opens away from the usual value, so that the usual value has no effect.
        hinges = [np.maximum((coded - k) * (1 if k >= 0 else -1), 0) for k in covariate.knots]
        add(index, _PLAUSIBLE, *hinges)
        if time_of_day is not None and len(covariates) <= _MOST_CURVED:
            angle = 2 * np.pi * time_of_day
            waves = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
            for shape in (coded, *hinges[len(hinges) // 2 :][:1]):
                add(index, _UNLIKELY, *(shape * wave for wave in waves))
    values = np.empty((len(steps), len(terms)))
    for place, term in enumerate(terms):
        values[:, place] = term
    groups, thresholds, which = np.array(traits, dtype=float).reshape(-1, 3).T
    return CovariateTerms(values, groups.astype(np.int64), thresholds, which.astype(np.int64))


def _centred(values: FloatArray, centres: FloatArray, relative: bool) -> FloatArray:
    with np.errstate(invalid="ignore", divide="ignore"):
        changes = np.log(np.maximum(values / centres, 1e-3)) if relative else values - centres
    return np.where(np.isfinite(changes), changes, 0.0)


def _leading_lags(panel: Panel, coded: FloatArray, horizon: int, known: bool) -> list[int]:
    """The lags at which an unexpected change in the covariate is followed by one in the series."""
    per_day = steps_per_day(panel.calendar)
    usual = ([1, 2] if not per_day > 1.5 else [round(per_day / 8) or 1, round(per_day)]) * known
    season = panel.seasons[0] if panel.seasons and panel.seasons[0] <= 200 else 1
    most = min(max(2 * horizon, 2 * season, 14), 200, int(np.median(panel.lengths)) // 4)
    products, squares = np.zeros((2, most + 1))
    for row in range(min(len(panel), 50)):
        cells = slice(panel.offsets[row], panel.offsets[row + 1])
        series, driver = (_whitened(v[cells][-3_000:], season) for v in (panel.values, coded))
        if len(series) > 2 * most and series.any() and driver.any():
            for lag in range(most + 1):
                products[lag] += series[lag:] @ driver[: len(driver) - lag]
            squares += len(series)
    correlation = np.abs(products) / np.maximum(squares, 1)
    # Many series make any trifle significant, so the lead must also be of some size.
    clear = correlation > np.maximum(_CLEAR_LAG / np.sqrt(np.maximum(squares, 1)), 0.15)
    clear &= correlation > 0.3 * correlation.max()
    if not known:
        # What merely moves with the series tells nothing that the series does not.
        clear &= correlation > correlation[0]
    found = [int(lag) for lag in np.argsort(-correlation) if lag and clear[lag]]
    return sorted({*usual, *found[:3]})


def _whitened(values: FloatArray, season: int) -> FloatArray:
    """Less the season and what the last step explains, with unit variance."""
    seen = np.isfinite(values)
    if seen.sum() < 8:
        return np.zeros(len(values))
    rest, phases = (
        np.where(seen, values - values[seen].mean(), 0.0),
        np.arange(len(values)) % season,
    )
    if len(values) >= 3 * season:
        rest -= (
            seen * (np.bincount(phases, rest) / np.maximum(np.bincount(phases, seen), 1))[phases]
        )
    rest[1:] -= rest[:-1] * (rest[1:] @ rest[:-1]) / max(rest @ rest, 1e-300)
    rest[0] = 0.0
    size = rest.std()
    return np.clip(rest / size, -4, 4) if size > 1e-9 * np.abs(values[seen]).max() else rest * 0

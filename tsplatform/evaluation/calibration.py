"""Intervals and sample paths from errors held out within the history.

An error is divided by its series' own spread, so that similar series can pool their evidence.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.metrics import row_mean
from tsplatform.evaluation.spread import KINDS, SPARSE, Spread

# Quantiles are kept at these normal scores, so any level can be read off later.
_SCORES = np.linspace(-4.5, 4.5, 91)
_DEFAULT_QUANTILES = stdtrit(5, ndtr(_SCORES))
_CREDIBLE_WINDOWS = 6
"""A pool with this many separate windows counts as much as what it falls back on."""
_SKEW_KEPT = 0.8
USUAL_WIDENING = 0.95
"""An ensemble errs less than its members, and less with all the history than in its windows."""
_WINDOWS_TO_WIDEN = 60
"""Calm and stormy spells outlast a window, so it takes many windows to show another factor."""
_USUAL_HOLIDAY = 2.0
_LEAST_LASTING = 0.04
"""A slow mover's rate is never known well, and that error is the same at every step."""
_LEVEL_POWERS = np.linspace(0, 1, 6)
_CLEAR_EVIDENCE = 4.0
"""The log likelihood by which errors that grow with the level must beat errors of even size."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """At step h an error is `spread * h ** growth` times a draw from `quantiles`, by kind."""

    growth: FloatArray
    quantiles: FloatArray
    lasting: FloatArray
    """By kind, the share of an error that accumulates from step to step."""
    shared: float
    """The correlation between the errors of two series."""
    level_power: float
    """How errors grow with the forecast: 0 for not at all, and 1 for in proportion."""
    widening: float = 1.0
    """The factor on the ensemble's own quantiles, about their median."""
    counts: bool = True
    """Whether small whole numbers get a negative binomial distribution."""
    holiday: float = 1.0
    """The factor on errors around a holiday."""

    @classmethod
    def default(cls) -> "Calibration":
        return cls(
            np.zeros(KINDS), np.tile(_DEFAULT_QUANTILES, (KINDS, 1)), np.full(KINDS, 0.5), 0.0, 0.0
        )

    def scale(self, spread: Spread, mean: FloatArray) -> FloatArray:
        """(series, horizon): the size of an error."""
        scale = spread.ahead(mean.shape[1])
        scale *= _stretch(scale, self.growth[spread.kinds, None]) * self.holiday**spread.holidays
        return scale * spread.sizes(mean) ** self.level_power if self.level_power else scale

    def errors(self, kinds: IntArray, scores: FloatArray | float) -> FloatArray:
        """In multiples of `scale`, at one normal score or at (..., series, horizon) of them."""
        if isinstance(scores, float):
            return np.array([np.interp(scores, _SCORES, row) for row in self.quantiles])[
                kinds, None
            ]
        errors = np.empty(scores.shape)
        for kind in np.unique(kinds):
            rows = kinds == kind
            errors[..., rows, :] = np.interp(scores[..., rows, :], _SCORES, self.quantiles[kind])
        return errors

    def draw_scores(self, kinds: IntArray, horizon: int, count: int, seed: int) -> FloatArray:
        """(count, series, horizon) of normal scores, correlated as the held-out errors were."""
        generator = np.random.default_rng(seed)

        def shocks() -> FloatArray:
            common = np.sqrt(self.shared) * generator.standard_normal((count, 1, horizon))
            own = generator.standard_normal((count, len(kinds), horizon))
            return common + np.sqrt(1 - self.shared) * own

        lasting = self.lasting[kinds, None]
        walk = shocks().cumsum(axis=2) / np.sqrt(np.arange(1, horizon + 1))
        return np.sqrt(lasting) * walk + np.sqrt(1 - lasting) * shocks()

    def save(self, folder: Path) -> None:
        content = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        write_manifest(folder, "calibration", 2, content)

    @classmethod
    def load(cls, folder: Path) -> "Calibration":
        stored = read_manifest(folder, "calibration", 2)
        growth, quantiles, lasting = (
            np.array(stored[name]) for name in ("growth", "quantiles", "lasting")
        )
        added = stored.get("widening", 1.0), stored.get("counts", False), stored.get("holiday", 1.0)
        return cls(growth, quantiles, lasting, stored["shared"], stored["level_power"], *added)


def calibrate(
    spread: Spread,
    actual: FloatArray,
    mean: FloatArray,
    series: IntArray,
    offsets: IntArray,
    ends: IntArray,
) -> Calibration:
    """From forecasts `mean` that were made without sight of `actual`, a row for each window."""
    horizon = mean.shape[1]
    expected = spread.ahead(horizon)
    errors = (actual - mean) / np.where(expected > 0, expected, np.nan)
    usable = np.isfinite(errors).any(axis=1)
    sizes = spread.sizes(mean)
    windows = _separate_windows(series[usable], offsets[usable], horizon)
    level_power = _level_power(errors[usable], sizes[usable], windows)
    errors /= sizes**level_power
    holiday = _holiday_factor(errors, spread.holidays, ends)
    errors /= holiday**spread.holidays
    pools = []
    for kind in range(KINDS):
        # A kind with little evidence leans on all the others, and they on a heavy-tailed default.
        others = usable & (spread.kinds != kind) & (spread.kinds != SPARSE)
        own = usable & (spread.kinds == kind)
        pool = _Pool(0.0, _DEFAULT_QUANTILES, 0.5)
        for rows in (others, own):
            windows = _separate_windows(series[rows], offsets[rows], horizon)
            pool = pool.updated(errors[rows], expected[rows], windows, sparse=kind == SPARSE)
        pools.append(pool)
    return Calibration(
        growth=np.array([pool.growth for pool in pools]),
        quantiles=np.array([pool.quantiles for pool in pools]),
        lasting=np.array([pool.lasting for pool in pools]),
        shared=_shared_correlation(errors[usable], ends[usable], spread.kinds[usable] == SPARSE),
        level_power=level_power,
        holiday=holiday,
    )


@dataclass(frozen=True)
class _Pool:
    growth: float
    quantiles: FloatArray
    lasting: float

    def updated(
        self, errors: FloatArray, expected: FloatArray, windows: float, *, sparse: bool
    ) -> "_Pool":
        if not len(errors):
            return self
        credibility = windows / (windows + _CREDIBLE_WINDOWS)
        growth = credibility * _growth(errors, self.growth) + (1 - credibility) * self.growth
        level = errors / _stretch(expected, growth)
        known = level[np.isfinite(level)]
        quantiles = (
            _quantiles(known) if sparse else _centred_quantiles(known, _SKEW_KEPT * credibility)
        )
        sure = credibility + (1 - credibility) * len(known) / (len(known) + 200)
        return _Pool(
            growth,
            sure * quantiles + (1 - sure) * self.quantiles,
            credibility * _lasting(level, self.lasting, sparse) + (1 - credibility) * self.lasting,
        )


def _stretch(expected: FloatArray, growth: FloatArray | float) -> FloatArray:
    """The step to that power. A negative one flattens the spread's own rise, and never turns it."""
    steps = np.arange(1, expected.shape[1] + 1) ** np.maximum(growth, 0)
    if np.all(growth >= 0):
        return steps
    first = expected[:, :1]
    rise = np.divide(expected, first, out=np.ones(expected.shape), where=first > 0)
    return steps * rise ** (2 * np.minimum(growth, 0))


def _separate_windows(series: IntArray, offsets: IntArray, horizon: int) -> float:
    """Overlapping windows of one series repeat each other's evidence."""
    return float(len(np.unique(series * 2**32 + offsets // horizon)))


def _holiday_factor(errors: FloatArray, holidays: BoolArray, ends: IntArray) -> float:
    """All series share a holiday, so the evidence is the windows' different cutoffs."""
    on, sizes = holidays & np.isfinite(errors), np.minimum(np.abs(errors), 8.0)
    usual = sizes[~holidays & np.isfinite(errors)]
    if not on.any() or not usual.any():
        return _USUAL_HOLIDAY
    cutoffs = len(np.unique(ends[on.any(axis=1)] // errors.shape[1]))
    credibility = cutoffs / (cutoffs + _CREDIBLE_WINDOWS / 2)
    found = np.clip(sizes[on].mean() / usual.mean(), 1.0, 3.0)
    return float(found**credibility * _USUAL_HOLIDAY ** (1 - credibility))


def _level_power(errors: FloatArray, sizes: FloatArray, windows: float) -> float:
    """The likeliest power for Laplace errors, if it is clearly likelier than none."""
    known = np.isfinite(errors)
    if not known.any():
        return 0.0
    widening = np.arange(1, errors.shape[1] + 1) ** _growth(errors, 0.0)
    misses, logs = np.abs(errors / widening)[known], np.log(sizes[known])
    costs = []
    for power in _LEVEL_POWERS:
        scaled = misses * np.exp(-power * logs)
        usual = np.minimum(scaled, np.quantile(scaled, 0.99)).mean()
        costs.append(np.log(usual + 1e-12) + power * logs.mean())
    # The steps of a window err together, so they count for far fewer than they are.
    evidence = (costs[0] - min(costs)) * windows * np.sqrt(errors.shape[1])
    return float(_LEVEL_POWERS[np.argmin(costs)]) if evidence > _CLEAR_EVIDENCE else 0.0


def _growth(errors: FloatArray, default: float) -> float:
    """The power of the step by which errors outgrow the spread, or fall behind it."""
    sizes = np.abs(errors)
    by_step = row_mean(np.minimum(sizes, np.nanquantile(sizes, 0.98)).T)
    steps = np.flatnonzero(by_step > 0)
    if len(steps) < 2:
        return default
    return float(np.clip(np.polyfit(np.log(steps + 1), np.log(by_step[steps]), 1)[0], -0.45, 0.6))


def _centred_quantiles(errors: FloatArray, skew: float) -> FloatArray:
    """Which way the recent past happened to err says little, but a longer tail stays longer."""
    own = _quantiles(errors)
    own -= own[len(own) // 2]
    half_widths = (own - own[::-1]) / 2
    leaning = np.divide(own, half_widths, out=np.ones(len(own)), where=half_widths != 0)
    quantiles = _quantiles(np.concatenate([errors, -errors])) * (1 + skew * (leaning - 1))
    return np.sort(quantiles)


def _quantiles(errors: FloatArray) -> FloatArray:
    """Measured where the sample reaches, and continued in the default's shape beyond."""
    reach = max(float(ndtri(1 - min(5 / len(errors), 0.2))), 1.0)
    inner = np.clip(_SCORES, -reach, reach)
    stretch = np.ones_like(_SCORES)
    outer = inner != _SCORES
    stretch[outer] = _DEFAULT_QUANTILES[outer] / stdtrit(5, ndtr(inner[outer]))
    # One sort is several times as fast as `np.quantile` at this many probabilities.
    measured = np.interp(ndtr(inner), np.linspace(0, 1, len(errors)), np.sort(errors))
    centre = measured[len(_SCORES) // 2]
    return centre + (measured - centre) * stretch


def _normal_scores(errors: FloatArray) -> FloatArray:
    ordered = np.sort(np.abs(errors[np.isfinite(errors)]))
    ranks = np.searchsorted(ordered, np.abs(errors)) / (len(ordered) + 1)
    return np.sign(errors) * ndtri(0.5 + ranks / 2)


def _lasting(errors: FloatArray, default: float, sparse: bool) -> float:
    """The share of a random walk that gives window sums the variance that they had."""
    whole = errors[np.isfinite(errors).all(axis=1)]
    # Most errors of a sparse series are small and of one sign, which ranks would take for a run.
    scores = whole.clip(-8, 8) if sparse else _normal_scores(whole)
    horizon = errors.shape[1]
    if horizon < 2 or not scores.any():
        return default
    loadings = np.cumsum(1 / np.sqrt(np.arange(horizon, 0, -1)))
    measured = np.mean(scores.sum(axis=1) ** 2) / np.mean(scores**2)
    found = (measured - horizon) / (np.sum(loadings**2) - horizon)
    return float(np.clip(found, _LEAST_LASTING * sparse, 1))


def _shared_correlation(errors: FloatArray, origins: IntArray, sparse: BoolArray) -> float:
    """The mean correlation of two series' errors at the same time."""
    scores = np.nan_to_num(np.where(sparse[:, None], errors.clip(-4, 4), _normal_scores(errors)))
    distinct, groups = np.unique(origins, return_inverse=True)
    sums, counts = np.zeros((2, len(distinct), errors.shape[1]))
    np.add.at(sums, groups, scores)
    np.add.at(counts, groups, np.isfinite(errors))
    pairs = np.sum(counts * (counts - 1))
    return float(np.clip((np.sum(sums**2) - np.sum(scores**2)) / pairs, 0, 0.9)) if pairs else 0.0


def widening(
    actual: FloatArray,
    lower: FloatArray,
    median: FloatArray,
    upper: FloatArray,
    series: IntArray,
    offsets: IntArray,
) -> float:
    """The factor about the median with which an 80% band would have covered 80%, shrunk."""
    reach = np.where(actual > median, upper - median, median - lower)
    needed = (np.abs(actual - median) / np.where(reach > 0, reach, np.nan)).ravel()
    if not np.isfinite(needed).any():
        return 1.0
    windows = _separate_windows(series, offsets, actual.shape[1])
    factor = np.clip(np.quantile(needed[np.isfinite(needed)], 0.8), 0.6, 1.6)
    credibility = windows / (windows + _WINDOWS_TO_WIDEN)
    return float(factor**credibility * USUAL_WIDENING)

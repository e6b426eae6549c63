"""What each value should have been, judged from all the others: the test for an anomaly.

A model that has seen an outlier is drawn towards it, and misjudges its neighbours instead. So the
worst values are set aside, a few at a time, until the rest agree with one another.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.models.mssa.gap_index import straight_lines
from tsplatform.models.mssa.imputation import FEWEST_STEPS, FillOptions, fill_gaps
from tsplatform.models.mssa.page import Subspace, choose_window, to_pages
from tsplatform.models.mssa.scaling import Scaling
from tsplatform.models.mssa.spectrum import left_out_values
from tsplatform.models.mssa.variance import excess_variance

_PASSES = 5
_SUSPECT_DEVIATIONS = 4
_MOST_SUSPECT_SHARE, _LONGEST_RUN = 0.02, 12
_NEIGHBOURHOOD = 5
_STEPS_PER_RANK = 5
_MEDIAN_TO_DEVIATION = 1.4826
_LEAST_DEVIATION = 1e-3


def left_out_estimates(matrix: FloatArray, options: FillOptions) -> tuple[FloatArray, FloatArray]:
    """The mean and deviation of each cell, given the other cells that are not suspect."""
    generator = np.random.default_rng(options.seed)
    counts = np.sum(~np.isnan(matrix), axis=1)
    # Anomalies are rare. Where more values than this look odd, the series has heavy tails.
    allowed = np.maximum(_MOST_SUSPECT_SHARE * counts, np.minimum(counts / 8, _LONGEST_RUN))
    suspect = _highest(_distances_from_shape(Scaling.fit(matrix).standardise(matrix)), allowed)
    for passes_left in reversed(range(_PASSES)):
        kept = np.where(suspect, np.nan, matrix)
        scaling = Scaling.fit(kept)
        standard = scaling.standardise(kept)
        mean = _left_out(standard, generator)
        residuals = standard - mean
        scores = _unexplained(np.nan_to_num(np.abs(residuals)) / _deviations(residuals))
        worst = _highest(scores, allowed - suspect.sum(axis=1))
        if not (passes_left and worst.any()):
            break
        suspect |= worst
    variance = _variances(residuals, suspect, generator)
    if suspect.any():
        filled, errors = fill_gaps(standard, options)
        mean[suspect], variance[suspect] = filled[suspect], np.maximum(errors, variance)[suspect]
    return scaling.restore(mean, variance)


def _distances_from_shape(standard: FloatArray) -> FloatArray:
    """From the leading components, in deviations. In a run, neighbours hide one another."""
    lines = straight_lines(standard)
    window = choose_window(*standard.shape)
    shape = Subspace.fit(to_pages(lines, window), window // _STEPS_PER_RANK).denoise(lines)
    residuals = standard - shape
    deviations = np.sqrt(np.nanmean(residuals**2, axis=1, keepdims=True)) + _LEAST_DEVIATION
    return np.nan_to_num(np.maximum(np.abs(standard), np.abs(residuals) / deviations))


def _left_out(standard: FloatArray, generator: np.random.Generator) -> FloatArray:
    missing = np.isnan(standard)
    if standard.shape[1] >= FEWEST_STEPS:
        guess = straight_lines(standard)
        return left_out_values(guess, missing, int(missing.any()), generator).astype(np.float64)
    # The mean of the others, which sum to the negative of this one.
    others = np.maximum(np.sum(~missing, axis=1, keepdims=True) - 1, 1)
    return -np.nan_to_num(standard) / others


def _variances(
    residuals: FloatArray, suspect: BoolArray, generator: np.random.Generator
) -> FloatArray:
    """Each cell's, again from the others, so that no value excuses itself."""
    levels = np.maximum(np.nanmean(residuals**2, axis=1), _LEAST_DEVIATION**2)
    # A low estimate is more often noise than truth, and would raise false alarms.
    ratios = 1 + np.maximum(_left_out(excess_variance(residuals, levels), generator), 0)
    # The suspects count too, up to a point, or every value in a heavy tail would be flagged.
    share = suspect.sum(axis=1) / np.sum(suspect | ~np.isnan(residuals), axis=1)
    return (levels * (1 + _SUSPECT_DEVIATIONS**2 * np.maximum(share - 1 / suspect.shape[1], 0)))[
        :, None
    ] * ratios


def _deviations(residuals: FloatArray) -> FloatArray:
    """Each row's, by the median, unless most residuals are next to nothing."""
    by_median = _MEDIAN_TO_DEVIATION * np.nanmedian(np.abs(residuals), axis=1)
    by_mean = np.sqrt(np.nanmean(residuals**2, axis=1))
    return np.maximum(np.maximum(by_median, by_mean / 2), _LEAST_DEVIATION)[:, None]


def _unexplained(scores: FloatArray) -> FloatArray:
    """Zero for a score that a worse one beside it, in time or across series, may have caused."""
    peaks = scores == maximum_filter1d(scores, _NEIGHBOURHOOD, axis=1)
    return scores * (peaks & (scores > scores.max(axis=0) / 1.5))


def _highest(scores: FloatArray, allowed: FloatArray) -> BoolArray:
    """The suspect scores, up to `allowed` of them in each row."""
    ranks = np.argsort(np.argsort(-scores, axis=1), axis=1)
    return (scores > _SUSPECT_DEVIATIONS) & (ranks + 1 <= allowed[:, None])

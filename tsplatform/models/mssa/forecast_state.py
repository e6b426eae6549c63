"""What a forecast starts from: each series' last values, and its next steps worked out ahead."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.mssa.recurrence import (
    SMALLEST,
    autocovariance_sums,
    impulse_response,
    recurse,
)
from tsplatform.models.mssa.variance import LEAST_RATIO, excess_variance

STEPS_AHEAD = 96
_RECENT_STEPS = 1_024
_RECENT_VALUES = 100_000
_MOST_VARIANCE_LAGS = 200
_VARIANCE_RIDGE = 0.1
# How many steps of its own the other series' errors are worth to a series.
_PRIOR_STEPS = 200
_MOST_SHORTFALL = 4
_TRIALS, _TRIAL_STEPS = 2, 24
_LEAST_ERROR_FACTOR, _MOST_ERROR_FACTOR = 0.75, 9


@dataclass(frozen=True)
class ForecastState:
    """Standardised, with a row for each series."""

    tails: FloatArray
    """The last values, gaps filled: one for each coefficient."""
    means: FloatArray
    """(series, STEPS_AHEAD)"""
    ratios: FloatArray
    """The variance at each of those times, as a multiple of the usual."""
    variances: FloatArray
    """The usual variance one step after the last observed value, two steps after it, ..."""
    trailing_gaps: IntArray
    """How many of the last steps are gaps."""

    @classmethod
    def fit(
        cls, coefficients: FloatArray, standard: FloatArray, filled: FloatArray, steps: int
    ) -> "ForecastState":
        """From a segment's last values, with and without their gaps. It has `steps` in all."""
        lags = len(coefficients)
        recent = np.s_[:, -max(_RECENT_STEPS, _RECENT_VALUES // len(filled)) :]
        missing = np.isnan(standard[recent])
        history = np.pad(
            filled[recent].astype(np.float64), ((0, 0), (max(lags + 1 - missing.shape[1], 0), 0))
        )
        residuals = _one_step_errors(coefficients, history)
        residuals[missing[:, -residuals.shape[1] :]] = np.nan
        counts = np.count_nonzero(~np.isnan(residuals), axis=1)
        levels = np.nansum(residuals**2, axis=1) / np.maximum(counts, 1)
        levels[counts == 0] = 1
        excess = excess_variance(residuals, levels)
        usual = levels[:, None] * _growth(coefficients, residuals, levels, counts)
        inflation = _estimation_factor(levels, min(lags / steps, 1)) * _recent_error_factor(
            coefficients, history, usual
        )
        return cls(
            tails=history[:, history.shape[1] - lags :],
            means=recurse(coefficients, history, STEPS_AHEAD),
            ratios=_ratios_ahead(excess),
            variances=inflation[:, None] * usual,
            trailing_gaps=np.where(
                missing.all(axis=1), missing.shape[1], missing[:, ::-1].argmin(axis=1)
            ),
        )


def variance_ahead(ratios: FloatArray, variances: FloatArray, distances: IntArray) -> FloatArray:
    """(series, steps) from the state's start, at `distances` past each last observed value.

    Beyond what is stored, the variance goes on growing in a straight line.
    """
    last, middle = STEPS_AHEAD - 1, STEPS_AHEAD // 2 - 1
    variances = variances.astype(np.float64)
    slopes = np.maximum(variances[:, [last]] - variances[:, [middle]], 0) / (last - middle)
    result = np.take_along_axis(variances, np.minimum(distances, last), axis=1)
    result += slopes * np.maximum(distances - last, 0)
    result[:, :STEPS_AHEAD] *= ratios[:, : result.shape[1]]
    return result


def _one_step_errors(coefficients: FloatArray, history: FloatArray) -> FloatArray:
    """The errors of one-step forecasts, from the first step that has enough before it."""
    size = fft.next_fast_len(history.shape[1], real=True)
    taps = np.append(1, -coefficients[::-1])
    errors = fft.irfft(fft.rfft(history, size) * fft.rfft(taps, size), size)
    return errors[:, len(coefficients) : history.shape[1]]


def _growth(
    coefficients: FloatArray, residuals: FloatArray, levels: FloatArray, counts: IntArray
) -> FloatArray:
    """The variance of each series' error at each distance, over that of one step.

    The error is a sum of residuals, and those of a shared recurrence are not independent.
    """
    scaled = np.nan_to_num(residuals) / np.sqrt(np.maximum(levels, SMALLEST))[:, None]
    size = fft.next_fast_len(scaled.shape[1] + STEPS_AHEAD, real=True)
    sums = fft.irfft(np.abs(fft.rfft(scaled, size)) ** 2, size)[:, :STEPS_AHEAD]
    shared = sums.sum(axis=0) / (counts.sum() + _PRIOR_STEPS)
    correlations = (sums + _PRIOR_STEPS * shared) / (counts + _PRIOR_STEPS)[:, None]
    correlations[:, 0] = 1
    response = impulse_response(coefficients, STEPS_AHEAD)
    # Step h adds its own residual, and twice that one's covariance with each earlier one.
    overlaps = np.triu(linalg.toeplitz(response)) * response
    overlaps[1:] *= 2
    return np.maximum(np.cumsum(correlations @ overlaps, axis=1), 1)


def _estimation_factor(levels: FloatArray, lag_share: float) -> FloatArray:
    """What to multiply each variance by, when the lags are that share of the history.

    The coefficients were fitted to these steps, so their errors on new ones will be larger. And a
    series whose errors are smaller than the others' may owe that to chance.
    """
    shortfall = np.clip(np.median(levels) / (levels + SMALLEST) - 1, 0, _MOST_SHORTFALL)
    return (1 + lag_share) * (1 + lag_share * shortfall)


def _recent_error_factor(
    coefficients: FloatArray, history: FloatArray, variances: FloatArray
) -> FloatArray:
    """What to multiply each series' variance by, given how far the latest forecasts missed.

    A change of regime shows in the errors of longer forecasts well before those of one step.
    """
    steps = min(_TRIAL_STEPS, history.shape[1] // (2 * _TRIALS))
    ratios = np.ones(len(history))
    if steps:
        errors = [
            recurse(coefficients, history[:, :origin], steps) - history[:, origin : origin + steps]
            for origin in history.shape[1] - steps * np.arange(1, _TRIALS + 1)
        ]
        ratios = np.mean(np.square(errors) / (variances[:, :steps] + SMALLEST), axis=(0, 2))
    return np.clip((ratios + np.median(ratios)) / 2, _LEAST_ERROR_FACTOR, _MOST_ERROR_FACTOR)


def _ratios_ahead(excess: FloatArray) -> FloatArray:
    """The paper's second recurrence, here over the squared residuals."""
    lags = min(_MOST_VARIANCE_LAGS, excess.shape[1] // 3, excess.size // 50)
    sums = autocovariance_sums(excess, lags + 1).astype(np.float64)
    coefficients = np.zeros(0)
    if lags and sums[0] > 0:
        sums[0] *= 1 + _VARIANCE_RIDGE
        coefficients = linalg.solve_toeplitz(sums[:-1], sums[1:])[::-1]
    return np.maximum(1 + recurse(coefficients, excess, STEPS_AHEAD), LEAST_RATIO)

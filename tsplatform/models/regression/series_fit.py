"""Fit one series by backfitting: the dense terms, the level, the seasons and the special days."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.regression.calendar_terms import Columns
from tsplatform.models.regression.dense import best_alpha, normal_equations, relevant_coefficients
from tsplatform.models.regression.sparse import (
    column_ranges,
    noise_by_span,
    start_from_prior,
    take_out_level,
    update_seasons,
    update_special_days,
)

ADDITIVE, LOGARITHM, COUNTS = range(3)
"""The links. Both of the last two are multiplicative, and `COUNTS` takes zeros."""
SPARSE, DENSE, LEVEL, REST, WEIGHT = range(5)
"""The rows of a fit's `parts`, which has a column for each step."""
_HUBER = 3.0


@vector_kernel
def backfit(
    values: FloatArray,
    recency: FloatArray,
    terms: FloatArray,
    groups: IntArray,
    thresholds: FloatArray,
    phases: IntArray,
    columns: Columns,
    first: int,
    spans: IntArray,
    settings: tuple[int, float, float, bool],
    priors: tuple[FloatArray, FloatArray],
    link: int,
    passes: tuple[int, int],
    fit: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
) -> float:
    """Run `range(*passes)`, updating `fit`, and give the mean absolute one-step error.

    The values are in units of their mean or their deviation, and `recency` is zero in a gap.
    `fit` is the parts, the dense coefficients, the sparse ones' state, the precision and moments.
    """
    season, level_width, most_alpha, too_short = settings
    parts, coefficients, state, precision, moments = fit
    count, ranges = len(values), column_ranges(columns.pointers, columns.rows, first, len(values))
    sparse, level, rest, weights = parts[SPARSE], parts[LEVEL], parts[REST], parts[WEIGHT]
    target, steady = np.zeros(count), np.zeros(count)
    if not passes[0]:
        start_from_prior(sparse, columns, ranges, first, priors[1], state)
    for turn in range(passes[0], passes[1]):
        _working_response(values, recency, parts, link, turn > 0, target, steady)
        normal_equations(
            terms, target, steady, phases, season, coefficients, most_alpha, precision, moments
        )
        rounds = 5 if turn == passes[1] - 1 and turn else 2
        relevant_coefficients(
            precision, moments, priors[0], groups, thresholds, rounds, coefficients
        )
        for step in range(count):
            total = 0.0
            for term in range(len(coefficients)):
                total += coefficients[term] * terms[step, term]
            parts[DENSE, step], rest[step] = total, target[step] - total - level[step]
        take_out_level(rest, level, steady, level_width)
        # Single days come before the parts of a month or a year, which would smear their effects.
        update_seasons(
            rest, sparse, steady, columns, ranges, first, priors[1], state, too_short or not turn
        )
        take_out_level(rest, level, steady, level_width)
        noise = noise_by_span(rest, steady, spans)
        update_special_days(
            rest, sparse, weights, columns, ranges, first, spans, noise, priors[1], state, too_short
        )
    if passes[1] > 1 or link == COUNTS:
        return 0.0
    for step in range(count):
        target[step] = rest[step] + level[step]
    misses, error = best_alpha(target, recency, 1.0 + 0 * most_alpha)[1], 0.0
    for step in range(count):
        miss = misses[step]
        if link == LOGARITHM:
            miss = max(values[step], 0.02) * (1 - np.exp(-max(miss, -3.0)))
        error += recency[step] * abs(miss)
    return error


@vector_kernel
def _working_response(
    values: FloatArray,
    recency: FloatArray,
    parts: FloatArray,
    link: int,
    started: bool,
    target: FloatArray,
    steady: FloatArray,
) -> None:
    """Write the target less the sparse terms, and weights in which outliers count for less.

    For counts this is a step of iteratively reweighted least squares, which keeps sums unbiased.
    """
    total = mass = 1e-300
    for step in range(len(values)):
        value, weight = values[step], recency[step]
        if link == COUNTS and not started:
            value = np.log(value + np.exp(parts[SPARSE, step])) - 0.6
        elif link == LOGARITHM and not started:
            value = np.log(max(value, 0.02))
        elif link != ADDITIVE:
            linear = parts[LEVEL, step] + parts[DENSE, step] + parts[SPARSE, step]
            linear = min(max(linear, -6.0), 8.0)
            mean = np.exp(linear)
            if link == COUNTS:
                value = linear + (value - mean) / max(mean, 0.02)
                weight *= 2 * mean / (mean + 1)
            else:
                value = np.log(max(value, 0.1 * min(mean, 0.2)))
                weight *= mean / (mean + 0.1)
        target[step], parts[WEIGHT, step] = value - parts[SPARSE, step], weight
        total += weight * abs(parts[REST, step])
        mass += weight
    reach = _HUBER * total / mass if started and link != COUNTS else np.inf
    for step in range(len(values)):
        size = abs(parts[REST, step])
        steady[step] = parts[WEIGHT, step] * (reach / size if size > reach else 1.0)

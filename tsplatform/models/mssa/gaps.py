"""Fill the gaps of aligned series with the blend that best restores values hidden on purpose."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.parallel import chunk_slices
from tsplatform.models.mssa.page import MOST_RANK, Subspace, choose_window, to_pages
from tsplatform.models.mssa.spectrum import expected_values

MOST_SERIES = 512
"""How many series inform one another. The work for each grows with the square of this."""
FEWEST_STEPS = 16
"""A shorter series shows no spectrum."""
_MOST_HIDDEN_SHARE = 0.15
_ENOUGH_HIDDEN = 2_000
_MOST_SHIFTS = 16
_STRETCHES = 32
_DEPTH_EDGES = np.array([0.6, 1.5, 4, 12, 40])
# How many hidden cells a prior is worth.
_SHALLOWER_WORTH = 4
_OTHERS_WORTH = 60


@dataclass(frozen=True)
class Effort:
    seed: int = 0
    rounds: int = 2
    """How often the spectra are learned again from the gaps as filled so far."""


def fill_gaps(standard: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
    """Standardised (series, steps) with no NaN left, and each fill's expected squared error."""
    missing = np.isnan(standard)
    if not missing.any():
        return standard, np.broadcast_to(0.0, standard.shape)
    filled, errors = np.where(missing, 0, standard), np.ones(standard.shape, dtype=np.float32)
    varying = np.flatnonzero(filled.any(axis=1))
    for chunk in chunk_slices(len(varying), MOST_SERIES):
        rows = varying[chunk]
        part = standard[rows]
        if np.isnan(part).any():
            filled[rows], errors[rows] = _fill_together(part, effort)
    return filled, errors


def straight_lines(matrix: FloatArray) -> FloatArray:
    """Linear interpolation along each row, level beyond its ends. Each row has a value."""
    missing = np.isnan(matrix)
    rows, steps = np.nonzero(missing)
    before, after = _distances(missing)
    left = matrix[rows, np.where(np.isinf(before), steps + after, steps - before).astype(int)]
    right = matrix[rows, np.where(np.isinf(after), steps - before, steps + after).astype(int)]
    lines = matrix.copy()
    lines[missing] = left + (right - left) / (1 + after / before)
    return lines


def _fill_together(standard: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
    generator = np.random.default_rng(effort.seed)
    missing = np.isnan(standard)
    hidden = _hide_like(missing, generator)
    masked = np.where(hidden, np.nan, standard)
    trial = _candidates(masked, None, effort.rounds, generator)
    misses = np.stack([one[hidden] - standard[hidden] for one in trial], axis=1, dtype=np.float64)
    depths = _depths(missing | hidden)[hidden[missing | hidden]]
    products = _error_products(misses, np.nonzero(hidden)[0], depths, len(standard))
    weights = _best_weights(products)
    squared_errors = np.einsum("sdi,sdij,sdj->sd", weights, products, weights)
    # Errors within one gap are alike, so a series with few hidden gaps has an unsure estimate.
    trials = np.count_nonzero(hidden[:, 1:] & ~hidden[:, :-1], axis=1)
    squared_errors *= 1 + 2 / (trials[:, None] + 2)

    final = _candidates(standard, np.where(missing, trial[1], standard), effort.rounds, generator)
    where = np.nonzero(missing)[0], _depths(missing)
    filled, errors = standard.copy(), np.zeros(standard.shape)
    filled[missing] = sum(weights[(*where, i)] * one[missing] for i, one in enumerate(final))
    errors[missing] = squared_errors[where]
    return filled, errors


def _candidates(
    standard: FloatArray, guess: FloatArray | None, rounds: int, generator: np.random.Generator
) -> list[FloatArray]:
    """Straight lines, the expected values, their low-rank part, and the mean."""
    lines = straight_lines(standard)
    expected = lines
    if standard.shape[1] >= FEWEST_STEPS:
        missing = np.isnan(standard)
        expected = expected_values(lines if guess is None else guess, missing, rounds, generator)
        expected = np.where(missing & np.isfinite(expected), expected, lines)
    pages = to_pages(expected, choose_window(*standard.shape))
    return [lines, expected, Subspace.fit(pages, MOST_RANK).denoise(expected), np.zeros_like(lines)]


def _hide_like(missing: BoolArray, generator: np.random.Generator) -> BoolArray:
    """Observed cells to hide: the real gaps, moved along in time so that they keep their shapes."""
    steps = missing.shape[1]
    observed = ~missing
    allowed = _MOST_HIDDEN_SHARE * observed[missing.any(axis=1)].sum()
    hidden = np.zeros_like(missing)
    for shift in generator.integers(steps, size=_MOST_SHIFTS):
        hidden |= np.roll(missing, shift, axis=1) & observed
        if hidden.sum() >= min(allowed, _ENOUGH_HIDDEN):
            break
    if hidden.sum() > allowed:
        stretches = generator.permutation(_STRETCHES)[np.arange(steps) * _STRETCHES // steps]
        hidden &= stretches < _STRETCHES * allowed / hidden.sum()
    hidden[(observed & ~hidden).sum(axis=1) < 2] = False
    return hidden


def _distances(missing: BoolArray) -> tuple[FloatArray, FloatArray]:
    """For each missing cell, the steps back and on to a value. Infinite where there is none."""
    width = missing.shape[1]
    cells = np.flatnonzero(missing)
    steps = cells % width
    opens = np.append(True, np.diff(cells) > 1)[: len(cells)] | (steps == 0)
    gap = np.cumsum(opens) - 1
    first, last = steps[opens][gap], steps[np.roll(opens, -1)][gap]
    before = np.where(first == 0, np.inf, steps - first + 1)
    return before, np.where(last == width - 1, np.inf, last - steps + 1)


def _depths(missing: BoolArray) -> IntArray:
    """How deep in its gap each missing cell lies, in classes of a random walk's variance there."""
    before, after = _distances(missing)
    return np.searchsorted(_DEPTH_EDGES, 1 / (1 / before + 1 / after))


def _error_products(
    misses: FloatArray, rows: IntArray, depths: IntArray, series: int
) -> FloatArray:
    """(series, depths, candidates, candidates): the mean products of the candidates' errors.

    A series with few hidden cells borrows from the others, and a depth from the one before it.
    """
    classes, count = len(_DEPTH_EDGES) + 1, misses.shape[1]
    slots = rows * classes + depths
    cells = np.bincount(slots, minlength=series * classes).reshape(series, classes)
    sums = np.zeros((series, classes, count, count))
    for i, j in zip(*np.triu_indices(count), strict=True):
        total = np.bincount(slots, misses[:, i] * misses[:, j], series * classes)
        sums[..., i, j] = sums[..., j, i] = total.reshape(series, classes)
    # Without evidence: the line and the expected values are as good, and better than the others.
    typical = np.mean(misses[:, 1] ** 2) + 1e-12 if len(misses) else 1.0
    sizes = (sums[..., 1, 1].sum(1) + _SHALLOWER_WORTH * typical) / (
        cells.sum(1) + _SHALLOWER_WORTH
    )
    pooled = np.empty((classes, count, count))
    prior = np.ones((count, count)) + np.diag([0.0, 0.0, 1.0, 1.0])
    for depth in range(classes):
        evidence = (sums[:, depth] / sizes[:, None, None]).sum(0)
        pooled[depth] = (evidence + _SHALLOWER_WORTH * prior) / (
            cells[:, depth].sum() + _SHALLOWER_WORTH
        )
        prior = 1.5 * pooled[depth]
    borrowed = _OTHERS_WORTH * sizes[:, None, None, None] * pooled
    return (sums + borrowed) / (cells + _OTHERS_WORTH)[..., None, None]


def _best_weights(products: FloatArray) -> FloatArray:
    """The weights, none negative and summing to one, with the least squared error."""
    count = products.shape[-1]
    sizes = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    correlations = products / sizes[..., None] / sizes[..., None, :]
    penalties = np.full(sizes.shape, 1e-3)
    for _ in range(count):
        system = correlations + penalties[..., None] * np.eye(count)
        weights = np.linalg.solve(system, 1 / sizes[..., None])[..., 0] / sizes
        penalties[(weights < 0) & (weights == weights.min(-1, keepdims=True))] = 1e12
    weights = np.maximum(weights, 0)
    return weights / weights.sum(-1, keepdims=True)

"""Fill the gaps of aligned series with the blend that best restores values hidden on purpose."""

from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.parallel import chunk_slices
from tsplatform.models.mssa.cycle import SHORTEST_OUTAGE, longest_outage, usual_cycle
from tsplatform.models.mssa.gap_index import DEPTHS, GapIndex
from tsplatform.models.mssa.page import MOST_RANK, Subspace, choose_window, to_pages
from tsplatform.models.mssa.spectrum import TOLERANCE, Precision, expected_values

MOST_SERIES = 512
"""How many series inform one another. The work for each grows with the square of this."""
FEWEST_STEPS = 16
"""A shorter series shows no spectrum."""
_MOST_HIDDEN_SHARE = 0.15
_ENOUGH_HIDDEN = 2_000
_MOST_SHIFTS = 16
_BLOCKS = 32
_QUICK_TOLERANCE = 3e-2
# Deep in a gap, the solver's last steps still improve the fill.
_MOST_DEEP_SHARE = 0.02
# How many hidden cells a prior is worth.
_SHALLOWER_PRIOR_COUNT = 4
_OTHERS_PRIOR_COUNT = 60
# The expected values are the best candidate on most data, which is worth this many hidden gaps.
_USUAL_WEIGHTS, _USUAL_PRIOR_COUNT = np.array([0, 1, 0, 0]), 12


@dataclass(frozen=True)
class FillOptions:
    seed: int = 0
    rounds: int = 2
    """How often the spectra are learned again from the gaps as filled so far."""
    quick: bool = False
    """Where the gaps are short, learn the spectra only once and solve less exactly."""


def fill_gaps(standard: FloatArray, options: FillOptions) -> tuple[FloatArray, FloatArray]:
    """Standardised (series, steps) with no NaN left, and each fill's expected squared error."""
    missing = np.isnan(standard)
    if not missing.any():
        return standard, np.broadcast_to(0.0, standard.shape)
    filled, errors = np.where(missing, 0, standard), np.ones(standard.shape, dtype=np.float32)
    varying = np.flatnonzero(filled.any(axis=1))
    for chunk in chunk_slices(len(varying), MOST_SERIES):
        rows = varying[chunk]
        part = standard[rows]
        if (outage := longest_outage(missing[rows])) >= SHORTEST_OUTAGE:
            cycle, inflation = usual_cycle(part, outage)
            rest, squares = _fill_together(part - cycle, options)
            errors[rows] = inflation * squares
            filled[rows] = np.where(missing[rows], rest + cycle, part)
        elif missing[rows].any():
            filled[rows], errors[rows] = _fill_together(part, options)
    return filled, errors


def _fill_together(standard: FloatArray, options: FillOptions) -> tuple[FloatArray, FloatArray]:
    generator = np.random.default_rng(options.seed)
    missing = np.isnan(standard)
    hidden = _hide_like(missing, generator)
    gaps, wider = GapIndex.of(missing), GapIndex.of(missing | hidden)
    steps, depths = standard.shape[1], gaps.depths
    if options.quick and np.mean(depths > 1) >= _MOST_DEEP_SHARE:
        options = replace(options, quick=False)

    # First with the hidden values taken away, to see how well each candidate restores them.
    lines = wider.bridged(standard)
    expected, learned = _expected(lines, wider, options, generator)
    shapes = Subspace.fit(to_pages(expected, choose_window(*standard.shape)), MOST_RANK)
    held_out = np.flatnonzero(hidden.take(wider.cells))
    cells = wider.cells[held_out]
    residuals = _candidates(lines, expected, shapes, cells) - standard.take(cells).astype(
        np.float64
    )
    products = _error_products(residuals.T, cells // steps, wider.depths[held_out], len(standard))
    # Errors within one gap are alike, so a few hidden gaps give unsure weights and errors.
    hidden_gaps = np.count_nonzero(hidden[:, 1:] & ~hidden[:, :-1], axis=1)
    share = hidden_gaps.sum() / (hidden_gaps.sum() + _USUAL_PRIOR_COUNT)
    weights = share * _best_weights(products) + (1 - share) * _USUAL_WEIGHTS
    squared_errors = np.einsum("sdi,sdij,sdj->sd", weights, products, weights)
    squared_errors *= 1 + 2 / (hidden_gaps[:, None] + 2)

    # Then with them back, going on from what has been learned.
    expected.ravel()[cells] = standard.take(cells)
    expected, _ = _expected(expected, gaps, options, generator, learned if options.quick else None)
    final = _candidates(gaps.bridged(standard), expected, shapes, gaps.cells)
    slots = gaps.cells // steps * DEPTHS + depths
    filled, errors = standard.copy(), np.zeros(standard.shape, dtype=np.float32)
    filled.ravel()[gaps.cells] = sum(
        weights[..., i].take(slots) * one for i, one in enumerate(final)
    )
    errors.ravel()[gaps.cells] = squared_errors.take(slots)
    return filled, errors


def _expected(
    guess: FloatArray,
    gaps: GapIndex,
    options: FillOptions,
    generator: np.random.Generator,
    known: Precision | None = None,
) -> tuple[FloatArray, Precision | None]:
    if guess.shape[1] >= FEWEST_STEPS:
        tolerance = _QUICK_TOLERANCE if options.quick else TOLERANCE
        expected, precision = expected_values(
            guess, gaps.missing, options.rounds, generator, known=known, tolerance=tolerance
        )
        if np.isfinite(expected).all():
            return expected, precision
    return gaps.bridged(guess), None


def _candidates(
    lines: FloatArray, expected: FloatArray, shapes: Subspace, cells: IntArray
) -> FloatArray:
    """(4, cells): straight lines, the expected values, their low-rank part, and the mean."""
    fills = [one.take(cells) for one in (lines, expected, shapes.denoise(expected))]
    return np.stack([*fills, np.zeros_like(fills[0])])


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
        blocks = generator.permutation(_BLOCKS)[np.arange(steps) * _BLOCKS // steps]
        hidden &= blocks < _BLOCKS * allowed / hidden.sum()
    hidden[(observed & ~hidden).sum(axis=1) < 2] = False
    return hidden


def _error_products(
    residuals: FloatArray, rows: IntArray, depths: IntArray, series: int
) -> FloatArray:
    """(series, depths, candidates, candidates): the mean products of the candidates' errors.

    A series with few hidden cells borrows from the others, and a depth from the one before it.
    """
    count = residuals.shape[1]
    slots = rows * DEPTHS + depths
    cells = np.bincount(slots, minlength=series * DEPTHS).reshape(series, DEPTHS)
    sums = np.zeros((series, DEPTHS, count, count))
    for i, j in zip(*np.triu_indices(count), strict=True):
        total = np.bincount(slots, residuals[:, i] * residuals[:, j], series * DEPTHS)
        sums[..., i, j] = sums[..., j, i] = total.reshape(series, DEPTHS)
    # Without evidence: the line and the expected values are as good, and better than the others.
    typical = np.mean(residuals[:, 1] ** 2) + 1e-12 if len(residuals) else 1.0
    sizes = (sums[..., 1, 1].sum(1) + _SHALLOWER_PRIOR_COUNT * typical) / (
        cells.sum(1) + _SHALLOWER_PRIOR_COUNT
    )
    pooled = np.empty((DEPTHS, count, count))
    prior = np.ones((count, count)) + np.diag([0.0, 0.0, 1.0, 1.0])
    for depth in range(DEPTHS):
        observed = (sums[:, depth] / sizes[:, None, None]).sum(0)
        pooled[depth] = (observed + _SHALLOWER_PRIOR_COUNT * prior) / (
            cells[:, depth].sum() + _SHALLOWER_PRIOR_COUNT
        )
        prior = 1.5 * pooled[depth]
    borrowed = _OTHERS_PRIOR_COUNT * sizes[:, None, None, None] * pooled
    return (sums + borrowed) / (cells + _OTHERS_PRIOR_COUNT)[..., None, None]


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

"""Bring one segment in line with its data: leave it, extend it, or retrain it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.models.mssa.block import CHECKSUM_MODULUS, Block
from tsplatform.models.mssa.imputation import FillOptions, fill_gaps
from tsplatform.models.mssa.layout import FEWEST_VALUES, Layout, last_training_point
from tsplatform.models.mssa.page import MOST_RANK, Subspace, choose_window, to_pages
from tsplatform.models.mssa.scaling import Scaling
from tsplatform.models.mssa.segment import GAP, Pages, Segment
from tsplatform.models.mssa.variance import VarianceModel

Reader = Callable[[int, int], Block]
"""The data from a first position to a stop."""
# What an extension reads before the open page, to fill gaps and to start a forecast from.
_CONTEXT_STEPS = 1_024
_CONTEXT_VALUES = 250_000
# A fill errs for more reasons than the noise around it, so calm surroundings count for less.
_LEAST_GAP_RATIO = 0.5
REDONE_STEPS = 256
"""An extension gives new pages for at least this many steps before the open one."""


@dataclass(frozen=True)
class Revision:
    segment: Segment
    pages: Pages
    """All the pages after a training, and the last ones after an extension."""
    recent: FloatArray
    """The steps that were read, up to the segment's last: standardised, NaN in the gaps."""
    filled: FloatArray
    retrained: bool
    rotation: FloatArray | None = None
    """What the weights of the earlier pages must be multiplied by, if the basis has moved."""


def revise(
    segment: Segment | None,
    layout: Layout,
    number: int,
    read: Reader,
    options: FillOptions,
    *,
    changed_from: int | None = None,
) -> Revision | Segment | None:
    """What segment `number` becomes: a revision, itself if nothing changed, or None if empty.

    The caller may vouch that nothing has changed before `changed_from`, which saves reading it.
    """
    first, stop = layout.span(number)
    complete = layout.is_complete(number)
    block = None
    if segment is not None and segment.first == first and segment.open_from < stop:
        is_unchanged = changed_from is not None and changed_from >= segment.open_from
        block = read(_context_start(segment, stop) if is_unchanged else first, stop)
        if (
            is_unchanged
            or block.between(first, segment.open_from).checksum() == segment.closed_checksum
        ):
            opened = block.between(segment.open_from, stop).without_empty_series()
            if stop == segment.stop and opened.checksum() == segment.open_checksum:
                return segment
            if _can_extend(segment, opened, complete):
                recent = block.between(_context_start(segment, stop), stop)
                return _extend(segment, recent.of_series(segment.series), options)
    if block is None or block.first != first:
        block = read(first, stop)
    return train(block, options, complete=complete)


def train(block: Block, options: FillOptions, *, complete: bool = False) -> Revision | None:
    """A segment from all of its data, or None if it has no value."""
    block = block.without_empty_series()
    series, steps = block.values.shape
    if not series:
        return None
    scaling = Scaling.fit(block.values)
    standard = scaling.standardise(block.values).astype(np.float32)
    filled, errors = fill_gaps(standard, options)
    # The window follows the training point, so batches and one fit agree on it.
    point = last_training_point(series * steps)
    window = choose_window(series, steps if complete else int(point / series))
    closed = (steps - 1) // window * window
    enough = standard.size - np.count_nonzero(np.isnan(standard)) >= FEWEST_VALUES
    subspace = Subspace.fit(to_pages(filled[:, :closed], window), MOST_RANK if enough else 0)
    weights = subspace.weights(filled)
    spread, spread_weights = VarianceModel.fit(_residuals(standard, subspace, weights), window)
    segment = Segment(
        series=block.series,
        first=block.first,
        stop=block.stop,
        scaling=scaling,
        subspace=subspace,
        spread=spread,
        training_point=np.inf if complete else point,
        closed_checksum=block.between(block.first, block.first + closed).checksum(),
        open_checksum=block.between(block.first + closed, block.stop).checksum(),
    )
    pages = _pages(segment, standard, filled, errors, weights, spread_weights)
    return Revision(segment, pages, standard, filled, retrained=True)


def _can_extend(segment: Segment, opened: Block, complete: bool) -> bool:
    values = len(segment.series) * (opened.stop - segment.first)
    return (
        segment.rank > 0
        and segment.training_point == (np.inf if complete else last_training_point(values))
        and bool(np.isin(opened.series, segment.series).all())
        and segment.scaling.suits(opened.of_series(segment.series).values)
    )


def _context_start(segment: Segment, stop: int) -> int:
    closes_a_page = stop > segment.open_from + segment.window
    steps = max(_CONTEXT_STEPS, _CONTEXT_VALUES // len(segment.series) if closes_a_page else 0)
    return max(segment.first, segment.open_from - steps)


def _extend(old: Segment, block: Block, options: FillOptions) -> Revision:
    standard = old.scaling.standardise(block.values).astype(np.float32)
    filled, errors = fill_gaps(standard, options)
    open_from = replace(old, stop=block.stop).open_from
    subspace, rotation = old.subspace, None
    if open_from > old.open_from:
        closing = filled[:, old.open_from - block.first : open_from - block.first]
        subspace = subspace.extended(to_pages(closing, old.window), MOST_RANK)
        rotation = old.subspace.basis.T @ subspace.basis
    closed = old.closed_checksum + block.between(old.open_from, open_from).checksum()
    segment = replace(
        old,
        stop=block.stop,
        subspace=subspace,
        closed_checksum=closed % CHECKSUM_MODULUS,
        open_checksum=block.between(open_from, block.stop).checksum(),
    )
    # Some pages before the open one are redone too: a gap at their end may now have a far side.
    earlier = -(-REDONE_STEPS // old.window) * old.window
    redone = np.s_[:, max(old.first, old.open_from - earlier) - block.first :]
    weights = subspace.weights(filled[redone])
    spread_weights = old.spread.weights(_residuals(standard[redone], subspace, weights))
    pages = _pages(
        segment, standard[redone], filled[redone], errors[redone], weights, spread_weights
    )
    return Revision(segment, pages, standard, filled, retrained=False, rotation=rotation)


def _residuals(standard: FloatArray, subspace: Subspace, weights: FloatArray) -> FloatArray:
    """Enlarged by the share of the noise that the decomposition has taken for signal."""
    window, rank = subspace.basis.shape
    left = (1 - rank / window) * (1 - rank / max(subspace.count, 1))
    residuals = standard - subspace.rebuild(weights, standard.shape[1])
    residuals /= max(left, 0.25) ** 0.5
    return residuals


def _pages(
    segment: Segment,
    standard: FloatArray,
    filled: FloatArray,
    errors: FloatArray,
    weights: FloatArray,
    spread_weights: FloatArray,
) -> Pages:
    """The pages of the segment's last steps, which the arrays cover."""
    steps = standard.shape[1]
    first = segment.stop - steps
    rows, columns = np.divmod(np.flatnonzero(np.isnan(standard)), steps)
    gaps = np.empty(len(rows), dtype=GAP)
    if len(gaps):
        gaps["series"], gaps["position"] = segment.series[rows], first + columns
        gaps["mean"] = filled[rows, columns]
        ratios = segment.spread.ratios(spread_weights, steps)[rows, columns]
        gaps["variance"] = errors[rows, columns] * np.maximum(ratios, _LEAST_GAP_RATIO)
    compact = weights.astype(np.float32), spread_weights.astype(np.float32)
    return Pages(segment.series, first, segment.stop, *compact, gaps)

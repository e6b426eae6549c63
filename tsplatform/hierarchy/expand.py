"""From the series of a panel to the history of every node."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray, offsets_from_lengths
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.hierarchy.matching import match_series
from tsplatform.preprocessing.gaps import bridge_gaps

_MOST_CELLS = 500_000_000
LONGEST_DELAY = 2


def expand(
    panel: Panel, hierarchy: str | Hierarchy, *, estimate_gaps: bool = True
) -> tuple[Hierarchy, Panel]:
    """The tree, and a series for each of its nodes."""
    return expand_with_truth(panel, hierarchy, estimate_gaps=estimate_gaps)[:2]


def expand_with_truth(
    panel: Panel, hierarchy: str | Hierarchy, *, estimate_gaps: bool = True
) -> tuple[Hierarchy, Panel, FloatArray | None]:
    """The nodes all end at the panel's last step. The truth is NaN where a sum holds an estimate.

    A series counts as zero before its start and after its end. A gap stays a gap in its own series.
    In the sums it is estimated from earlier values, since a dip there would mislead a model,
    or else left out.
    """
    tree, panel, leaf_of = match_series(panel, hierarchy)
    if estimate_gaps:
        panel = _with_late_reports_as_gaps(panel)
    first, width = int(panel.starts.min()), int(panel.ends.max() - panel.starts.min())
    if len(tree) * width > _MOST_CELLS:
        raise InputError(
            f"{len(tree):,} nodes by {width:,} steps is more than the limit of {_MOST_CELLS:,} "
            "values. Shorten the history, or use a coarser freq."
        )
    summer = _Summer(tree, panel, leaf_of)
    known = ~np.isnan(panel.values)
    values = summer.sum(bridge_gaps(panel, causal=True).values if estimate_gaps else panel.values)
    inside = np.ones(values.shape, dtype=bool)
    if (panel.starts > first).any():
        inside = np.logical_or.accumulate(summer.any(np.ones(len(known))), axis=1)
        # A leaf with no series is zero throughout.
        inside[~inside[:, -1]] = True
    truth = None
    if not known.all():
        estimated = summer.any(~known)
        values[estimated & ~summer.any(known)] = np.nan
        truth = np.where(estimated, np.nan, values)[inside]
    unfinished = None if panel.unfinished is None else summer.total(panel.unfinished)
    lengths = inside.sum(axis=1)
    notes = _count_notes(tree, leaf_of) + _span_notes(panel, known, estimate_gaps)
    nodes = replace(
        panel,
        values=values[inside],
        offsets=offsets_from_lengths(lengths),
        starts=first + width - lengths,
        ids=tree.structure.ids,
        keys=tree.nodes.drop(columns="unique_id").apply(_as_text),
        regressors={name: summer.mean(column)[inside] for name, column in panel.regressors.items()},
        notes=(*panel.notes, *tree.notes, *notes),
        static={name: summer.shared(column) for name, column in panel.static.items()},
        unfinished=unfinished,
    )
    return tree, nodes, truth


class _Summer:
    """Takes columns that are aligned with a panel's values to (nodes, steps)."""

    def __init__(self, tree: Hierarchy, panel: Panel, leaf_of: IntArray) -> None:
        self._tree, self._panel = tree, panel
        series = np.arange(len(panel))
        self._into_leaves = sparse.csr_array(
            (np.ones(len(panel)), (leaf_of, series)), shape=(tree.leaf_count, len(panel))
        )

    def sum(self, column: FloatArray | BoolArray) -> FloatArray:
        matrix = self._panel.with_values(column.astype(np.float64, copy=False)).to_matrix()
        matrix[np.isnan(matrix)] = 0.0
        return self._tree.aggregate(self._into_leaves @ matrix)

    def total(self, column: FloatArray) -> FloatArray:
        """For each node, the sum of a value that each series has one of."""
        return self._tree.aggregate(self._into_leaves @ np.nan_to_num(column)[:, None])[:, 0]

    def shared(self, column: np.ndarray) -> np.ndarray:
        """For each node, the static value that all its series have, or else a blank."""
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        counts = np.maximum(self.total(np.ones(len(codes))), 1)
        mean = self.total(codes * 1.0) / counts
        alike = np.abs(self.total(codes**2.0) / counts - mean**2) < 1e-9
        blank: Any = np.nan if column.dtype.kind in "fiu" else ""
        return np.where(alike, distinct[mean.round().astype(int)], blank)

    def any(self, column: FloatArray | BoolArray) -> BoolArray:
        return self.sum(column) > 0

    def mean(self, column: FloatArray) -> FloatArray:
        counts = self.sum(~np.isnan(column))
        return self.sum(column) / np.where(counts > 0, counts, np.nan)


def _with_late_reports_as_gaps(panel: Panel) -> Panel:
    """A series that ends only just before the others is more likely late than discontinued."""
    lags = panel.ends.max() - panel.ends
    lags[lags > LONGEST_DELAY] = 0
    places = np.repeat(panel.offsets[1:], lags)
    if not len(places):
        return panel
    return replace(
        panel,
        values=np.insert(panel.values, places, np.nan),
        offsets=offsets_from_lengths(panel.lengths + lags),
        regressors={name: np.insert(row, places, np.nan) for name, row in panel.regressors.items()},
    )


def _as_text(keys: pd.Series) -> pd.Series:
    return keys if keys.dtype == object else keys.astype(str).where(keys.notna(), None)


def _count_notes(tree: Hierarchy, leaves: IntArray) -> list[str]:
    counts = np.bincount(leaves, minlength=tree.leaf_count)
    notes = []
    if counts.max() > 1:
        notes.append(
            f"The formula does not use every key, so {len(leaves):,} series were summed into "
            f"{np.count_nonzero(counts):,} leaves."
        )
    if counts.min() == 0:
        absent = tree.structure.ids[tree.structure.first_leaf :][counts == 0]
        notes.append(f"These leaves have no data, and count as zero: {name_some(absent)}.")
    return notes


def _span_notes(panel: Panel, known: BoolArray, estimate_gaps: bool) -> list[str]:
    in_sums = "estimated in the sums" if estimate_gaps else "left out of the sums"
    kinds = {
        "start late, and count as zero before": panel.starts > panel.starts.min(),
        "end early, as if discontinued, and count as zero after": panel.ends < panel.ends.max(),
        f"have gaps, which are {in_sums}": panel.reduce(np.add, ~known, empty=0) > 0,
    }
    return [
        f"These series {what}: {name_some(panel.ids[which])}."
        for what, which in kinds.items()
        if which.any()
    ]

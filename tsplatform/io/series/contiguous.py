"""The short cut for a tidy table, in which each series is one unbroken run of rows."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.io.series.steps import Rows

_LONG_RUN = 40


@dataclass(frozen=True)
class ContiguousRows:
    starts: IntArray
    lengths: IntArray
    first_rows: IntArray

    def fill(self, columns: FloatArray) -> FloatArray:
        """(columns, steps) from (columns, rows), as a new array."""
        if self.lengths.mean() < _LONG_RUN:
            return columns.take(concatenated_ranges(self.first_rows, self.lengths), axis=1)
        spans = zip(self.first_rows.tolist(), self.lengths.tolist(), strict=True)
        return np.concatenate([columns[:, first : first + size] for first, size in spans], axis=1)


def find_contiguous_rows(rows: Rows) -> ContiguousRows | None:
    """None if any series has a gap, a repeated step, or rows out of order."""
    groups, times = rows.groups.codes, rows.axis.codes
    changes = groups[1:] != groups[:-1]
    if (
        np.count_nonzero(changes) >= rows.groups.count
        or (np.diff(rows.distinct_positions) < 1).any()
    ):
        return None
    if not (changes | (np.diff(times) == 1)).all():
        return None
    firsts = np.append(0, np.flatnonzero(changes) + 1)
    lengths = np.diff(firsts, append=len(groups))
    starts = rows.distinct_positions[times[firsts]]
    if (rows.distinct_positions[times[firsts + lengths - 1]] - starts + 1 != lengths).any():
        return None
    order = np.argsort(groups[firsts])
    return ContiguousRows(starts[order], lengths[order], firsts[order])

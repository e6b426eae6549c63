"""New data, compared with the data of the published forecast. A check gives a finding or None."""

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.errors import name_some
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices

_MOST_VOLUME = 0.1
"""The share of the recent volume that may vanish, or be rewritten."""
_REVISION = 0.05
"""A value that moves by less than this share was only revised."""
_MOST_OF_PAST, _MOST_OF_RECENT, _FEWEST_CHANGES = 0.2, 0.5, 3
_SHORTEST_WINDOW = 14
_RARELY = 0.02
_SERIES_AT_ONCE = 2_000


class DataChange:
    """Both panels end at their last observation. `horizon` sets what counts as recent."""

    def __init__(self, old: Panel, new: Panel, horizon: int) -> None:
        self._old, self._new, self._horizon = old, new, horizon
        self._window = max(horizon, _SHORTEST_WINDOW)
        self._rows = pd.Index(new.ids).get_indexer(old.ids)
        self._comparable = old.calendar == new.calendar
        self._volume = self._recent_volume(old)

    def vanished(self) -> str | None:
        """Series that are gone, or that were steady and have had no value for over a horizon."""
        has_values = self._new.reduce(np.add, np.isfinite(self._new.values), empty=0) > 0
        gone = (self._rows < 0) | ~has_values[self._rows]
        if found := self._finding(gone, self._volume):
            return f"{found} are gone from the source."
        limit = max(self._horizon, _FEWEST_CHANGES)
        if found := self._finding(gone | self._stopped(limit, zeros=True), self._volume):
            return f"{found} are gone, or have had nothing for more than {limit:,} steps."
        return None

    def late(self) -> str | None:
        """Steady series that lack the newest step. This is only worth a warning."""
        found = self._finding(self._stopped(0, zeros=False), self._volume)
        return found and f"{found} have no value at the newest time."

    def rewritten(self) -> str | None:
        old, new = self._old, self._new
        if not self._comparable:
            return f"The times have changed: the frequency was {old.freq}, and is now {new.freq}."
        parts = chunk_slices(len(old), _SERIES_AT_ONCE)
        changed, before, after = map(np.concatenate, zip(*map(self._compare, parts), strict=True))
        # A small series that became a thousand times larger matters by its new size.
        now = self._recent_volume(new)[self._rows]
        found = self._finding(changed, np.where(changed, np.fmax(self._volume, now), self._volume))
        if not found:
            return None
        factor = after[changed].sum() / before[changed].sum() if before[changed].any() else np.nan
        size = f" Their past now adds up to {factor:.4g} times what it did." if factor >= 0 else ""
        return f"{found} have much of their past changed or missing.{size}"

    def _compare(self, part: slice) -> tuple[BoolArray, FloatArray, FloatArray]:
        """For some series: whether each is rewritten, and the size of its past before and after."""
        old, new, rows = self._old.take(part), self._new, self._rows[part]
        series, position = np.repeat(np.arange(len(old)), old.lengths), old.positions
        row = rows[series]
        step = position - new.starts[row]
        inside = (row >= 0) & (step >= 0) & (step < new.lengths[row])
        before, after = old.values, np.full(len(position), np.nan)
        after[inside] = new.values[(new.offsets[row] + step)[inside]]

        # The last value is often provisional. A rolling window drops as many steps as it gains.
        end = np.minimum(old.ends - 1, new.ends.max())
        gained = np.maximum(new.ends[rows] - old.ends, 0)
        rolled_off = (step < 0) & (position < (old.starts + gained)[series])
        counted = (row >= 0) & (position < end[series]) & ~rolled_off & ~np.isnan(before)
        counted &= (before != 0) | (np.nan_to_num(after) != 0)
        same = np.abs(after - before) <= _REVISION * np.maximum(np.abs(before), np.abs(after))

        def total(values: np.ndarray) -> FloatArray:
            return old.reduce(np.add, np.where(counted, values, 0.0), empty=0)

        def exceeds(within: np.ndarray, share: float) -> BoolArray:
            changes = total(within & ~same)
            return (changes >= _FEWEST_CHANGES) & (changes > share * total(within))

        recent = position >= end[series] - self._window
        changed = exceeds(counted, _MOST_OF_PAST) | exceeds(recent, _MOST_OF_RECENT)
        return changed, total(np.abs(before)), total(np.abs(np.nan_to_num(after)))

    def _stopped(self, limit: int, *, zeros: bool) -> BoolArray:
        """Series that were hardly ever empty, and only now have been so for over `limit` steps."""
        if not self._comparable or _is_ragged(self._old, self._window):
            return np.zeros(len(self._old), dtype=bool)
        empty_share, before = _empty_steps(self._old, zeros)
        now = _empty_steps(self._new, zeros)[1][self._rows]
        return (self._rows >= 0) & (empty_share < _RARELY) & (before <= limit) & (now > limit)

    def _recent_volume(self, panel: Panel) -> FloatArray:
        # Far enough back that a series which has stopped still has its size.
        width = 2 * self._window
        ends = panel.ends if _is_ragged(panel, width) else np.full(len(panel), panel.ends.max())
        return np.nansum(np.abs(panel.window(ends - width, width)), axis=1)

    def _finding(self, which: BoolArray, volume: FloatArray) -> str | None:
        share = volume[which].sum() / (volume.sum() or 1.0)
        if share <= _MOST_VOLUME:
            return None
        largest_first = self._old.ids[which][np.argsort(-self._volume[which], kind="stable")]
        return (
            f"{which.sum():,} of {len(which):,} series ({name_some(largest_first, 3)}), with "
            f"{share:.0%} of the recent volume,"
        )


def _is_ragged(panel: Panel, width: int) -> bool:
    """Whether the series have no common present, as in a collection of unrelated ones."""
    early = panel.ends < panel.ends.max() - width
    return bool(early.mean() > 0.9 and len(np.unique(panel.ends)) > 2)


def _empty_steps(panel: Panel, zeros: bool) -> tuple[FloatArray, FloatArray]:
    """Each series' share of empty steps up to its last value, and the steps since that value."""
    filled = ~np.isnan(panel.values) & ((panel.values != 0) | (not zeros))
    last = panel.reduce(np.fmax, np.where(filled, panel.positions, np.nan))
    share = 1 - panel.reduce(np.add, filled, empty=0) / (last + 1 - panel.starts)
    return share, panel.ends.max() - 1 - last

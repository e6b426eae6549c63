"""Which rows belong to one series, and the search for the columns that say so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsplatform.core.arrays import IntArray
from tsplatform.io import names
from tsplatform.io.formats.frames import as_text, is_text
from tsplatform.io.numbers import arrow_texts

BLANK = "(blank)"


@dataclass(frozen=True)
class Groups:
    """A number for each row, from 0 to `count - 1`, with none unused."""

    codes: IntArray
    count: int

    @classmethod
    def single(cls, rows: int) -> "Groups":
        return cls(np.zeros(rows, dtype=np.int8), 1)

    def split_by(self, column: pd.Series) -> "Groups":
        """Finer groups, in the order of these and then of the column's texts."""
        text = as_text(column)
        ranks = _ranks(text.categories)
        # A blank shares its group with the word for one, which is how we write it out.
        written = text.categories == BLANK
        ranks = np.append(ranks, ranks[written][0] if written.any() else np.int32(len(ranks)))
        size = len(ranks)
        if self.count == 1:
            return _renumbered(ranks[text.codes], size)
        return _renumbered(self.codes * np.int64(size) + ranks[text.codes], self.count * size)

    def some_rows(self) -> IntArray:
        """One row of each group."""
        rows = np.empty(self.count, dtype=np.int64)
        changes = np.append(0, np.flatnonzero(self.codes[1:] != self.codes[:-1]) + 1)
        rows[self.codes[changes]] = changes
        return rows

    def agree_on(self, column: pd.Series) -> bool:
        """Whether the column is the same throughout each group."""
        cells = column.array.codes if is_text(column) else column.to_numpy()
        for rows in (slice(1000), slice(None)):
            seen = np.empty(self.count, dtype=cells.dtype)
            seen[self.codes[rows]] = cells[rows]
            if not np.array_equal(seen[self.codes[rows]], cells[rows], cells.dtype.kind == "f"):
                return False
        return True


@dataclass(frozen=True)
class _Fit:
    """How well some groups pass for series."""

    groups: Groups
    cells: int
    """Distinct pairs of group and time. As many as rows, if no two rows collide."""
    links: int
    """Cells whose group also has the time before. A true key adds links; a remark breaks them."""


def find_keys(
    frame: pd.DataFrame,
    steps: IntArray,
    start: Groups,
    labels: Sequence[str],
    numbers: Sequence[str],
) -> list[str]:
    """The columns, beyond `start`, that tell series apart. `steps` ranks each row's time.

    Any of `labels` may be one. One of `numbers` must make the case by giving unbroken series.
    """
    chosen: list[str] = []
    fit = _measure(start, steps)
    while True:
        left = [name for name in labels if name not in chosen]
        if fit.cells == len(frame):
            left = [name for name in left if is_text(frame[name]) and names.is_key_name(name)]
            left = left if fit.groups.count == 1 else []
        trials = {name: _measure(fit.groups.split_by(frame[name]), steps) for name in left}
        good = [name for name in left if _is_key(frame[name], fit, trials[name])]
        spare = [name for name in numbers if name not in chosen]
        if not good and len(spare) > 1 and len(frame) >= 1.3 * fit.cells:
            trials = {name: _measure(fit.groups.split_by(frame[name]), steps) for name in spare}
            good = [name for name in spare if _is_numeric_key(fit, trials[name])]
        if not good:
            return chosen
        chosen.append(max(good, key=lambda name: (trials[name].links, trials[name].cells)))
        fit = trials[chosen[-1]]


def _is_key(column: pd.Series, before: _Fit, after: _Fit) -> bool:
    name, rows = str(column.name), len(column)
    separated = after.cells - before.cells
    added = after.groups.count - before.groups.count
    if after.links > before.links:
        return True
    if names.is_remark_name(name):
        return False
    if not separated:
        # Series that follow one another in time never collide, so only the name speaks for them.
        return added > 0 and after.links >= max(before.links - added, rows / 2)
    likely = before.groups.count == 1 or names.is_key_name(name)
    if after.links == before.links and likely and not column.hasnans:
        return True
    # Sparse series, such as sales of rare items, have few links either way.
    least_length = 2 if before.groups.count == 1 and names.is_key_name(name) else 4
    least_share = 0.1 if before.links > 0.8 * before.cells else 0.02
    return (
        separated > max(1, least_share * rows) and after.cells >= least_length * after.groups.count
    )


def _is_numeric_key(before: _Fit, after: _Fit) -> bool:
    unbroken = after.links >= 0.9 * (after.cells - after.groups.count)
    return unbroken and after.cells >= max(1.3 * before.cells, 3 * after.groups.count)


def _measure(groups: Groups, steps: IntArray) -> _Fit:
    # The spare step at the end keeps one group's last time from linking to the next one's first.
    width = int(steps.max()) + 2
    cells = groups.codes * np.int64(width) + steps
    if groups.count * width <= 16 * len(cells):
        seen = np.zeros(groups.count * width, dtype=bool)
        seen[cells] = True
        return _Fit(
            groups, int(np.count_nonzero(seen)), int(np.count_nonzero(seen[1:] & seen[:-1]))
        )
    cells.sort()
    gaps = np.diff(cells)
    return _Fit(groups, int(np.count_nonzero(gaps)) + 1, int(np.count_nonzero(gaps == 1)))


def _renumbered(codes: Any, size: int) -> Groups:
    if size > 4 * len(codes):
        codes, distinct = pd.factorize(codes, sort=True)
        return Groups(codes, len(distinct))
    used = np.zeros(size, dtype=bool)
    used[codes] = True
    count = int(used.sum())
    if used[:count].all():
        return Groups(codes, count)
    return Groups((np.cumsum(used, dtype=np.int32) - 1)[codes], count)


def _ranks(texts: pd.Index) -> IntArray:
    """Each text's place in sorted order, with 2 before 10 if all are digits."""
    sortable = pa.table({"text": arrow_texts(texts)})
    order = [("text", "ascending")]
    if pc.all(pc.utf8_is_digit(sortable["text"])).as_py():
        sortable = sortable.append_column("length", pc.utf8_length(sortable["text"]))
        order.insert(0, ("length", "ascending"))
    ranks = np.empty(len(texts), dtype=np.int32)
    ranks[pc.sort_indices(sortable, order).to_numpy()] = np.arange(len(texts))
    return ranks

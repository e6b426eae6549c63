"""Which rows belong to one series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsplatform.core.arrays import IntArray
from tsplatform.io.columns.numbers import arrow_texts
from tsplatform.io.formats.frames import as_text, is_text

BLANK = "(blank)"


@dataclass(frozen=True)
class Groups:
    """A number for each row, from 0 to `count - 1`, with none unused."""

    codes: IntArray
    count: int

    @classmethod
    def single(cls, rows: int) -> "Groups":
        return cls(np.zeros(rows, dtype=np.int8), 1)

    @classmethod
    def by_keys(cls, frame: pd.DataFrame, keys: Sequence[str]) -> "Groups":
        """In the sorted order of the keys, so that the order of the rows does not matter."""
        texts = [_key_text(frame[name]) for name in keys]
        groups = cls.single(len(frame))._split(texts)
        if groups.count == 1:
            return groups
        rows = groups.some_rows()
        ranks = [np.append(_ranks(t.categories), len(t.categories))[t.codes[rows]] for t in texts]
        order = np.lexsort(ranks[::-1])
        if (np.diff(order) > 0).all():
            return groups
        return cls(np.argsort(order).astype(np.int32)[groups.codes], groups.count)

    def split_by(self, column: pd.Series) -> "Groups":
        return self._split([_key_text(column)])

    def _split(self, texts: Sequence[pd.Categorical]) -> "Groups":
        codes, size = self.codes, self.count
        for text in texts:
            blanks = bool(text.codes.min() < 0)
            radix = len(text.categories) + blanks
            if size * radix > 4 * len(codes):
                codes, size = _renumbered(codes, size)
            codes = np.multiply(codes, radix, dtype=np.int32 if size * radix < 2**31 else np.int64)
            codes += text.codes
            if blanks:
                codes += 1
            size *= radix
        return Groups(*_renumbered(codes, size)) if texts else self

    def some_rows(self) -> IntArray:
        """One row of each group."""
        rows = np.full(self.count, -1)
        # A table in order of time shows every group in its first rows.
        for codes in (self.codes[: self.count], self.codes):
            changes = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
            rows[codes[changes]] = changes
            if rows.min() >= 0:
                break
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


def _key_text(column: pd.Series) -> pd.Categorical:
    text = as_text(column)
    # A blank shares its group with the word for one, which is how we write it out.
    return text.fillna(BLANK) if text.codes.min() < 0 and BLANK in text.categories else text


def _renumbered(codes: Any, size: int) -> tuple[IntArray, int]:
    if size > 4 * len(codes):
        codes, distinct = pd.factorize(codes)
        return codes, len(distinct)
    used = np.zeros(size, dtype=bool)
    used[codes] = True
    count = int(used.sum())
    return codes if used[:count].all() else (np.cumsum(used, dtype=np.int32) - 1)[codes], count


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

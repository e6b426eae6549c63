"""Many series in one array."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import (
    FloatArray,
    IntArray,
    TextArray,
    concatenated_ranges,
    offsets_from_lengths,
)
from tsplatform.core.calendar import Calendar
from tsplatform.core.tables import long_table


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Series on one calendar, as `tsp.read` returns them. Every function takes one as its data.

    Series `i` is `values[offsets[i]:offsets[i + 1]]`: a value for each step, NaN in the gaps.
    """

    values: FloatArray
    offsets: IntArray
    starts: IntArray
    """The calendar position of each series' first step."""
    ids: TextArray
    keys: pd.DataFrame
    """A row for each series: the user's key columns, and `level` in a hierarchy."""
    calendar: Calendar = field(default_factory=Calendar)
    seasons: tuple[int, ...] = ()
    """Season lengths in steps, shortest first."""
    regressors: Mapping[str, FloatArray] = field(default_factory=dict)
    """The covariates that change with time. Each is aligned with `values`."""
    notes: tuple[str, ...] = ()
    """What was repaired, left out or assumed in reading."""
    past_only: tuple[str, ...] = ()
    """Those of `regressors` that are known only up to the last observation."""
    static: Mapping[str, np.ndarray] = field(default_factory=dict)
    """A number or a text for each series, beside its keys."""
    unfinished: FloatArray | None = None
    """For each series, the sum so far of the bucket after its last step, or NaN with none."""

    @classmethod
    def from_series(
        cls,
        series: Sequence[Any],
        *,
        seasons: tuple[int, ...] = (),
        ids: Sequence[str] | None = None,
        calendar: Calendar | None = None,
        start: int = 0,
    ) -> "Panel":
        """From plain arrays, or the rows of a matrix, that all begin at position `start`."""
        count = len(series)
        return cls(
            values=np.concatenate([np.empty(0), *series], dtype=np.float64),
            offsets=offsets_from_lengths(np.array([len(one) for one in series], dtype=np.int64)),
            starts=np.full(count, start, dtype=np.int64),
            ids=np.array([str(i) for i in range(count)] if ids is None else ids, dtype=object),
            keys=pd.DataFrame(index=pd.RangeIndex(count)),
            calendar=calendar or Calendar(),
            seasons=seasons,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return (
            f"Panel({len(self):,} series, {len(self.values):,} steps, freq={self.freq!r}, "
            f"seasons={self.seasons}, {len(self.notes)} notes)"
        )

    @property
    def freq(self) -> str:
        """The step, such as `D` or `MS`."""
        return self.calendar.freq

    @property
    def known(self) -> dict[str, FloatArray]:
        """The regressors that are known over the horizon."""
        return {n: column for n, column in self.regressors.items() if n not in self.past_only}

    @property
    def past(self) -> dict[str, FloatArray]:
        return {name: self.regressors[name] for name in self.past_only}

    @property
    def lengths(self) -> IntArray:
        return np.diff(self.offsets)

    @property
    def ends(self) -> IntArray:
        """The position just after each series' last step, where its forecast starts."""
        return self.starts + self.lengths

    @property
    def positions(self) -> IntArray:
        """The calendar position of each value."""
        return concatenated_ranges(self.starts, self.lengths)

    @property
    def series_index(self) -> IntArray:
        """The series that each value belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def series(self, index: int) -> FloatArray:
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def reduce(self, operation: np.ufunc, values: Any = None, *, empty: float = np.nan) -> Any:
        """Fold each series with, say, `np.fmin`. `values` stands in for the panel's own."""
        folded = np.full(len(self), empty, dtype=np.float64)
        used = self.lengths > 0
        source = self.values if values is None else values
        folded[used] = operation.reduceat(source, self.offsets[:-1][used], dtype=np.float64)
        return folded

    def take(self, which: Any, first: Any = 0, stop: Any = None) -> "Panel":
        """Some series (a slice, mask or indices, which may repeat), cut to steps `first:stop`.

        `first` and `stop` count from each chosen series' own start, and are clipped to it. The
        result may share its values with this panel.
        """
        begins = self.offsets[:-1][which]
        lengths = self.offsets[1:][which] - begins
        stop = lengths if stop is None else np.clip(stop, 0, lengths)
        first = np.clip(first, 0, stop)
        unfinished = self.unfinished
        if unfinished is not None:
            # It follows the last step, so a series that is cut short has none.
            unfinished = np.where(stop == lengths, unfinished[which], np.nan)
        begins, lengths = begins + first, stop - first
        cells: Any
        if len(begins) and np.array_equal(begins[1:], (begins + lengths)[:-1]):
            # Chunks are cut all the time, and a view costs nothing.
            cells = slice(begins[0], begins[-1] + lengths[-1])
        else:
            cells = concatenated_ranges(begins, lengths)
        return replace(
            self,
            values=self.values[cells],
            offsets=offsets_from_lengths(lengths),
            starts=self.starts[which] + first,
            ids=self.ids[which],
            keys=self.keys.iloc[which].reset_index(drop=True),
            regressors={name: column[cells] for name, column in self.regressors.items()},
            static={name: column[which] for name, column in self.static.items()},
            unfinished=unfinished,
        )

    def drop_last(self, steps: Any) -> "Panel":
        return self.take(slice(None), stop=self.lengths - steps)

    def keep_last(self, steps: Any) -> "Panel":
        return self.take(slice(None), first=self.lengths - steps)

    def window(self, firsts: Any, width: int, values: FloatArray | None = None) -> FloatArray:
        """(series, width) from calendar positions `firsts` on, NaN outside a series."""
        source = self.values if values is None else values
        steps = (firsts - self.starts)[:, None] + np.arange(width)
        inside = (steps >= 0) & (steps < self.lengths[:, None])
        matrix = np.full(steps.shape, np.nan)
        matrix[inside] = source[(self.offsets[:-1, None] + steps)[inside]]
        return matrix

    def to_matrix(self) -> FloatArray:
        """(series, steps) on one time axis, which begins at `starts.min()`."""
        first = int(self.starts.min())
        width = int(self.ends.max()) - first
        if len(self.values) == len(self) * width:
            return self.values.reshape(len(self), width).copy()
        return self.window(first, width)

    def with_values(self, values: FloatArray) -> "Panel":
        return replace(self, values=values)

    def with_notes(self, *notes: str) -> "Panel":
        return replace(self, notes=(*self.notes, *notes))

    def fingerprint(self) -> str:
        """A digest of every value, time and name: the data's version."""
        digest = hashlib.sha256(repr((self.calendar, self.seasons, *self.regressors)).encode())
        digest.update("\0".join(self.ids).encode(errors="backslashreplace"))
        digest.update(np.concatenate([self.offsets, self.starts], dtype=np.int64).tobytes())
        if self.past_only or self.static:
            static = {name: column.tolist() for name, column in self.static.items()}
            digest.update(repr((self.past_only, static)).encode(errors="backslashreplace"))
        unfinished = () if self.unfinished is None else (self.unfinished,)
        for column in (self.values, *self.regressors.values(), *unfinished):
            # NaN has many bit patterns.
            digest.update(np.where(np.isnan(column), np.nan, column).tobytes())
        return digest.hexdigest()[:16]

    def to_frame(self) -> pd.DataFrame:
        """`unique_id`, the keys, `ds`, `y` and the regressors: a row for each step."""
        static = {name: column.repeat(self.lengths) for name, column in self.static.items()}
        columns = {"y": self.values, **self.regressors, **static}
        return long_table(self.ids, self.keys, self.calendar, self.starts, self.lengths, columns)

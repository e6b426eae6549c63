"""Standardised history, and the windows that are cut from it. A window holds one series."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices

CHUNK = 1_024
"""Windows in memory at once."""
_PRIOR_WINDOWS = 2.0


@dataclass(frozen=True)
class Shape:
    horizon: int
    context: int
    """The longest look-back tried. The spread is read from all of it."""
    seasons: tuple[int, ...]

    @property
    def cycle(self) -> int:
        """The longest season that the context holds five times, else any it holds twice, or 1."""
        often = [season for season in self.seasons if 5 * season <= self.context]
        twice = [season for season in self.seasons if 2 * season <= self.context]
        return max(often) if often else min(twice, default=1)


@dataclass(frozen=True)
class Windows:
    past: FloatArray
    """(windows, context), with the gaps filled."""
    channels: IntArray
    origins: IntArray
    """The calendar position of each first forecast step."""

    def __getitem__(self, which: slice | IntArray) -> "Windows":
        return Windows(self.past[which], self.channels[which], self.origins[which])

    def __len__(self) -> int:
        return len(self.past)

    def followed_by(self, values: FloatArray) -> "Windows":
        """The windows once `values` have happened."""
        steps = values.shape[1]
        past = np.hstack([self.past, values])[:, steps:]
        return Windows(past, self.channels, self.origins + steps)


@dataclass(frozen=True)
class Units:
    """The level and the deviation that standardise each series."""

    level: FloatArray
    deviation: FloatArray
    moved: BoolArray
    """False for a series that was constant where it was trained on: its errors are not known."""

    @classmethod
    def fit(cls, panel: Panel, held_out: int) -> "Units":
        low, high = panel.reduce(np.fmin), panel.reduce(np.fmax)
        middle, reach = low / 2 + high / 2, high / 2 - low / 2
        moves = reach > 0
        # Within -1 to 1, so that no square overflows.
        bounded = (panel.values - middle[panel.series_index]) / np.where(moves, reach, 1)[
            panel.series_index
        ]
        counts = panel.reduce(np.add, ~np.isnan(bounded))
        mean, square = (panel.reduce(np.add, np.nan_to_num(bounded**k)) / counts for k in (1, 2))
        still = np.where(middle == 0, 1, np.abs(middle))
        deviation = np.where(moves, reach * np.sqrt(square - mean**2), still)
        trained = panel.drop_last(held_out)
        lowest = trained.reduce(np.fmin)
        flat = lowest == trained.reduce(np.fmax)
        return cls(np.where(flat, lowest, middle + reach * mean), deviation, moves & ~flat)

    def apply(self, values: FloatArray, channels: IntArray) -> FloatArray:
        standard = (values - self.level[channels, None]) / self.deviation[channels, None]
        return standard.astype(np.float32)

    def undo(self, values: FloatArray, channels: IntArray) -> FloatArray:
        return values * self.deviation[channels, None] + self.level[channels, None]


@dataclass(frozen=True)
class History:
    """Series side by side, flush at their ends. A `cell` is the flat index of a window's start."""

    values: FloatArray
    channels: IntArray
    """Each row's place among the trained series."""
    ends: IntArray
    shape: Shape

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    def cells(self, first: int, stop: int) -> IntArray:
        """The windows with something to learn from, whose future lies in columns `first:stop`."""
        horizon, context = self.shape.horizon, self.shape.context
        origins = np.arange(max(first, context), stop - horizon + 1)
        found = []
        for index, row in enumerate(self.values):
            seen = np.concatenate([[0], np.cumsum(~np.isnan(row))])
            usable = seen[origins] - seen[origins - context] >= max(context // 8, 1)
            usable &= seen[origins + horizon] > seen[origins]
            usable &= seen[origins - context // 2] > 0
            found.append(index * len(row) + origins[usable] - context)
        return np.concatenate(found)

    def cut(self, cells: IntArray) -> tuple[Windows, FloatArray]:
        """The windows, and their futures with the gaps left in."""
        context, width = self.shape.context, self.values.shape[1]
        whole = sliding_window_view(self.values.ravel(), context + self.shape.horizon)[cells]
        rows, columns = np.divmod(cells, width)
        origins = self.ends[rows] - width + columns + context
        past = fill_gaps(whole[:, :context], self.shape.cycle)
        return Windows(past, self.channels[rows], origins), whole[:, context:]

    def chunks(self, cells: IntArray) -> Iterator[tuple[Windows, FloatArray]]:
        return (self.cut(cells[part]) for part in chunk_slices(len(cells), CHUNK))


@dataclass(frozen=True)
class Split:
    """The windows to train on, and the later ones that validate."""

    history: History
    held_out: int
    training: IntArray
    validation: IntArray

    @property
    def credibility(self) -> float:
        """How far to act on what validation shows: near 1 when it has many separate windows."""
        separate = len(self.validation) / self.history.shape.horizon
        return separate / (separate + _PRIOR_WINDOWS)


def spaced(cells: IntArray, most: int) -> IntArray:
    """At most `most`, spread evenly. The jitter keeps a stride from locking on to a season."""
    if len(cells) <= most:
        return cells
    places = np.arange(most) + np.random.default_rng(0).random(most)
    return cells[(places * len(cells) / most).astype(np.int64)]


def fill_gaps(past: FloatArray, cycle: int) -> FloatArray:
    """Fill each row from itself alone, so that no future leaks in: its cycle, plus a bridge."""
    gappy = np.isnan(past).any(axis=1)
    if not gappy.any():
        return past
    rows, width = past[gappy], past.shape[1]
    rows = rows - (level := np.nanmean(rows, axis=1, keepdims=True))
    cycles = np.pad(rows, ((0, 0), (0, -width % cycle)), constant_values=np.nan)
    cycles = cycles.reshape(len(rows), -1, cycle)
    profile = np.nansum(cycles, axis=1) / np.maximum(np.sum(~np.isnan(cycles), axis=1), 1)
    usual = np.tile(profile, cycles.shape[1])[:, :width]
    steps = np.arange(width)
    filled = past.copy()
    for index, row, base, offset in zip(np.flatnonzero(gappy), rows, usual, level, strict=True):
        gaps = np.isnan(row)
        bridge = np.interp(steps[gaps], steps[~gaps], (row - base)[~gaps])
        filled[index, gaps] = offset + base[gaps] + bridge
        first = int(gaps.argmin())
        if first > width // 8:
            # A short history is repeated: a smooth fill would pass for a calm series.
            span = (width - first) // cycle * cycle or width - first
            filled[index, :first] = filled[index, first + (steps[:first] - first) % span]
    return filled

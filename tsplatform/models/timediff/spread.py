"""The size and the correlation of the linear start's errors, from which the diffusion sets out."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.timediff.linear import LinearStart
from tsplatform.models.timediff.windows import History, Shape, Windows, spaced

SMALLEST = 1e-3
"""In standard deviations of the series: a flat stretch still has a scale."""
LARGEST_ERROR = 12.0
"""In window scales. Larger errors are clipped, so that one of them cannot steer the training."""
VOLATILITIES = 10

_WINDOWS = 12_000
_PRIOR_WINDOWS = 3.0
_FACTORS = 64


def volatilities(past: FloatArray, shape: Shape) -> FloatArray:
    """(windows, VOLATILITIES): the log of how far each window moves, at several lags and spans."""
    longest = max(shape.context // 2, 1)
    sizes = [past.std(axis=1)]
    for lag in (1, max(shape.cycle, 3), shape.horizon):
        lag = min(lag, longest)
        changes = np.abs(past[:, lag:] - past[:, :-lag])
        sizes += [changes[:, -max(shape.context // part, 2) :].mean(axis=1) for part in (1, 4, 16)]
    return np.log(np.stack(sizes, axis=1) + SMALLEST)


@dataclass(frozen=True)
class Scale:
    """A window's own unit: its likely error, by a regression on the log of its volatilities."""

    slopes: FloatArray
    intercepts: FloatArray
    """One for each series."""

    @classmethod
    def fit(cls, history: History, cells: IntArray, start: LinearStart) -> "Scale":
        parts = [
            (
                volatilities(windows.past, history.shape),
                np.sqrt(np.nanmean((future - start.predict(windows.past)) ** 2, axis=1)),
                windows.channels,
            )
            for windows, future in history.chunks(spaced(cells, _WINDOWS))
        ]
        moves, errors, channels = (np.concatenate(part) for part in zip(*parts, strict=True))
        # A quiet future says little about the size of the next error.
        sizes = np.log(errors + 0.1 * _by_channel(errors, channels, history)[channels] + SMALLEST)
        centred = (moves - moves.mean(axis=0)).astype(np.float64)
        penalty = len(moves) * (0.003 + 1 / _independent(cells, history)) * np.eye(VOLATILITIES)
        # What the data cannot decide shrinks to a scale in proportion to the volatility.
        even = np.full(VOLATILITIES, 1 / VOLATILITIES)
        slopes = even + np.linalg.solve(
            centred.T @ centred + penalty, centred.T @ (sizes - centred @ even)
        )
        intercepts = _by_channel(sizes - moves @ slopes, channels, history, cells)
        return cls(slopes.astype(np.float32), intercepts.astype(np.float32))

    def of(self, moves: FloatArray, channels: IntArray) -> FloatArray:
        return np.exp(moves @ self.slopes + self.intercepts[channels])[:, None]


@dataclass(frozen=True)
class Noise:
    """Gaussian noise that is correlated as the scaled errors are, over steps and over series."""

    modes: FloatArray
    """(horizon, horizon): the principal shapes of an error window, shared by all series."""
    amplitudes: FloatArray
    """(series, horizon): each series' deviation along each mode."""
    loadings: FloatArray
    """(series, factors): what series have in common."""

    @classmethod
    def fit(cls, history: History, cells: IntArray, start: LinearStart, scale: Scale) -> "Noise":
        def errors_of(windows: Windows, future: FloatArray) -> FloatArray:
            unit = scale.of(volatilities(windows.past, history.shape), windows.channels)
            return scaled_errors(future, start.predict(windows.past), unit)

        chosen = spaced(cells, _WINDOWS)
        errors = np.concatenate([errors_of(*chunk) for chunk in history.chunks(chosen)])
        errors = bridged(errors)
        modes = np.linalg.eigh((errors.T @ errors).astype(np.float64))[1].astype(np.float32)
        channels = chosen // history.values.shape[1]
        variances = _by_channel((errors @ modes) ** 2, channels, history, cells)

        together, slots = _simultaneous(history, cells)
        stride = max(history.shape.horizon // 24, 1)
        sampled = [errors_of(*chunk)[:, ::stride] for chunk in history.chunks(together)]
        table = np.zeros((len(history.values), slots.max() + 1, sampled[0].shape[1]))
        table[together // history.values.shape[1], slots] = np.nan_to_num(np.concatenate(sampled))
        loadings = _loadings(table.reshape(len(table), -1))
        return cls(modes, np.sqrt(variances).astype(np.float32), loadings)

    def colour(self, white: FloatArray, channels: IntArray) -> FloatArray:
        """Give (..., windows, horizon) of unit noise each series' correlation over steps."""
        along = (white.reshape(-1, len(self.modes)) @ self.modes).reshape(white.shape)
        along *= self.amplitudes[channels]
        return (along.reshape(-1, len(self.modes)) @ self.modes.T).reshape(white.shape)

    def joint(self, count: int, random: np.random.Generator) -> FloatArray:
        """(count, series, horizon) of unit noise, correlated over series only."""
        series, factors = self.loadings.shape
        white = random.standard_normal((count, factors + series, len(self.modes)), np.float32)
        own = np.sqrt(np.maximum(1 - np.sum(self.loadings**2, axis=1, keepdims=True), 0))
        return self.loadings @ white[:, :factors] + own * white[:, factors:]


def scaled_errors(future: FloatArray, start: FloatArray, unit: FloatArray) -> FloatArray:
    return np.clip((future - start) / unit, -LARGEST_ERROR, LARGEST_ERROR)


def bridged(errors: FloatArray) -> FloatArray:
    """With lines drawn through the gaps, so that a gap does not look like a sudden return to 0."""
    steps, whole = np.arange(errors.shape[1]), errors.copy()
    for index in np.flatnonzero(np.isnan(errors).any(axis=1)):
        seen = ~np.isnan(errors[index])
        whole[index] = np.interp(steps, steps[seen], errors[index, seen])
    return whole


def _independent(cells: IntArray, history: History) -> float:
    """Roughly how many of these overlapping windows are separate evidence."""
    return max(len(cells) / history.shape.horizon, 1.0)


def _by_channel(
    values: FloatArray, channels: IntArray, history: History, cells: IntArray | None = None
) -> FloatArray:
    """Each series' mean of `values`, drawn to the common mean where it has few of the `cells`."""
    count = len(history.values)
    worth = 1.0 if cells is None else min(_independent(cells, history) / len(values), 1.0)
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, channels, values)
    weights = worth * np.bincount(channels, minlength=count) + _PRIOR_WINDOWS
    return ((worth * totals + _PRIOR_WINDOWS * values.mean(axis=0)).T / weights).T


def _simultaneous(history: History, cells: IntArray) -> tuple[IntArray, IntArray]:
    """The cells at some calendar positions, and which of those positions each is at."""
    channels, columns = np.divmod(cells, history.values.shape[1])
    positions = history.ends[channels] + columns
    chosen = spaced(np.unique(positions), max(_WINDOWS // len(history.values), 48))
    kept = np.isin(positions, chosen)
    return cells[kept], np.searchsorted(chosen, positions[kept])


def _loadings(table: FloatArray) -> FloatArray:
    """The leading factors of the correlation between rows."""
    table = table / np.maximum(np.linalg.norm(table, axis=1, keepdims=True), 1e-12)
    directions, sizes, _ = np.linalg.svd(table, full_matrices=False)
    loadings = (directions * sizes)[:, :_FACTORS]
    # The sign of a factor is arbitrary, and must not flip with rounding.
    signs = np.where(np.arange(1, len(table) + 1) ** 0.5 @ loadings < 0, -1, 1)
    return np.ascontiguousarray(loadings * signs, dtype=np.float32)

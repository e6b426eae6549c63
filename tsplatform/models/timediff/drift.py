"""Follow the size of the errors after training, when the series grow calmer or more volatile.

The validation part may have been an unusual stretch. So each forecast first backtests on the end of
the history that it is given, and compares those errors with the ones that it was calibrated on.
"""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.spread import bridged, scaled_errors
from tsplatform.models.timediff.windows import History, Split, Units, spaced

_HORIZONS = 8
_WINDOWS_A_HORIZON = 3
_RESPONSE = 0.45
"""The power of a series' own ratio of errors, and again of the mean ratio of all series."""
_LARGEST_RATIO = 4.0
_VALIDATION_WINDOWS = 2_048
_TINY = 1e-6


@dataclass(frozen=True)
class Drift:
    usual: FloatArray
    """(2,): the size on validation of an error window's level, and of the rest of it."""
    trained_until: IntArray
    """For each series, the calendar position before which errors would flatter the model."""

    @classmethod
    def fit(cls, diffusion: Diffusion, split: Split) -> "Drift":
        history = split.history
        sizes = _sizes(diffusion, history, spaced(split.validation, _VALIDATION_WINDOWS))
        return cls(sizes.mean(axis=0), history.ends - split.held_out)

    def stretches(
        self, diffusion: Diffusion, units: Units, panel: Panel, channels: IntArray
    ) -> FloatArray:
        """(series, 2): for the level of each series' paths, and for the rest."""
        shape = diffusion.prior.shape
        width = shape.context + (_HORIZONS + 1) * shape.horizon
        values = units.apply(panel.window(panel.ends - width, width), channels)
        history = History(values, channels, panel.ends, shape)
        cells = history.cells(0, width)
        rows, columns = np.divmod(cells, width)
        firsts = panel.ends[rows] - width + columns
        stride = shape.horizon // _WINDOWS_A_HORIZON + 1
        fair = (_HORIZONS * shape.horizon - columns) % stride == 0
        fair &= firsts >= panel.starts[rows]
        fair &= firsts + shape.context >= self.trained_until[channels[rows]]
        fair &= units.moved[channels[rows]]
        if not fair.any():
            return np.ones((len(panel), 2), dtype=np.float32)
        # A series with few such windows stays near a ratio of 1.
        totals = np.full((len(panel), 2), float(_WINDOWS_A_HORIZON))
        sizes = _sizes(diffusion, history, cells[fair])
        np.add.at(totals, rows[fair], sizes / self.usual)
        counts = np.bincount(rows[fair], minlength=len(panel))
        ratios = totals / (counts[:, None] + _WINDOWS_A_HORIZON)
        ratios = np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
        return ((ratios * ratios[counts > 0].mean(axis=0)) ** _RESPONSE).astype(np.float32)


def follow(departures: FloatArray, stretches: FloatArray) -> FloatArray:
    """Stretch (paths, series, horizon) by `Drift.stretches`."""
    level = departures.mean(axis=2, keepdims=True)
    return stretches[:, :1] * level + stretches[:, 1:] * (departures - level)


def _sizes(diffusion: Diffusion, history: History, cells: IntArray) -> FloatArray:
    """(windows, 2), against the noise of each series."""
    noise, found = diffusion.prior.noise, []
    of_level = noise.amplitudes**2 @ noise.modes.mean(axis=0) ** 2
    of_rest = np.maximum(np.mean(noise.amplitudes**2, axis=1) - of_level, 0)
    expected = np.sqrt(np.stack([of_level, of_rest], axis=1))
    for windows, future in history.chunks(cells):
        condition = diffusion.condition(windows)
        errors = bridged(scaled_errors(future, condition.start, condition.unit))
        level = errors.mean(axis=1, keepdims=True)
        sizes = np.hstack([np.abs(level), np.abs(errors - level).mean(axis=1, keepdims=True)])
        found.append((sizes + _TINY) / (expected[windows.channels] + _TINY))
    return np.concatenate(found)

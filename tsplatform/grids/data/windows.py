"""Windows of time: which may be trained on, which are held out, and what fills their gaps.

A window is named by its origin, the last frame that a model sees.
"""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError
from tsplatform.grids.data.times import GridTimes

_HELD_OUT_SHARE = 0.2
_MOST_BLOCKS = 12
_LONGEST_INPUT = 12
_LEAST_TRAINING_WINDOWS = 3
_GOLDEN_RATIO = 0.618


@dataclass(frozen=True, eq=False)
class WindowSplit:
    horizon: int
    input_length: int
    """The longest input that the data can afford the pool's own models."""
    every: IntArray
    """The origins of all windows that lie between gaps."""
    training: IntArray
    """Those that touch no held-out frame."""
    held_out: IntArray
    """Those whose targets are all held out."""


def split_windows(times: GridTimes, horizon: int) -> WindowSplit:
    """Hold out a fifth of the frames, in blocks that reach every season and end with the data."""
    usual_run = 2 * int(np.median(times.behind)) + 1
    length = int(np.clip((usual_run - horizon) // 5, 1, _LONGEST_INPUT))
    origins = np.arange(max(len(times) - horizon, 0))
    every = origins[times.behind[origins + horizon] >= horizon + length - 1]
    if len(every):
        held = np.r_[0, np.cumsum(_held_out_frames(every[-1] + horizon + 1, horizon, length))]
        ends = held[every + horizon + 1]
        training = every[ends == held[every + 1 - length]]
        if len(training) >= _LEAST_TRAINING_WINDOWS:
            return WindowSplit(
                horizon, length, every, training, every[ends - held[every + 1] == horizon]
            )
    raise InputError(
        f"{times.behind.max() + 1:,} frames in a row are too few to learn and check a horizon of "
        f"{horizon:,}. Give at least {3 * horizon + 5:,}, or shorten the horizon."
    )


def spread_evenly(origins: IntArray, most: int) -> IntArray:
    """At most `most` origins, from all over, in no step with a daily or yearly cycle."""
    order = np.argsort((np.arange(len(origins))[::-1] * _GOLDEN_RATIO) % 1, kind="stable")
    return np.sort(origins[order[:most]])


def input_times(times: GridTimes, origins: IntArray, length: int) -> IntArray:
    """(origins, length). Just after a gap, the first frame stands in for those before it."""
    lags = np.minimum(np.arange(length)[::-1], times.behind[origins, None])
    return origins[:, None] - lags


def target_times(origins: IntArray, horizon: int) -> IntArray:
    return origins[:, None] + np.arange(1, horizon + 1)


def fill_gaps(windows: FloatArray, means: FloatArray) -> FloatArray:
    """Fill (batch, time, ...) with the last value before each gap, or else with `means`."""
    missing = np.isnan(windows)
    if not missing.any():
        return windows
    steps = np.arange(windows.shape[1], dtype=np.int32).reshape(-1, *[1] * (windows.ndim - 2))
    latest = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)
    carried = np.take_along_axis(windows, latest, axis=1)
    return np.where(np.isnan(carried), means.astype(windows.dtype), carried)


def _held_out_frames(count: int, horizon: int, length: int) -> np.ndarray:
    blocks = int(np.clip(count // (8 * (horizon + length)), 1, _MOST_BLOCKS))
    segment = count // blocks
    size = max(round(segment * _HELD_OUT_SHARE), horizon)
    held = np.zeros(count, dtype=bool)
    for block in range(blocks):
        # An uneven shift, or blocks a whole year apart would all fall in one season.
        end = count - block * segment - int(block * _GOLDEN_RATIO % 1 * (segment - size))
        held[max(end - size, 0) : end] = True
    return held

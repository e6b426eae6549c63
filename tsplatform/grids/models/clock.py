"""The time of day and of year as waves, for the models that learn daily and yearly cycles."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.times import DAY, YEAR, GridTimes


def choose_waves(times: GridTimes) -> IntArray:
    """(waves, 2): turns in a day and in a year, for the cycles that the data has gone through."""
    span = float(times.elapsed[-1]) + times.step
    daily = times.dated and times.step <= DAY / 2 and span >= 4 * DAY
    yearly = times.dated and times.step <= YEAR / 3 and span >= 1.25 * YEAR
    waves = [(1, 0), (2, 0)] * daily + [(0, 1), (0, 2)] * yearly
    # The daily cycle swells and fades with the seasons.
    waves += [(1, 1), (1, -1)] * (daily and yearly)
    return np.array(waves, dtype=np.int64).reshape(-1, 2)


def clock_features(phases: FloatArray, waves: IntArray) -> FloatArray:
    """(batch, 2) to (batch, 1 + 2 * waves), starting with a constant."""
    angles = 2 * np.pi * phases @ waves.T
    return np.hstack([np.ones((len(phases), 1)), np.sin(angles), np.cos(angles)], dtype=np.float32)

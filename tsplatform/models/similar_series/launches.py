"""The early life of the series that began after the table did."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import row_mean
from tsplatform.models.similar_series.units import Units
from tsplatform.preprocessing.cleaning import unusual_zeros

FEW = 7
"""The most values of its own that a series is judged by. With more, the ensemble takes over."""
_LATE = 3
"""Steps after the table's first. A series that starts sooner is only missing a few rows."""
_FEWEST_FOR_INDEX = 3


@dataclass(frozen=True, eq=False)
class Launches:
    rows: IntArray
    levels: FloatArray
    """Each one's mean over its first steps, with the calendar's swings taken out."""
    curves: FloatArray
    """(launches, ages): its deviations from that mean."""

    @classmethod
    def of(cls, panel: Panel, ages: int, units: Units, index: "CommonIndex") -> "Launches":
        firsts = launch_positions(panel)
        late = (firsts >= panel.starts.min() + _LATE) & (panel.ends - firsts >= 0.75 * ages)
        rows = np.flatnonzero(late)
        values = panel.take(rows).window(firsts[rows], ages)
        values = units.remove(values, index.at(firsts[rows, None] + np.arange(ages)))
        seen = np.isfinite(values).mean(axis=1) >= 0.5
        levels = row_mean(values[seen])
        curves = np.nan_to_num(units.deviation(values[seen], levels[:, None]))
        return cls(rows[seen], levels, curves)

    def signal_share(self) -> float:
        """The share of the mean curve's variance that is not sampling noise."""
        if len(self.rows) < 2:
            return 0.0
        noise = self.curves.var(axis=0, ddof=1).mean() / len(self.rows)
        signal = (self.curves.mean(axis=0) ** 2).mean()
        return float(max(1 - 1.5 * noise / signal, 0.0)) if signal > 0 else 0.0


@dataclass(frozen=True, eq=False)
class CommonIndex:
    """At each past step, how far the old series together were from their forecast level."""

    first: int
    deviations: FloatArray

    @classmethod
    def of(cls, panel: Panel, levels: FloatArray, units: Units) -> "CommonIndex":
        first = int(panel.starts.min())
        width = int(panel.ends.max()) - first
        old = launch_positions(panel) < first + _LATE
        if old.sum() < _FEWEST_FOR_INDEX:
            return cls(first, np.zeros(width))
        panel, levels = panel.take(old), levels[old]
        seen = ~np.isnan(panel.values)
        steps = (panel.positions - first)[seen]
        counts = np.maximum(np.bincount(steps, minlength=width), 1)
        past = np.bincount(steps, panel.values[seen], width) / counts
        ahead = np.bincount(steps, levels[panel.series_index[seen]], width) / counts
        return cls(first, units.deviation(past, ahead))

    def at(self, positions: IntArray) -> FloatArray:
        return self.deviations[np.clip(positions - self.first, 0, len(self.deviations) - 1)]


def launch_positions(panel: Panel) -> IntArray:
    """Where each series begins, after any run of zeros that is unlike the rest of it."""
    return panel.starts + unusual_zeros(panel)[:, 0]

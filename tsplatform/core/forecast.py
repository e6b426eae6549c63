"""A forecast as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray, TextArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.tables import bound_names, long_table, quantile_name

Bounds = Mapping[float, tuple[FloatArray, FloatArray]]
"""For each level in percent, the lower and the upper bound."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """`mean` and each bound are (series, horizon)."""

    ids: TextArray
    keys: pd.DataFrame
    calendar: Calendar
    starts: IntArray
    """The calendar position of each series' first forecast step."""
    mean: FloatArray
    bounds: Bounds
    models: TextArray
    """What really made each series' forecast."""
    weights: Mapping[str, FloatArray] = field(default_factory=dict)
    """For each model, its share in each series' forecast."""
    notes: tuple[str, ...] = ()
    quantiles: Mapping[float, FloatArray] = field(default_factory=dict)
    """By probability, those that the user asked for."""

    @property
    def horizon(self) -> int:
        return int(self.mean.shape[1])

    def take(self, rows: Any) -> "Forecast":
        """Some series, by a slice, a mask or indices."""
        return replace(
            self,
            ids=self.ids[rows],
            keys=self.keys.iloc[rows].reset_index(drop=True),
            starts=self.starts[rows],
            mean=self.mean[rows],
            bounds={level: (low[rows], high[rows]) for level, (low, high) in self.bounds.items()},
            models=self.models[rows],
            weights={name: shares[rows] for name, shares in self.weights.items()},
            quantiles={p: values[rows] for p, values in self.quantiles.items()},
        )

    def to_frame(self) -> pd.DataFrame:
        columns: dict[str, np.ndarray] = {"yhat": self.mean.ravel()}
        for level, pair in self.bounds.items():
            columns.update(zip(bound_names(level), (side.ravel() for side in pair), strict=True))
        for probability, values in self.quantiles.items():
            columns[quantile_name(probability)] = values.ravel()
        columns["model"] = np.repeat(self.models, self.horizon)
        lengths = np.full(len(self.ids), self.horizon)
        return long_table(self.ids, self.keys, self.calendar, self.starts, lengths, columns)

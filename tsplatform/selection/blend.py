"""Weighted averages of models, with named fallbacks for the series that they cannot forecast."""

from collections.abc import Callable, Mapping

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.run import run_local
from tsplatform.selection.predictor import Prediction

FALLBACKS = ("smoothing", "seasonal_naive", "naive")

RunRows = Callable[[str, IntArray], FloatArray]
"""A model's forecasts for some rows of the panel, NaN where it cannot say."""


def blend(panel: Panel, horizon: int, wanted: Mapping[str, FloatArray], run: RunRows) -> Prediction:
    """Run each model only where it has weight. Where one fails, the others share its weight."""
    mean = np.zeros((len(panel), horizon))
    weights: dict[str, FloatArray] = {}

    def add(name: str, rows: IntArray, shares: FloatArray, forecasts: FloatArray) -> None:
        worked = ~np.isnan(forecasts[:, 0])
        mean[rows[worked]] += shares[worked, None] * forecasts[worked]
        weights.setdefault(name, np.zeros(len(panel)))[rows[worked]] += shares[worked]

    total = np.zeros(len(panel))
    for name, shares in wanted.items():
        rows = np.flatnonzero(shares > 0)
        if len(rows):
            add(name, rows, shares[rows], run(name, rows))
            total += weights[name]
    for name in FALLBACKS:
        rows = np.flatnonzero(total == 0)
        if len(rows):
            add(name, rows, np.ones(len(rows)), run_local(name, panel.take(rows), horizon))
            total[rows] = weights[name][rows]
    total[total == 0] = np.nan
    shares_by_name = {name: np.nan_to_num(shares / total) for name, shares in weights.items()}
    return Prediction(mean / total[:, None], shares_by_name)

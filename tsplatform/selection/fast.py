"""`effort="fast"`: a fixed blend of the quick models, with no training pass."""

from functools import partial
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.run import run_local
from tsplatform.models.seasonality import has_short_cycles, usable_seasons
from tsplatform.selection.blend import blend
from tsplatform.selection.predictor import Prediction, Predictor

_CHUNK_VALUES = 80_000
_SPARSE_SHARE = 0.3
_BLENDS = {
    "plain": {"smoothing": 0.55, "theta": 0.45},
    "seasonal": {"smoothing": 0.4, "theta": 0.3, "stlf": 0.3},
    "days": {"stlf": 0.6, "smoothing": 0.4},
    "hours": {"stlf": 0.85, "seasonal_naive": 0.15},
    "sparse": {"intermittent": 0.6, "smoothing": 0.4},
}


class FastBlend(Predictor):
    format = "fast_predictor"

    @property
    def description(self) -> str:
        return "a fixed blend of the quick statistical models"

    @property
    def seconds_per_series(self) -> float:
        return 3e-4

    def predict(self, panel: Panel, horizon: int) -> Prediction:
        # Whole blends run in a chunk, so that the arithmetic around the kernels is parallel too.
        size = max(1, _CHUNK_VALUES * len(panel) // max(len(panel.values), 1))
        chunks = chunk_slices(len(panel), size)
        pieces = [panel.take(chunk) for chunk in chunks]
        parts = parallel_map(partial(_predict_piece, horizon), pieces, label="Forecasting")
        mean = np.empty((len(panel), horizon))
        weights: dict[str, FloatArray] = {}
        for chunk, part in zip(chunks, parts, strict=True):
            mean[chunk] = part.mean
            for name, shares in part.weights.items():
                if name not in weights:
                    weights[name] = np.zeros(len(panel))
                weights[name][chunk] = shares
        return Prediction(mean, weights)

    def save(self, folder: Path) -> None:
        write_manifest(folder, self.format, 1, {})

    @classmethod
    def load(cls, folder: Path) -> "FastBlend":
        read_manifest(folder, cls.format, 1)
        return cls()


def fast_weights(panel: Panel) -> dict[str, FloatArray]:
    """For each model, its share in each series, by the series' seasons and its share of zeros."""
    kind = "seasonal"
    if has_short_cycles(panel):
        kind = "hours" if panel.seasons[0] >= 12 else "days"
    order = list(_BLENDS)
    kinds = np.where(usable_seasons(panel) > 1, order.index(kind), order.index("plain"))
    sparse = panel.reduce(np.add, panel.values == 0, empty=0) >= _SPARSE_SHARE * panel.lengths
    # Zeros within each day are nights, not absent demand.
    kinds[sparse & (kinds != order.index("hours"))] = order.index("sparse")
    names = dict.fromkeys(name for shares in _BLENDS.values() for name in shares)
    return {
        name: np.array([shares.get(name, 0.0) for shares in _BLENDS.values()])[kinds]
        for name in names
    }


def _predict_piece(horizon: int, panel: Panel) -> Prediction:
    def run(name: str, rows: np.ndarray) -> FloatArray:
        return run_local(name, panel if len(rows) == len(panel) else panel.take(rows), horizon)

    return blend(panel, horizon, fast_weights(panel), run)

"""The standard long-horizon splits, a ridge regression to beat, and scores for paths."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

import tsplatform as tsp
from benchmarks.harness import data_file
from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel

FIXED_WINDOWS = 200


@dataclass(frozen=True)
class LongSet:
    name: str
    horizon: int
    borders: tuple[int, int, int]
    """The rows at which training, validation and test end."""
    stride: int = 1

    def read(self) -> Panel:
        """Standardised by the training part."""
        table = pd.read_parquet(data_file(f"multivariate/{self.name}.parquet"))
        table = table.set_index("date").iloc[: self.borders[2]]
        training = table.iloc[: self.borders[0]]
        return tsp.read(((table - training.mean()) / training.std(ddof=0)).reset_index())

    def origins(self, first: int, stop: int) -> IntArray:
        return np.arange(first, stop - self.horizon + 1, self.stride)

    @property
    def test_origins(self) -> IntArray:
        return self.origins(*self.borders[1:])

    @property
    def fixed_origins(self) -> IntArray:
        last = self.borders[2] - self.horizon
        return np.linspace(self.borders[1], last, FIXED_WINDOWS).round().astype(int)


SETS = (
    LongSet("ETTh1", 168, (8_640, 11_520, 14_400)),
    LongSet("ETTm1", 192, (34_560, 46_080, 57_600), stride=5),
    LongSet("exchange_rate", 14, (5_311, 6_071, 7_588)),
)


def windows(matrix: FloatArray, firsts: IntArray, width: int) -> FloatArray:
    """(series, windows, width)."""
    return sliding_window_view(matrix, width, axis=1)[:, firsts]


@dataclass(frozen=True)
class Ridge:
    """One regression for all series, on windows less their mean or their last value."""

    weights: FloatArray
    on_mean: bool

    @classmethod
    def tuned(cls, matrix: FloatArray, data: LongSet, lookbacks: tuple[int, ...]) -> "Ridge":
        """The look-back, the centre and the penalty that validate best."""
        tried = []
        for lookback, on_mean in product(lookbacks, (True, False)):
            origins = data.origins(lookback, data.borders[0])
            rows = windows(matrix, origins - lookback, lookback + data.horizon)
            rows = rows.reshape(-1, rows.shape[2])
            rows -= _centre(rows[:, :lookback], on_mean)
            moments = rows[:, :lookback].T @ rows
            for penalty in (1e0, 1e2, 1e3, 1e4, 1e5):
                gram = moments[:, :lookback] + penalty * np.eye(lookback)
                tried.append(cls(np.linalg.solve(gram, moments[:, lookback:]), on_mean))
        held = data.origins(*data.borders[:2])[::7]
        return min(tried, key=lambda ridge: np.mean(ridge.errors(matrix, held) ** 2))

    def errors(self, matrix: FloatArray, origins: IntArray) -> FloatArray:
        lookback, horizon = self.weights.shape
        past = windows(matrix, origins - lookback, lookback)
        centre = _centre(past, self.on_mean)
        return windows(matrix, origins, horizon) - centre - (past - centre) @ self.weights


def gaussian_scores(errors: FloatArray, earlier: FloatArray) -> dict[str, float]:
    """With the deviations of `earlier` errors: one for each series and step, one for each sum."""
    deviation = np.sqrt(np.mean(earlier**2, axis=1, keepdims=True))
    of_sums = np.sqrt(np.mean(earlier.sum(axis=2) ** 2, axis=1, keepdims=True))
    z = errors / deviation
    crps = deviation * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return {
        "crps": float(crps.mean()),
        "steps": float(np.mean(np.abs(z) <= norm.ppf(0.9))),
        "sums": float(np.mean(np.abs(errors.sum(axis=2) / of_sums) <= norm.ppf(0.9))),
    }


def path_scores(paths: FloatArray, truth: FloatArray) -> dict[str, float]:
    """`paths` come in mirrored pairs, so the CRPS takes the two independent halves in turn."""
    return {
        "crps": (_crps(paths[::2], truth) + _crps(paths[1::2], truth)) / 2,
        "steps": _coverage(paths, truth),
        "sums": _coverage(paths.sum(axis=-1), truth.sum(axis=-1)),
    }


def _centre(past: FloatArray, on_mean: bool) -> FloatArray:
    return past.mean(axis=-1, keepdims=True) if on_mean else past[..., -1:].copy()


def _crps(paths: FloatArray, truth: FloatArray) -> float:
    """The unbiased estimate from independent draws."""
    count = len(paths)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    half_gap = np.tensordot(weights, np.sort(paths, axis=0), 1)
    return float(np.abs(paths - truth).mean() - half_gap.mean())


def _coverage(paths: FloatArray, truth: FloatArray) -> float:
    low, high = np.quantile(paths, [0.1, 0.9], axis=0, method="weibull")
    return float(np.mean((low <= truth) & (truth <= high)))

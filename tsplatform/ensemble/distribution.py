"""The members' quantiles, averaged. A member with none gets those of held-out errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray, IntArray, TextArray
from tsplatform.core.forecast import Bounds
from tsplatform.ensemble.profile import Noise
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.counts import count_quantiles
from tsplatform.evaluation.quantiles import PROBABILITIES, at_scores
from tsplatform.evaluation.spread import SPARSE
from tsplatform.models.base import Prediction

_EDGE_OF_80 = 1.29


class Blend:
    """Weighted sums of the members' forecasts. Where one fails, the others share its weight."""

    def __init__(self, count: int, horizon: int) -> None:
        self.total, self.point_total = np.zeros((2, count))
        self._means, self._points = np.zeros((2, count, horizon))
        self._quantiles: FloatArray | None = None
        self._weights: dict[str, FloatArray] = {}

    def add(self, name: str, rows: IntArray, shares: FloatArray, made: Prediction) -> None:
        worked = ~made.failed
        rows, shares = rows[worked], shares[worked]
        weighted = shares[:, None] * made.mean[worked]
        self._weights.setdefault(name, np.zeros(len(self.total)))[rows] += shares
        self.total[rows] += shares
        self._means[rows] += weighted
        if made.quantiles is None:
            self.point_total[rows] += shares
            self._points[rows] += weighted
            return
        if self._quantiles is None:
            self._quantiles = np.zeros((*self._means.shape, len(PROBABILITIES)))
        self._quantiles[rows] += shares[:, None, None] * made.quantiles[worked]

    @property
    def weights(self) -> dict[str, FloatArray]:
        return {n: np.nan_to_num(w / self._total) for n, w in self._weights.items() if w.any()}

    @property
    def mean(self) -> FloatArray:
        return self._means / self._total[:, None]

    @property
    def point_mean(self) -> FloatArray:
        """That of the members with no quantiles, or of all where there is none."""
        some = (self.point_total > 0)[:, None]
        return np.divide(self._points, self.point_total[:, None], out=self.mean, where=some)

    def distribution(self, noise: Noise, calibration: Calibration, lowest: Any) -> "Distribution":
        mean, centre = np.maximum(self.mean, lowest), np.maximum(self.point_mean, lowest)
        share = (self.point_total / self._total)[:, None]
        scale = calibration.scale(noise.spread, np.nan_to_num(noise.adjust(centre))) * noise.factor
        own = None if self._quantiles is None else self._quantiles / self._total[:, None, None]
        drift = np.arange(mean.shape[1]) * noise.spread.persistence[:, None] ** 2
        variance = np.empty((len(mean), 0))
        if noise.counts.any():
            variance = (mean + noise.dispersion[:, None] * mean**2) * (1 + drift)
        return Distribution(
            mean, share * centre, share * scale, noise.spread.kinds, own, variance, calibration
        )

    @property
    def _total(self) -> FloatArray:
        return np.where(self.total > 0, self.total, np.nan)


@dataclass(frozen=True, eq=False)
class Distribution:
    """A quantile is `centre`, plus `scale` times a calibrated error, plus what `own` has there."""

    mean: FloatArray
    centre: FloatArray
    scale: FloatArray
    kinds: IntArray
    own: FloatArray | None
    variance: FloatArray
    """For small counts, which are negative binomial instead. NaN for other series."""
    calibration: Calibration

    @classmethod
    def joined(cls, parts: Sequence["Distribution"]) -> "Distribution":
        if len(parts) == 1:
            return parts[0]
        plain = [[part.mean, part.centre, part.scale, part.kinds] for part in parts]
        mean, centre, scale, kinds = map(np.concatenate, zip(*plain, strict=True))
        own, variance = None, np.empty((len(mean), 0))
        if any(part.own is not None for part in parts):
            none = np.zeros(len(PROBABILITIES))
            own = np.concatenate(
                [p.mean[..., None] * none if p.own is None else p.own for p in parts]
            )
        if any(part.variance.size for part in parts):
            variance = np.concatenate(
                [p.variance if p.variance.size else p.mean * np.nan for p in parts]
            )
        return cls(mean, centre, scale, kinds, own, variance, parts[0].calibration)

    def quantile(self, probability: float) -> FloatArray:
        return self._at(float(ndtri(probability)))

    def bounds(self, levels: Sequence[float]) -> Bounds:
        """For each level in percent. A band always holds the mean, however skewed it is."""
        return {
            level: (
                np.minimum(self.quantile(0.5 - level / 200), self.mean),
                np.maximum(self.quantile(0.5 + level / 200), self.mean),
            )
            for level in levels
        }

    def paths(self, count: int, seed: int) -> FloatArray:
        """(count, series, horizon), with these quantiles at each step."""
        scores = self.calibration.draw_scores(self.kinds, self.mean.shape[1], count, seed)
        return self._at(scores)

    def shifted(self, change: FloatArray) -> "Distribution":
        return replace(self, mean=self.mean + change, centre=self.centre + change)

    @property
    def counts(self) -> Any:
        return ~np.isnan(self.variance[:, :1]).all(axis=1)

    def _at(self, scores: FloatArray | float) -> FloatArray:
        values = self._averaged(scores)
        if self.calibration.widening != 1:
            median = self._averaged(0.0)
            widening = np.where(self.kinds == SPARSE, 1.0, self.calibration.widening)[:, None]
            # What narrows the 80% band says nothing of the rare errors far beyond it.
            beyond = np.clip((np.abs(scores) - _EDGE_OF_80) / 0.7, 0, 1)
            widening = widening + beyond * np.maximum(1 - widening, 0)
            values = median + widening * (values - median)
        if (rows := self.counts).any():
            own = scores if isinstance(scores, float) else scores[..., rows, :]
            values[..., rows, :] = count_quantiles(self.mean[rows], self.variance[rows], own)
        return values

    def _averaged(self, scores: FloatArray | float) -> FloatArray:
        values = self.centre + self.scale * self.calibration.errors(self.kinds, scores)
        return values if self.own is None else values + at_scores(self.own, scores)


@dataclass(frozen=True, eq=False)
class EnsembleForecast:
    distribution: Distribution
    weights: Mapping[str, FloatArray]
    """For each member, its share in each series' forecast."""
    notes: tuple[str, ...] = ()

    @property
    def models(self) -> TextArray:
        """For each series, the one model that made its forecast, or `ensemble`."""
        used = np.array(list(self.weights.values())) > 0
        names = np.array([*self.weights, "ensemble"], dtype=object)
        return names[np.where(used.sum(axis=0) == 1, used.argmax(axis=0), len(self.weights))]

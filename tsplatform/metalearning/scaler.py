"""The features' names, and their scaling into a learner's inputs."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray

FEATURES = (
    *("length", "mean", "variance", "spectral_entropy", "crossing_points"),
    # From here on, in the order that `describe` fills them.
    *("trend_strength", "seasonal_strength", "spikiness", "peak", "trough"),
    *("lumpiness", "stability", "level_shift_step", "level_shift_size"),
    *("acf1", "acf5", "pacf5", "diff1_acf1", "diff1_acf5", "diff1_pacf5"),
    *("diff2_acf1", "diff2_acf5", "diff2_pacf5", "seasonal_acf", "seasonal_pacf"),
    *("first_acf_minimum", "first_acf_zero", "hurst"),
    *("flat_spots", "histogram_mode", "share_above_mean", "diff1_deviation", "linearity", "kpss"),
    *("arch", "holt_alpha", "holt_beta"),
    *("holt_winters_alpha", "holt_winters_beta", "holt_winters_gamma"),
)
_MEAN, _VARIANCE = FEATURES.index("mean"), FEATURES.index("variance")


@dataclass(frozen=True, eq=False)
class Scaler:
    """Features as inputs: free of the series' units, centred, and with their tails pulled in."""

    centres: FloatArray
    spreads: FloatArray

    @classmethod
    def of(cls, features: FloatArray) -> "Scaler":
        low, middle, high = np.percentile(_without_units(features), [10, 50, 90], axis=0)
        # A feature that hardly varies here says nothing about series seen later.
        return cls(middle, np.where(high - low > 1e-9, (high - low) / 2.5, np.inf))

    def inputs(self, features: FloatArray) -> FloatArray:
        return 2.5 * np.tanh((_without_units(features) - self.centres) / self.spreads / 2.5)


def _without_units(features: FloatArray) -> FloatArray:
    features = np.array(features, dtype=float)
    features[:, _VARIANCE] **= 0.5
    size = np.abs(features[:, _MEAN]) + features[:, _VARIANCE]
    features[:, [_MEAN, _VARIANCE]] /= np.where(size > 0, size, 1.0)[:, None]
    return features

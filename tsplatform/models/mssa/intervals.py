"""Prediction intervals from a mean and a standard deviation."""

from statistics import NormalDist
from typing import Literal, get_args

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.mssa.scaling import within_limits

IntervalMethod = Literal["gaussian", "chebyshev"]
INTERVAL_METHODS: tuple[str, ...] = get_args(IntervalMethod)


def half_width(level: float, method: str = "gaussian") -> float:
    """In standard deviations. Chebyshev's holds whatever the distribution, and is wider."""
    if method == "chebyshev":
        return (1 - level / 100) ** -0.5
    return NormalDist().inv_cdf(0.5 + level / 200)


def interval(
    mean: FloatArray, deviation: FloatArray, kinds: IntArray, level: float, method: str
) -> tuple[FloatArray, FloatArray]:
    reach = half_width(level, method) * deviation
    return within_limits(mean - reach, kinds), within_limits(mean + reach, kinds)

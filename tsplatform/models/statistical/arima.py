"""ARIMA and seasonal ARIMA. With no settings, a few orders are averaged by their AICc."""

from typing import ClassVar

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Space, setting
from tsplatform.models.statistical.arma import arma_forecast
from tsplatform.models.statistical.seasonality import seasonal_pattern, usable_seasons
from tsplatform.models.statistical.statistics import (
    centred,
    differenced,
    kpss,
    lagged_product,
    mean_of,
)

_BY_TEST = -1
_KPSS_AT_5_PERCENT = 0.463
_SEASONAL_F_RATIO = 4.0
_TEMPERATURE = 4.0
_COLUMNS = ("p", "q", "seasonal_p", "seasonal_q", "constant", "d", "seasonal_d")


class Arima(LocalModel):
    name = "arima"
    space: ClassVar[Space] = {
        "p": Choice((0, 1, 2, 3)),
        "d": Choice((0, 1, 2)),
        "q": Choice((0, 1, 2, 3)),
        "constant": Choice((False, True)),
    }
    uses_seasons = False
    seconds_per_series = 2e-4
    # Each is (p, q, P, Q, constant).
    orders: ClassVar[tuple[tuple[int, ...], ...]] = (
        (0, 1, 0, 0, 0),
        (0, 1, 0, 0, 1),
        (1, 1, 0, 0, 0),
        (2, 0, 0, 0, 1),
        (2, 1, 0, 0, 1),
    )

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 8

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        count = len(panel)
        if settings is None:
            orders = np.tile([(*order, _BY_TEST, _BY_TEST) for order in self.orders], (count, 1, 1))
        else:
            columns = [setting(settings, name, 0, count) for name in _COLUMNS]
            orders = np.column_stack(columns).astype(np.int64)[:, None]
        seasons = usable_seasons(panel) if self.uses_seasons else np.ones(count, dtype=np.int64)
        means, scores = _forecast(plain(panel.values), panel.offsets, seasons, orders, horizon)
        weights = np.exp((scores.min(axis=1, keepdims=True) - scores) / _TEMPERATURE)
        return np.einsum("so,soh->sh", weights / weights.sum(axis=1, keepdims=True), means)


class Sarima(Arima):
    name = "sarima"
    space: ClassVar[Space] = {
        "p": Choice((0, 1, 2)),
        "d": Choice((0, 1)),
        "q": Choice((0, 1, 2)),
        "seasonal_p": Choice((0, 1)),
        "seasonal_d": Choice((0, 1)),
        "seasonal_q": Choice((0, 1)),
        "constant": Choice((False, True)),
    }
    uses_seasons = True
    seconds_per_series = 4e-4
    orders = (
        (0, 1, 0, 1, 0),
        (0, 1, 1, 1, 1),
        (1, 1, 0, 1, 0),
        (1, 1, 0, 1, 1),
        (3, 0, 0, 1, 1),
    )


@kernel
def _forecast(
    values: FloatArray, offsets: IntArray, seasons: IntArray, orders: IntArray, horizon: int
) -> tuple[FloatArray, FloatArray]:
    """(series, orders, horizon) of forecasts, and (series, orders) of AICc."""
    count, fits = orders.shape[0], orders.shape[1]
    means, scores = np.empty((count, fits, horizon)), np.empty((count, fits))
    for row in range(count):
        season, stop = seasons[row], offsets[row + 1]
        series = values[max(offsets[row], stop - max(300, 6 * season)) : stop]
        lags = _differences(series, season, orders[row, 0, 5], orders[row, 0, 6])
        stages = [series]
        for lag in lags:
            stages.append(differenced(stages[-1], lag))
        for fit in range(fits):
            order = orders[row, fit].copy()
            if season == 1:
                order[2] = order[3] = 0
            # A level always needs a constant. After two differences one would bend the trend.
            order[4] = 1 if len(lags) == 0 else order[4] if len(lags) == 1 else 0
            ahead, scores[row, fit] = _fit(stages[-1], order, season, horizon)
            for stage in range(len(lags) - 1, -1, -1):
                past, lag = stages[stage], lags[stage]
                for step in range(horizon):
                    ahead[step] += ahead[step - lag] if step >= lag else past[step - lag]
            for step in range(horizon):
                means[row, fit, step] = ahead[step]
    return means, scores


@kernel
def _differences(series: FloatArray, season: int, plain_count: int, seasonal: int) -> IntArray:
    """The lag of each difference to take."""
    if season == 1:
        seasonal = 0
    elif seasonal == _BY_TEST:
        seasonal = int(
            seasonal_pattern(series, season, np.bool_(False), 1.0)[1] > _SEASONAL_F_RATIO
        )
    if plain_count == _BY_TEST:
        rest = centred(differenced(series, season) if seasonal else series)
        plain_count = int(kpss(rest, int(3 * np.sqrt(len(rest)) / 13)) > _KPSS_AT_5_PERCENT)
    lags = np.ones(seasonal + plain_count, dtype=np.int64)
    if seasonal:
        lags[0] = season
    return lags


@kernel
def _fit(
    series: FloatArray, order: IntArray, season: int, horizon: int
) -> tuple[FloatArray, float]:
    count, centre = len(series), mean_of(series) if order[4] else 0.0
    scaled = centred(series) if order[4] else series.copy()
    size = np.sqrt(lagged_product(scaled, np.int64(0)) / count)
    for step in range(count):
        scaled[step] = scaled[step] / size if size > 0 else 0.0
    ahead, variance = arma_forecast(scaled, order, season, horizon)
    for step in range(horizon):
        ahead[step] = centre + size * ahead[step]
    free = order[0] + order[1] + order[2] + order[3] + order[4] + 1
    penalty = 2 * free * count / max(count - free - 1, 0.5)
    return ahead, count * np.log(max(variance * size * size, 1e-300)) + penalty

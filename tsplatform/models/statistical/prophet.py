"""Prophet, through the real package."""

import logging
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import LocalModel
from tsplatform.models.space import Choice, Hyperparameters, Range, Space

_MODES = ("additive", "multiplicative")
_KEPT_STEPS = 2_000
_TRUE_PERIODS = {("D", 365): 365.25, ("W", 52): 365.25 / 7}


class Prophet(LocalModel):
    name = "prophet"
    space: ClassVar[Space] = {
        "seasonality_mode": Choice(_MODES),
        "seasonality_prior_scale": Range(0.01, 10.0, logarithmic=True),
        "changepoint_prior_scale": Range(0.001, 0.5, logarithmic=True),
        "changepoint_range": Range(0.8, 0.95),
    }
    takes_gaps = True
    chunk_size = 4
    seconds_per_series = 0.1

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 8

    def forecast(self, panel: Panel, horizon: int, settings: Hyperparameters | None) -> FloatArray:
        mean = np.empty((len(panel), horizon))
        kept = max(_KEPT_STEPS, 3 * max(panel.seasons, default=0))
        for row in range(len(panel)):
            series = panel.series(row)[-kept:]
            options: dict[str, Any] = {
                name: float(values[row]) for name, values in (settings or {}).items()
            }
            options["seasonality_mode"] = _MODES[int(options.get("seasonality_mode", 0))]
            periods = [
                _TRUE_PERIODS.get((panel.freq.partition("-")[0], season), season)
                for season in panel.seasons
                if len(series) >= 2 * season
            ]
            try:
                mean[row] = _forecast_one(series, periods, horizon, options)
            except (RuntimeError, ValueError):
                mean[row] = np.nan
        return mean


def _forecast_one(
    series: FloatArray, periods: list[float], horizon: int, options: dict[str, Any]
) -> FloatArray:
    """Prophet is told that each step is an hour, so that any calendar will do."""
    model = _package().Prophet(
        yearly_seasonality=False,
        weekly_seasonality=False,
        daily_seasonality=False,
        uncertainty_samples=0,
        **options,
    )
    for index, period in enumerate(periods):
        model.add_seasonality(f"cycle{index}", period / 24, fourier_order=min(int(period // 2), 10))
    times = pd.date_range("2000-01-01", periods=len(series) + horizon, freq="h")
    history = pd.DataFrame({"ds": times[: len(series)], "y": series})
    # Stan would otherwise keep every fit's files until the process ends.
    with TemporaryDirectory() as scratch:
        model.fit(history, algorithm="LBFGS", output_dir=scratch, seed=0)
    return np.asarray(model.predict(pd.DataFrame({"ds": times[len(series) :]}))["yhat"])


@cache
def _package() -> Any:
    """Prophet, with its running commentary turned off."""
    for name in ("prophet", "prophet.models", "prophet.plot", "cmdstanpy"):
        logging.getLogger(name).disabled = True
    import prophet

    return prophet

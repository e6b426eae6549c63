"""Speed with covariates: generated daily sales with price cuts, beside mlforecast."""

import resource
import sys
from functools import partial

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import markdown_table, measure, publish

SERIES, STEPS, HORIZON = 3_000, 1_100, 28
WEEK = np.array([0.9, 0.85, 0.9, 0.95, 1.1, 1.3, 1.0])


def retail_table(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history and the horizon of Poisson sales with a weekly pattern and price cuts."""
    generator, days = np.random.default_rng(0), pd.date_range("2022-01-01", periods=STEPS + HORIZON)
    price = np.where(generator.random((count, len(days))) < 0.1, 0.7, 1.0)
    rates = generator.lognormal(0.5, 1.0, (count, 1)) * WEEK[days.dayofweek] * price**-2
    table = pd.DataFrame(
        {
            "unique_id": np.repeat([f"item{number:05d}" for number in range(count)], len(days)),
            "ds": np.tile(days, count),
            "y": generator.poisson(rates).ravel().astype(float),
            "price": (price * generator.uniform(2, 20, (count, 1)).round(2)).ravel(),
        }
    )
    return table[table.ds < days[STEPS]], table[table.ds >= days[STEPS]]


def ours(history: pd.DataFrame, future: pd.DataFrame, effort: str) -> np.ndarray:
    options = {"regressors": "price", "holidays": "US", "effort": effort}
    result = tsp.forecast(history, horizon=HORIZON, future=future, **options)
    return result.to_frame().yhat.to_numpy()


def peer(history: pd.DataFrame, future: pd.DataFrame) -> np.ndarray:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean

    model = MLForecast(
        LGBMRegressor(n_jobs=1, verbosity=-1),
        freq="D",
        lags=[7, 14, 21, 28],
        lag_transforms={1: [RollingMean(width) for width in (7, 28, 91)]},
        date_features=["dayofweek", "month"],
    )
    return (
        model.fit(history, static_features=[]).predict(HORIZON, X_df=future).iloc[:, -1].to_numpy()
    )


def one_series() -> float:
    history, future = retail_table(1)
    work = partial(ours, history.assign(y=history.y * 9 + 50), future.drop(columns="y"), "balanced")
    return measure(work, repeats=2).cpu_seconds


def main(growth: bool) -> None:
    history, future = retail_table(25)
    ours(history, future.drop(columns="y"), "balanced")
    history, future = retail_table(SERIES)
    actual, future = future.y.to_numpy(), future.drop(columns="y")
    runs = {"mlforecast": measure(partial(peer, history, future))}
    runs |= {f"`{e}`": measure(partial(ours, history, future, e)) for e in ("fast", "balanced")}
    rows = [
        [
            name,
            f"{np.sqrt(np.mean((run.result - actual) ** 2)):.3f}",
            f"{run.cpu_seconds:.1f}",
            f"{run.cpu_seconds / runs['mlforecast'].cpu_seconds:.2f}",
        ]
        for name, run in runs.items()
    ]
    paragraphs = [
        f"{SERIES:,} generated daily series of {STEPS:,} steps, {HORIZON} steps ahead, with the "
        "price and US holidays. mlforecast has a default LightGBM, four weekly lags, three rolling "
        "means, the weekday, the month and the price.",
        markdown_table(["Method", "RMSE", "CPU s", "Of mlforecast's CPU"], rows),
        f"One such series takes {one_series():.1f} CPU seconds at the default effort.",
    ]
    if growth:
        history, future = retail_table(10 * SERIES)
        times = [
            measure(partial(ours, history, future.drop(columns="y"), effort)).cpu_seconds
            / runs[f"`{effort}`"].cpu_seconds
            for effort in ("fast", "balanced")
        ]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        paragraphs.append(
            f"Ten times the series take {times[0]:.1f} times the CPU at `fast` and {times[1]:.1f} "
            f"times by default, and the whole process peaks at {peak:.1f} GB."
        )
    publish("Speed with covariates", "python -m benchmarks.retail", *paragraphs)


if __name__ == "__main__":
    main(growth="--quick" not in sys.argv)

"""Anomalies that are planted in generated data, and false alarms on clean data."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsplatform as tsp
from benchmarks.harness import markdown_table, publish

SEEDS = range(100, 110)
HOURS = pd.date_range("2024-01-01", periods=24 * 56, freq="h")
DAYS = pd.date_range("2022-01-01", periods=1096)
MONTHS = pd.date_range("2016-01-01", periods=96, freq="MS")
TRAFFIC = (1.2 + np.sin(2 * np.pi * (HOURS.hour.to_numpy() - 8) / 24)) * np.where(
    HOURS.dayofweek >= 5, 0.5, 1
)
WEEK = np.array([0.9, 0.85, 0.9, 0.95, 1.1, 1.3, 1.0])[DAYS.dayofweek]
SALES = WEEK * np.exp(0.3 * np.sin(np.arange(len(DAYS)) / 58.1) + np.arange(len(DAYS)) / 2_000)


def noisy(generator: np.random.Generator, mean: np.ndarray, share: float) -> np.ndarray:
    return mean * generator.lognormal(0, share, mean.shape)


def flags(times: pd.DatetimeIndex, values: np.ndarray, **options: object) -> np.ndarray:
    found = tsp.anomalies(pd.DataFrame({"ds": times, "y": values}), **options).to_frame()
    return times.isin(found.ds)


def clean_series(generator: np.random.Generator) -> Iterator[tuple[str, pd.Index, np.ndarray]]:
    shocks = generator.normal(size=len(DAYS))
    yield "Hourly traffic, 5% noise", HOURS, noisy(generator, 500 * TRAFFIC, 0.05)
    yield "Hourly counts", HOURS, generator.poisson(20 * TRAFFIC)
    yield "Daily sales, 8% noise", DAYS, noisy(generator, 200 * SALES, 0.08)
    yield "Daily sales, 40% noise", DAYS, noisy(generator, 200 * SALES, 0.4)
    yield "Closed on Sundays", DAYS, noisy(generator, 200 * SALES, 0.08) * (DAYS.dayofweek < 6)
    gaps = np.where(generator.random(len(DAYS)) < 0.25, np.nan, 1)
    yield "A quarter missing", DAYS, noisy(generator, 200 * SALES, 0.08) * gaps
    yield "Ten weeks of days", DAYS[:70], noisy(generator, 200 * SALES[:70], 0.08)
    yearly = 100 + np.arange(len(MONTHS)) + 25 * np.sin(2 * np.pi * MONTHS.month.to_numpy() / 12)
    yield "Eight years of months", MONTHS, noisy(generator, yearly, 0.04)
    yield "White noise", DAYS, shocks
    yield "Autoregression", DAYS, lfilter([1], [1, -0.9], shocks)
    yield "Random walk", DAYS, 100 + shocks.cumsum()
    yield "Counts of mean 3", DAYS, generator.poisson(3 * WEEK)
    yield "Counts of mean 0.2", DAYS, generator.poisson(0.2 * WEEK)
    yield "Rain", DAYS, generator.gamma(0.8, 6, len(DAYS)) * (generator.random(len(DAYS)) < 0.3)


def planted_series(
    generator: np.random.Generator,
) -> Iterator[tuple[str, pd.DatetimeIndex, np.ndarray, slice]]:
    """With the steps that should be flagged."""

    def plant(mean: np.ndarray, first: int, length: int, factor: float, lasting: bool = False):
        values = noisy(generator, 400 * mean, 0.05)
        values[first : None if lasting else first + length] *= factor
        return values, slice(first, first + length)

    day = 168 * generator.integers(1, 7) + 24 * generator.integers(5)
    step = generator.integers(100, 900)
    yield "One hour at 140%", HOURS, *plant(TRAFFIC, day + 12, 1, 1.4)
    yield "Four dead hours", HOURS, *plant(TRAFFIC, day + 12, 4, 0)
    yield "A day at 30%", HOURS, *plant(TRAFFIC, day, 24, 0.3)
    yield "A day at 85%", HOURS, *plant(TRAFFIC, day, 24, 0.85)
    yield "Three dead days", HOURS, *plant(TRAFFIC, day, 72, 0)
    yield "The last six hours at half", HOURS, *plant(TRAFFIC, len(HOURS) - 6, 6, 0.5)
    yield "Six weeks at 60%", DAYS, *plant(SALES, step, 42, 0.6)
    yield "The first week after a lasting rise of 30%", DAYS, *plant(SALES, step, 7, 1.3, True)


def shares(rows: dict[str, list[np.ndarray]]) -> Callable[[str], str]:
    return lambda name: f"{np.concatenate(rows[name]).mean():.2%}"


def main() -> None:
    clean: dict[str, list[np.ndarray]] = {}
    found: dict[str, list[np.ndarray]] = {}
    others: dict[str, list[np.ndarray]] = {}
    for seed in SEEDS:
        generator = np.random.default_rng(seed)
        for name, times, values in clean_series(generator):
            clean.setdefault(name, []).append(flags(times, values))
        for name, times, values, planted in planted_series(generator):
            flagged = flags(times, values)
            found.setdefault(name, []).append(flagged[planted])
            others.setdefault(name, []).append(np.delete(flagged, planted))
    publish(
        "Anomalies",
        "python -m benchmarks.anomalies",
        f"Generated series, {len(SEEDS)} of each kind, each judged alone at the default level of "
        "99.9%. The detector was developed on these kinds. The planted ones have 5% noise.",
        markdown_table(
            ["Planted", "Flagged", "Other values flagged"],
            [[name, shares(found)(name), shares(others)(name)] for name in found],
        ),
        markdown_table(["Clean", "False alarms"], [[name, shares(clean)(name)] for name in clean]),
    )


if __name__ == "__main__":
    main()

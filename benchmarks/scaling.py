"""How `effort="fast"` grows with series and with cores. Each size has its own process."""

import os
import resource
import subprocess
import sys

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import markdown_table, measure, publish

LENGTH, HORIZON = 96, 18
RUNS = [(10_000, 2), (100_000, 2), (100_000, 1), (1_000_000, 2)]


def monthly_table(count: int) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    values = generator.normal(0, 2, (count, LENGTH)).cumsum(axis=1)
    values += 300 + 20 * np.sin(np.arange(LENGTH) * np.pi / 6)
    names = np.array([f"series {number}" for number in range(count)], dtype=object)
    times = pd.date_range("2015-01-01", periods=LENGTH, freq="MS").to_numpy()
    columns = {"unique_id": names.repeat(LENGTH), "ds": np.tile(times, count), "y": values.ravel()}
    return pd.DataFrame(columns, copy=False)


def run_here(count: int) -> None:
    def work(table: pd.DataFrame) -> int:
        return len(tsp.forecast(table, horizon=HORIZON, effort="fast").to_frame())

    work(monthly_table(10))
    table = monthly_table(count)
    timing = measure(lambda: work(table), repeats=1 if count > 100_000 else 3)
    print(timing.seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def run_apart(count: int, threads: int) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.scaling", str(count)]
    environment = {**os.environ, "TSPLATFORM_THREADS": str(threads)}
    return [float(word) for word in subprocess.check_output(command, env=environment).split()]


def main() -> None:
    measured = [run_apart(*run) for run in RUNS]
    small, large, single, _ = (seconds for seconds, _ in measured)
    rows = [
        [f"{count:,}", threads, f"{seconds:.1f}", f"{memory:.2f}"]
        for (count, threads), (seconds, memory) in zip(RUNS, measured, strict=True)
    ]
    publish(
        "Scaling, fast effort",
        "python -m benchmarks.scaling",
        f"Generated monthly series of {LENGTH} steps, horizon {HORIZON}, from long table to long "
        "table with intervals. Memory is the process's peak, the input table included.",
        markdown_table(["Series", "Threads", "Seconds", "Peak GB"], rows),
        f"Ten times the series take {large / small:.1f} times as long. Two cores are "
        f"{single / large:.2f} times as fast as one.",
    )


if __name__ == "__main__":
    run_here(int(sys.argv[1])) if len(sys.argv) > 1 else main()

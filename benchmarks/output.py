"""Peak memory of the client and of a worker, as a Parquet dataset grows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import markdown_table, measure, publish

YEARS = 10


def write_by_year(folder: Path, count: int) -> None:
    """Every series is split over all the files, which is the costly case."""
    folder.mkdir()
    random = np.random.default_rng(0)
    names = pd.Categorical([f"item {number}" for number in range(count)]).repeat(12)
    for year in range(2015, 2015 + YEARS):
        months = np.tile(pd.date_range(str(year), periods=12, freq="MS"), count)
        table = {"unique_id": names, "ds": months, "y": random.lognormal(5, 0.2, 12 * count)}
        pd.DataFrame(table).to_parquet(folder / f"sales-{year}.parquet")


def peak_megabytes() -> float:
    """Not `getrusage`, whose peak a new process inherits from its parent."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000


def forecast(folder: Path) -> None:
    from tests.cluster import local_cluster

    options = {"horizon": 12, "model": "seasonal_naive", "output": folder / "out"}
    with local_cluster(folder) as client:
        seconds = measure(lambda: tsp.forecast(folder / "in", cluster=client, **options)).seconds
        worker = max(client.run(peak_megabytes).values())
    print(f"{peak_megabytes():,.0f} MB|{worker:,.0f} MB|{seconds:.0f} s")


def main() -> None:
    rows = []
    for count in (50_000, 200_000):
        with tempfile.TemporaryDirectory() as folder:
            write_by_year(Path(folder) / "in", count)
            # A new process for each size, since a peak cannot be reset.
            command = [sys.executable, "-m", "benchmarks.output", folder]
            figures = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
            rows.append([f"{count * 12 * YEARS:,}", *figures.strip().split("|")])
    publish(
        "Parquet to Parquet on Dask",
        "python -m benchmarks.output",
        "Generated monthly series, a file for each year, sent to `output=` by two worker "
        "processes. The model is seasonal naive, so the figures are those of moving the data. "
        "The client's process also holds the scheduler.",
        markdown_table(["Rows", "Client's peak", "Largest worker's peak", "Time"], rows),
    )


if __name__ == "__main__":
    forecast(Path(sys.argv[1])) if sys.argv[1:] else main()

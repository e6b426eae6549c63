"""Reading a clean CSV beside pyarrow, and how time and memory grow."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import tsplatform as tsp
from benchmarks.harness import competition, markdown_table, measure, publish

STEPS = 1_000
SIZES = (1_000_000, 10_000_000)
READERS = {"pyarrow": pa.csv.read_csv, "tsplatform": tsp.read}


def write_long_csv(path: Path, rows: int) -> None:
    count = rows // STEPS
    ids = pa.array([f"item_{number}" for number in range(count)])
    days = np.datetime64("2020-01-01") + np.arange(STEPS)
    table = pa.table(
        {
            "unique_id": ids.take(np.repeat(np.arange(count), STEPS)),
            "ds": np.tile(days, count),
            "y": np.random.default_rng(0).gamma(4, 25, rows).round(2),
        }
    )
    pa.csv.write_csv(table, path, pa.csv.WriteOptions(quoting_style="none"))


def run_alone(*arguments: object) -> dict[str, float]:
    """In a process of its own, so that the peak memory is that of one task."""
    command = [sys.executable, "-m", "benchmarks.reading", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout or "{}")


def time_reader(name: str, path: str) -> dict[str, float]:
    before = _peak_megabytes()
    READERS[name](path)
    megabytes = _peak_megabytes() - before
    timing = measure(lambda: len(READERS[name](path)), repeats=3)
    return {"seconds": timing.seconds, "cpu": timing.cpu_seconds, "megabytes": megabytes}


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def csv_rows() -> list[list[str]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            path = Path(folder) / "long.csv"
            run_alone("write", path, size)
            peer, ours = (run_alone(name, path) for name in READERS)
            rows.append(
                [
                    f"{size:,}",
                    f"{peer['seconds']:.2f} s",
                    f"{ours['seconds']:.2f} s",
                    f"{ours['seconds'] / peer['seconds']:.1f}",
                    f"{ours['cpu'] / peer['cpu']:.1f}",
                    f"{peer['megabytes']:.0f} MB",
                    f"{ours['megabytes']:.0f} MB",
                ]
            )
    return rows


def frame_rows() -> list[list[str]]:
    random = np.random.default_rng(0)
    months = pd.date_range("2020-01", periods=24, freq="MS")
    ids = np.array([f"item_{number}" for number in range(1_000_000)], dtype=object)
    frames = {
        "M3 monthly, 141,858 rows": lambda: competition("m3_monthly")[0],
        "Wide, 200,000 columns of 24 steps": lambda: pd.DataFrame(
            random.random((24, 200_000)), months, ids[:200_000]
        ),
        "Long, a million series of 10 steps": lambda: pd.DataFrame(
            {"unique_id": ids.repeat(10), "ds": np.tile(months[:10], len(ids)), "y": 1.0}
        ),
    }
    rows = []
    for name, build in frames.items():
        frame = build()
        timing = measure(lambda frame=frame: len(tsp.read(frame)), repeats=2)
        rows.append([name, f"{1000 * timing.cpu_seconds:,.0f} ms"])
    return rows


def main() -> None:
    header = ["Rows", "pyarrow", "tsp.read", "Ratio", "CPU ratio", "pyarrow memory", "Our memory"]
    publish(
        "Reading",
        "python -m benchmarks.reading",
        "A clean long CSV of daily series, with nothing given but its path. pyarrow stops at a "
        "table, and `tsp.read` goes on to a checked panel. Times are the best of three. Memory is "
        "the rise in the process's peak, and counts the pages of a large file that we map.",
        markdown_table(header, csv_rows()),
        markdown_table(["DataFrame", "CPU"], frame_rows()),
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, size]:
            write_long_csv(Path(path), int(size))
        case [name, path]:
            print(json.dumps(time_reader(name, path)))
        case _:
            main()

"""What the benchmarks share: the data folder, a timer, and the page of figures."""

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("TSPLATFORM_DATA", ROOT.parent / "shared" / "data"))
PAGE = ROOT / "docs" / "benchmarks.md"


@dataclass(frozen=True)
class Timing:
    result: Any
    seconds: float
    cpu_seconds: float


def data_file(name: str) -> Path:
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is missing. Set TSPLATFORM_DATA to the benchmark data folder.")
    return DATA / name


def competition(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A competition's history and its official hold-out, as long tables."""
    table = pd.read_parquet(data_file(f"competitions/{name}.parquet"))
    held_out = table.pop("test")
    return table[~held_out].reset_index(drop=True), table[held_out].reset_index(drop=True)


def measure(work: Callable[[], Any], *, repeats: int = 1) -> Timing:
    """The least wall and CPU time over `repeats` calls. CPU includes finished child processes."""
    seconds, cpu_seconds = [], []
    for _ in range(repeats):
        began, cpu_began = time.perf_counter(), _cpu_time()
        result = work()
        seconds.append(time.perf_counter() - began)
        cpu_seconds.append(_cpu_time() - cpu_began)
    return Timing(result, min(seconds), min(cpu_seconds))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def publish(title: str, command: str, *paragraphs: str) -> None:
    """Print a section, and put it in the page of figures in place of the one with its title."""
    section = "\n\n".join([f"## {title}", *paragraphs, f"Command: `{command}`"]) + "\n"
    print(section)
    with FileLock(PAGE.with_suffix(".lock")):
        sections = re.split(r"\n(?=## )", PAGE.read_text(encoding="utf-8"))
        titles = [existing.partition("\n")[0] for existing in sections]
        if f"## {title}" in titles:
            sections[titles.index(f"## {title}")] = section
        else:
            sections.append(section)
        PAGE.write_text("\n".join(sections), encoding="utf-8")


def _cpu_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system

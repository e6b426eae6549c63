"""A forecast as a folder of Parquet files, which appears whole or not at all."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
import pyarrow.parquet as pq

from tsplatform.core.errors import InputError
from tsplatform.core.storage import read_manifest, write_manifest

_KIND, _VERSION = "forecast_output", 1
# Parquet readers skip names that begin with an underscore.
_ABOUT = "_about"


@dataclass(frozen=True, eq=False, repr=False)
class WrittenForecast:
    """What `tsp.forecast` returns when the workers wrote the forecast themselves."""

    path: Path
    series: int
    scores: pd.DataFrame
    """Accuracy beside seasonal naive, on the sample of series that was fitted on."""
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"WrittenForecast({self.series:,} series in {self.path}; {len(self.notes)} notes)"

    def to_frame(self) -> pd.DataFrame:
        """The whole forecast, read into this process."""
        read_manifest(self.path / _ABOUT, _KIND, _VERSION)
        return pq.read_table(self.path).to_pandas()


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def describe_output(folder: Path, content: Mapping[str, Any]) -> None:
    write_manifest(folder / _ABOUT, _KIND, _VERSION, content)


@contextmanager
def staged(output: Path) -> Iterator[tuple[Path, Path]]:
    """Yield a folder that becomes `output` if the block succeeds, and one for scratch files."""
    _check_replaceable(output)
    hidden = output.with_name(f".{output.name}-{uuid4().hex[:8]}")
    parts, scratch, previous = hidden / "parts", hidden / "scratch", hidden / "previous"
    try:
        parts.mkdir(parents=True)
        scratch.mkdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {output}: {error.strerror}. Choose another place."
        ) from error
    try:
        yield parts, scratch
        for left_by_a_kill in parts.glob(".*"):
            left_by_a_kill.unlink(missing_ok=True)
        _check_replaceable(output)
        if output.exists():
            output.rename(previous)
        parts.rename(output)
    finally:
        if previous.exists() and not output.exists():
            previous.rename(output)
        shutil.rmtree(hidden, ignore_errors=True)


def _check_replaceable(output: Path) -> None:
    if output.is_file():
        raise InputError(f"{output} is a file, and this forecast is a folder. Choose another name.")
    ours = (output / _ABOUT).is_dir()
    if ours:
        read_manifest(output / _ABOUT, _KIND, _VERSION)
    for entry in output.glob("*"):
        if not (ours and (entry.name == _ABOUT or entry.match("part-*.parquet"))):
            raise InputError(f"{output} already holds other files. Choose a new or empty folder.")

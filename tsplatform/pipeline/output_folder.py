"""A forecast as a folder of Parquet files, which appears whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from uuid import uuid4

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tsplatform.core.errors import InputError
from tsplatform.core.storage import MANIFEST, read_manifest, write_manifest
from tsplatform.io.remote import Location, RemotePath, check_destination, replacing

_KIND, _VERSION = "forecast_output", 1
# Parquet readers skip names that begin with an underscore.
_ABOUT = "_about"
_STAGING = "_staging-"


@dataclass(frozen=True, eq=False, repr=False)
class WrittenForecast:
    """What `tsp.forecast` returns when the workers wrote the forecast themselves."""

    path: Location
    series: int
    scores: pd.DataFrame
    """Accuracy beside seasonal naive, on the sample of series that was fitted on."""
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"WrittenForecast({self.series:,} series in {self.path}; {len(self.notes)} notes)"

    def to_frame(self) -> pd.DataFrame:
        """The whole forecast, read into this process."""
        if isinstance(self.path, Path):
            read_manifest(self.path / _ABOUT, _KIND, _VERSION)
            return pq.read_table(self.path).to_pandas()
        parts = [self.path / part["file"] for part in _remote_manifest(self.path)["parts"]]
        tables = [pq.ParquetFile(part.open()).read(use_threads=False) for part in parts]
        return pa.concat_tables(tables).to_pandas()


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def describe_output(folder: Location, content: Mapping[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as local, replacing(folder / _ABOUT / MANIFEST) as scratch:
        write_manifest(Path(local), _KIND, _VERSION, content)
        shutil.copyfile(Path(local) / MANIFEST, scratch)


@contextmanager
def staged(output: Location) -> Iterator[tuple[Location, Location]]:
    """Yield a folder that becomes `output` if the block succeeds, and one for scratch files."""
    with _staged_on_disk(output) if isinstance(output, Path) else _staged_in_store(output) as pair:
        yield pair


@contextmanager
def _staged_in_store(output: RemotePath) -> Iterator[tuple[RemotePath, RemotePath]]:
    """A store cannot rename a folder, so the finished parts are copied into place one by one."""
    check_destination(output.url, output.storage_options)
    _earlier_objects(output)
    name = f"{_STAGING}{uuid4().hex[:8]}"
    staging = output / name
    try:
        yield staging / "parts", staging / "scratch"
        earlier, finished = _earlier_objects(output), (staging / "parts").names()
        # The manifest sorts first, and marks the folder as ours if the copying is cut short.
        for file in sorted(finished):
            output.copy(f"{name}/parts/{file}", file)
        output.remove([file for file in earlier if file not in finished])
    finally:
        with suppress(InputError):
            staging.remove(staging.names())


def _earlier_objects(output: RemotePath) -> list[PurePosixPath]:
    """Those of an earlier output. Anything else there is refused."""
    names = [name for name in output.names() if not str(name).startswith(_STAGING)]
    manifest = PurePosixPath(_ABOUT, MANIFEST)
    if manifest in names:
        _remote_manifest(output)
    for name in names:
        is_part = len(name.parts) == 1 and name.match("part-*.parquet")
        if manifest not in names or not (name == manifest or is_part):
            raise InputError(f"{output} already holds other files. Choose a new or empty folder.")
    return names


def _remote_manifest(output: RemotePath) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as local:
        (Path(local) / MANIFEST).write_bytes((output / _ABOUT / MANIFEST).open().read())
        try:
            return read_manifest(Path(local), _KIND, _VERSION)
        except InputError as error:
            raise InputError(str(error).replace(local, str(output / _ABOUT))) from None


@contextmanager
def _staged_on_disk(output: Path) -> Iterator[tuple[Path, Path]]:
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

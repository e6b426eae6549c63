"""Parquet files regrouped into parts of whole series, by workers that share a disk or a store."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tsplatform.core.arrays import IntArray, offsets_from_lengths
from tsplatform.core.errors import InputError
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.io.formats.frames import FILE_COLUMN
from tsplatform.io.remote import Location, replacing

PART_ROWS = 2_000_000
"""About how many rows a worker holds at once."""
_FILES_A_CHUNK = 64
_BATCH_ROWS = 65_536
_PREVIEWED_FILES = 16
# Arrow's own threads can abort the process at exit if they hold bytes that Python read.
_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)


@dataclass(frozen=True)
class ParquetFile:
    path: Location
    rows: int
    labels: dict[str, str | None]
    """The columns that its folders name, as in `store=A/`."""


@dataclass(frozen=True)
class Shuffled:
    """Each spill file has a record batch for each part."""

    spills: tuple[Location, ...]
    parts: int
    keys: Sequence[str]

    def read(self, part: int) -> pa.Table:
        batches = []
        for path in self.spills:
            with pa.OSFile(str(path)) if isinstance(path, Path) else path.open() as spill:
                batches.append(pa.ipc.open_file(spill, options=_ONE_THREAD).get_batch(part))
        return pa.Table.from_batches(batches)


def survey(paths: Sequence[Location], root: Location) -> tuple[list[ParquetFile], pa.Schema]:
    """The files that have rows, and the schema that fits them all. Only footers are read."""
    chunks = [paths[chunk] for chunk in chunk_slices(len(paths), _FILES_A_CHUNK)]
    footers = [one for some in parallel_map(partial(_footers, root), chunks) for one in some]
    if not footers:
        raise InputError(f"The Parquet files in {root} have no rows. Check the path.")
    try:
        schema = pa.unify_schemas([schema for _, schema in footers], promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"The files in {root} disagree on a column ({error}). Give it one type in them all."
        ) from error
    return [file for file, _ in footers], schema


def preview(schema: pa.Schema, files: Sequence[ParquetFile]) -> pa.Table:
    """The first rows of files from all over the dataset, each with its file's name."""
    heads = []
    for file in files[:: math.ceil(len(files) / _PREVIEWED_FILES)]:
        head = next(_tables(file, schema))
        heads.append(head.append_column(FILE_COLUMN, pa.repeat(str(file.path), len(head))))
    return pa.concat_tables(heads)


def shuffle(
    files: Sequence[ParquetFile], schema: pa.Schema, keys: Sequence[str], folder: Location
) -> Shuffled:
    """A hash of its keys gives a series its part, so any part is a fair sample of the series."""
    before = offsets_from_lengths(np.array([file.rows for file in files]))
    parts = math.ceil(before[-1] / PART_ROWS)
    groups: dict[int, list[ParquetFile]] = {}
    for file, first_row in zip(files, before[:-1], strict=True):
        groups.setdefault(int(first_row // PART_ROWS), []).append(file)
    work = partial(_spill_group, schema, keys, parts, PART_ROWS, folder)
    spills = parallel_map(work, list(groups.items()), label="Gathering series")
    return Shuffled(tuple(path for some in spills for path in some), parts, keys)


def require_shared(path: Location) -> None:
    if isinstance(path, Path) and not path.exists():
        raise InputError(
            f"A worker cannot see {path}. Put the data and the output in an object store, or on a "
            "file system that the client and every worker have at the same path."
        )


@contextmanager
def _opened(path: Location) -> Iterator[pq.ParquetFile]:
    require_shared(path)
    try:
        # Without a buffer size, a whole row group is read at once, however large.
        source, size = (path, 2**20) if isinstance(path, Path) else (path.open(), 2**23)
        with pq.ParquetFile(source, buffer_size=size, pre_buffer=False) as parquet:
            yield parquet
    except (pa.ArrowInvalid, OSError) as error:
        raise InputError(f"Cannot read {path} ({error}). Write it again, or remove it.") from error


def _footers(root: Location, paths: Sequence[Location]) -> list[tuple[ParquetFile, pa.Schema]]:
    footers = []
    for path in paths:
        with _opened(path) as parquet:
            rows, stored = parquet.metadata.num_rows, parquet.schema_arrow
        labels = _folder_labels(_name(path).relative_to(_name(root)))
        types = dict.fromkeys(labels, pa.string()) | {
            field.name: getattr(field.type, "value_type", field.type)
            for field in stored
            if not (field.name.startswith("__") or pa.types.is_nested(field.type))
        }
        if rows:
            footers.append((ParquetFile(path, rows, labels), pa.schema(types)))
    return footers


def _name(path: Location) -> PurePath:
    return path if isinstance(path, Path) else path.key


def _folder_labels(path: PurePath) -> dict[str, str | None]:
    pairs = (map(unquote, folder.split("=", 1)) for folder in path.parts[:-1] if "=" in folder)
    return {name: None if text == "__HIVE_DEFAULT_PARTITION__" else text for name, text in pairs}


def _tables(file: ParquetFile, schema: pa.Schema) -> Iterator[pa.Table]:
    with _opened(file.path) as parquet:
        stored = [name for name in parquet.schema_arrow.names if name in schema.names]
        for batch in parquet.iter_batches(_BATCH_ROWS, columns=stored, use_threads=False):
            columns = [
                batch[name] if name in stored else pa.repeat(file.labels.get(name), len(batch))
                for name in schema.names
            ]
            yield pa.table(columns, names=schema.names).cast(schema)


def _spill_group(
    schema: pa.Schema,
    keys: Sequence[str],
    parts: int,
    most_rows: int,
    folder: Location,
    group: tuple[int, list[ParquetFile]],
) -> list[Location]:
    number, files = group
    require_shared(folder)
    spills: list[Location] = []
    held: list[pa.Table] = []
    left = sum(file.rows for file in files)
    for table in (table for file in files for table in _tables(file, schema)):
        held.append(table)
        left -= len(table)
        if not left or sum(map(len, held)) >= most_rows:
            spills.append(folder / f"{number}-{len(spills)}.arrow")
            _spill(pa.concat_tables(held), keys, parts, spills[-1])
            held = []
    return spills


def _spill(table: pa.Table, keys: Sequence[str], parts: int, path: Location) -> None:
    homes = _homes(table, keys, parts)
    (rows,) = table.take(np.argsort(homes, kind="stable")).combine_chunks().to_batches()
    sizes = np.bincount(homes, minlength=parts)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        replacing(path) as scratch,
        pa.ipc.new_file(str(scratch), table.schema, options=options) as spill,
    ):
        for first, size in zip(offsets_from_lengths(sizes)[:-1], sizes, strict=True):
            spill.write_batch(rows.slice(first, size))


def _homes(table: pa.Table, keys: Sequence[str], parts: int) -> IntArray:
    digests = np.zeros(len(table), dtype=np.uint64)
    for key in keys:
        coded = table[key].combine_chunks().dictionary_encode(null_encoding="encode")
        # Spellings that the reader may take for one series must meet in one part.
        texts = [
            "" if one is None else str(one).strip().casefold()
            for one in coded.dictionary.to_pylist()
        ]
        hashes = pd.util.hash_array(np.array(texts, dtype=object), categorize=False)
        digests = pd.util.hash_array(digests ^ hashes[coded.indices.to_numpy()])
    return (digests % np.uint64(parts)).astype(np.int64)

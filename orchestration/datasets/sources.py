"""Whether a dataset's source has changed, found out as cheaply as the source allows."""

import hashlib
import time
from datetime import date
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from orchestration.datasets.settings import Dataset
from tsplatform.grids.reading.sources import grid_files
from tsplatform.io.remote import is_remote, remote_stamp
from tsplatform.io.source import is_url, source_files
from tsplatform.registry.digest import digest
from tsplatform.store.state import DatasetState, update_state

SETTLE_SECONDS = 10
_POLL_SECONDS = 60

# PostgreSQL counts each table's writes, except on a standby, and for views and inherited tables.
_WRITE_COUNTS = sa.text("""
    SELECT string_agg(concat_ws(' ', pg_relation_filenode(part.oid),
        pg_stat_get_tuples_inserted(part.oid), pg_stat_get_tuples_updated(part.oid),
        pg_stat_get_tuples_deleted(part.oid)), ',' ORDER BY part.oid)
    FROM pg_class named
    JOIN pg_namespace space ON space.oid = named.relnamespace
    LEFT JOIN LATERAL pg_partition_tree(named.oid) tree ON true
    JOIN pg_class part ON part.oid = coalesce(tree.relid, named.oid)
    WHERE CAST(:table AS text) IN (named.relname, space.nspname || '.' || named.relname)
    HAVING bool_and(part.relkind = 'p' OR (part.relkind = 'r' AND NOT part.relhassubclass))
        AND NOT pg_is_in_recovery() AND current_setting('track_counts')::boolean
""")


def read_source(dataset: Dataset) -> Any:
    """A panel, or a grid."""
    if dataset.kind == "grid":
        from tsplatform.grids.options import GridOptions

        return GridOptions.checked(dataset.options).read(dataset.location)
    from tsplatform.api.inputs import read_for, split_options

    options, reading = split_options(dataset.options)
    if is_remote(dataset.location):
        reading["storage_options"] = dataset.storage
    return read_for(dataset.location, options, reading)


def grid_times(grid: Any) -> list[Any]:
    """As real times, or integer steps. A model's calendar may have a 30 February."""
    import xarray as xr

    if not isinstance(grid.times.index, xr.CFTimeIndex):
        return grid.times.index.tolist()
    return [
        date(max(one.year, 1), one.month, min(one.day, 28 if one.month == 2 else 31))
        for one in grid.times.index
    ]


def source_version(dataset: Dataset, state: DatasetState) -> str:
    """A digest of the source's contents, which are read only if its stamp has changed."""
    location = dataset.location
    remote = remote_stamp(location, dataset.storage) if is_remote(location) else None
    stamp = _stamp(dataset, remote)
    if stamp == state.source_stamp and state.source_version is not None:
        return state.source_version
    contents = [_file_digest(path) for path in _files(dataset)]
    if is_url(dataset.location):
        # An object's version stands for its contents, which spares a download.
        contents.append(remote or read_source(dataset).fingerprint())
    update_state(dataset.name, source_stamp=stamp, source_version=digest(contents))
    return digest(contents)


def is_settled(dataset: Dataset) -> bool:
    """Whether its files have been left alone for a while. A database shows only whole writes."""
    ages = (time.time() - path.stat().st_mtime for path in _files(dataset))
    return all(abs(age) >= SETTLE_SECONDS for age in ages)


def _files(dataset: Dataset) -> list[Path]:
    location = dataset.location
    if dataset.kind == "grid":
        # A Zarr store is a folder of files.
        found = (path for grid in grid_files(location) for path in (grid, *grid.rglob("*")))
        return sorted(path for path in found if path.is_file())
    return [path for place in (location, *dataset.side_tables) for path in source_files(place)]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        # The path counts, because a folder's name can carry a key.
        return f"{path} {hashlib.file_digest(file, 'sha256').hexdigest()}"


def _stamp(dataset: Dataset, remote: str | None) -> str:
    marks: list[object] = [dataset.version, *map(_file_stamp, _files(dataset))]
    if is_url(dataset.location):
        marks.append(remote or _database_stamp(dataset) or time.time() // _POLL_SECONDS)
    return digest(marks)


def _file_stamp(path: Path) -> list[object]:
    status = path.stat()
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _database_stamp(dataset: Dataset) -> object:
    """None where only reading can tell."""
    if dataset.location.startswith("sqlite"):
        file = sa.make_url(dataset.location).database
        paths = [path for path in (Path(f"{file}"), Path(f"{file}-wal")) if path.is_file()]
        return [_file_stamp(path) for path in paths if path.stat().st_size]
    if not dataset.location.startswith("postgres"):
        return None
    from tsplatform.sql.backends.opening import open_backend

    engine = open_backend(dataset.location).engine
    try:
        with engine.connect() as connection:
            return connection.scalar(_WRITE_COUNTS, {"table": dataset.options.get("table", "")})
    except sa.exc.OperationalError:
        # The reader tries next, and has the better message.
        return None
    finally:
        engine.dispose()

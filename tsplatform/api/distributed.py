"""`output=`: from Parquet files to Parquet files, with only a sample in the calling process."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tsplatform.api.forecaster import Forecaster, fit_prepared
from tsplatform.api.inputs import read_for
from tsplatform.api.read import as_panel
from tsplatform.api.result import ForecastResult
from tsplatform.core.arrays import TextArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.io.names import find_columns, kept_name
from tsplatform.io.options import ReadOptions
from tsplatform.io.reader import understand
from tsplatform.io.remote import Location, RemotePath, StorageOptions, is_remote, is_web, list_files
from tsplatform.io.source import is_url, redact, source_files
from tsplatform.io.write import check_writable, write_table
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.future_table import FutureSeries
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.output_folder import (
    WrittenForecast,
    describe_output,
    part_name,
    staged,
)
from tsplatform.pipeline.prepare import prepare
from tsplatform.pipeline.shuffle import (
    ParquetFile,
    Shuffled,
    preview,
    require_shared,
    shuffle,
    survey,
)

_PARQUET = (".parquet", ".pq")
# Counts and quoted names: all that differs between the same note from two parts.
_PARTICULARS = re.compile(r"'.*'(?: and [\d,]+ more)?|\d[\d,.]*")


@dataclass(frozen=True)
class _Part:
    file: str
    series: int
    columns: tuple[str, ...]
    notes: tuple[str, ...]


def forecast_to_output(
    data: Any, output: Any, options: ForecastOptions, reading: Mapping[str, Any], future: Any = None
) -> ForecastResult | WrittenForecast:
    """Forecast `data` and write the table to `output`: a file, or a folder of Parquet files."""
    storage_options = ReadOptions.checked(**reading).storage_options
    target = _output_location(output, storage_options)
    given, root, paths = _source_locations(data, storage_options)
    if given and _overlaps(target, given, paths):
        raise InputError(f"The output {target} overlaps the data. Write it somewhere else.")
    whole = partial(_forecast_whole, data, target, options, reading, future)
    parquet = all(path.suffix.lower() in _PARQUET for path in paths)
    if root is None or not parquet or (paths == [given] and not _names_folder(target)):
        return whole()
    if not (_names_folder(target) or target.suffix.lower() == ".parquet"):
        return whole(f"a {target.suffix} file is written in one piece")
    if options.hierarchy is not None:
        return whole("a hierarchy is reconciled in one piece")
    files, schema = survey(paths, root)
    # Dask logs the arguments of a task that fails, and only the paths need these secrets.
    reading = {name: value for name, value in reading.items() if name != "storage_options"}
    keys = _series_keys(files, schema, reading)
    if not keys:
        return whole("it has no key column to divide it by")
    with staged(target) as (folder, scratch):
        shuffled = shuffle(files, schema, keys, scratch)
        if shuffled.parts > 1 and keys != ["unique_id"]:
            reading = {**reading, "keys": keys}
        written = _forecast_parts(shuffled, folder, options, reading, future)
    return replace(written, path=target)


def _output_location(output: Any, storage_options: StorageOptions) -> Location:
    if is_remote(output):
        return RemotePath(output, storage_options)
    if not isinstance(output, str | os.PathLike) or is_url(output) or not str(output):
        raise InputError(
            "output must be the path of a file or folder, or its URL in an object store, not "
            f"{redact(output)!r}."
        )
    return Path(output).expanduser().resolve()


def _source_locations(
    data: Any, storage_options: StorageOptions
) -> tuple[Location | None, Location | None, list[Location]]:
    """The source, the folder that its files lie below, and the files. Or None if it has none."""
    if is_remote(data) and not is_web(data):
        files = list_files(data, storage_options)
        source = RemotePath(data, storage_options)
        if files[0].is_whole_source:
            return source, replace(source, url=data.rpartition("/")[0]), [source]
        folder = replace(source, url=re.sub(r"/[^/]*[*?[].*", "", data))
        return source, folder, [folder / file.relative for file in files]
    if not (paths := source_files(data)):
        return None, None, []
    given = Path(data).expanduser().absolute()
    root = next(folder for folder in (given, *given.parents) if folder.is_dir())
    return given, root, [path.absolute() for path in paths]


def _names_folder(target: Location) -> bool:
    return not target.suffix or (isinstance(target, Path) and target.is_dir())


def _overlaps(target: Location, given: Location, paths: Sequence[Location]) -> bool:
    """Whether writing would replace the data, or be read as data the next time."""
    out, source, *files = (
        place.resolve() if isinstance(place, Path) else place.key
        for place in (target, given, *paths)
    )
    return out.is_relative_to(source) or any(file.is_relative_to(out) for file in files)


def _fit(panel: Panel, options: ForecastOptions, future: Any) -> Forecaster:
    prepared = prepare(panel, options)
    future_regressors(prepared, future, options.horizon)
    return fit_prepared(prepared, options)


def _forecast_whole(
    data: Any,
    target: Location,
    options: ForecastOptions,
    reading: Mapping[str, Any],
    future: Any,
    reason: str | None = None,
) -> ForecastResult:
    def forecast() -> ForecastResult:
        result = _fit(read_for(data, options, reading), options, future).forecast(future=future)
        said = [f"All the data was read into this process, because {reason}."] if reason else []
        return replace(result, forecast=replace(result.forecast, notes=(*result.notes, *said)))

    if _names_folder(target):
        with staged(target) as (folder, _):
            result = forecast()
            describe_output(folder, {"parts": [vars(_write_part(result.forecast, folder, 0))]})
    else:
        check_writable(*_destination(target))
        result = forecast()
        write_table(result.to_frame(), *_destination(target))
    return result


def _destination(place: Location) -> tuple[Any, ...]:
    return (place,) if isinstance(place, Path) else (place.url, place.storage_options)


def _series_keys(
    files: Sequence[ParquetFile], schema: pa.Schema, reading: Mapping[str, Any]
) -> list[str]:
    """The columns that name a series. They are settled once, so that every part agrees."""
    given = ReadOptions.checked(**reading).keys
    if given is None and "unique_id" in schema.names:
        return ["unique_id"]
    if given is None:
        (inferred,) = parallel_map(partial(_previewed_keys, schema, reading), [files])
        return inferred
    return find_columns(given, schema.names, "keys")


def _previewed_keys(
    schema: pa.Schema, reading: Mapping[str, Any], files: Sequence[ParquetFile]
) -> list[str]:
    keys = as_panel(preview(schema, files), **reading).keys
    columns = {kept_name(name.strip(), schema.names): name for name in schema.names}
    if any(key not in columns and key != "variable" for key in keys):
        # Series are told apart by their files' names, which a shuffle would lose.
        return []
    return [columns[key] for key in keys if key in columns]


def _forecast_parts(
    shuffled: Shuffled,
    folder: Location,
    options: ForecastOptions,
    reading: Mapping[str, Any],
    future: Any,
) -> WrittenForecast:
    ((sample, reading),) = parallel_map(partial(_first_part, reading), [shuffled])
    forecaster = replace(_fit(sample, options, future), training=None, validation=None)
    listed = np.empty(0, dtype=object) if future is None else FutureSeries.of(future, sample).ids
    work = partial(_forecast_part, shuffled, reading, forecaster, future, listed, folder)
    made = [one for one in parallel_map(work, range(shuffled.parts), label="Forecasting") if one]
    parts = [part for part, _ in made]
    # Only now is it known which series no part holds, so that each is forecast once.
    if len(held := np.concatenate([ids for _, ids in made])) < len(listed):
        new = FutureSeries.of(future, sample).outside(held[~pd.Index(held).isin(sample.ids)])
        parts += _new_series_part(forecaster, sample, new, folder, shuffled.parts)
    series, notes = sum(part.series for part in parts), _merged_notes(parts[: len(made)])
    notes += [note for part in parts[len(made) :] for note in part.notes]
    if len({part.columns for part in parts}) > 1:
        raise InputError("Parts of the data were read differently. Give keys= and values=.")
    describe_output(folder, {"parts": [vars(part) for part in parts]})
    if len(made) > 1:
        notes.append(
            f"The forecaster was fitted and scored on {len(sample):,} of the {series:,} series. "
            f"They were forecast in {len(made):,} parts, divided by {name_some(shuffled.keys)}."
        )
    return WrittenForecast(folder, series, forecaster.scores, tuple(notes))


def _first_part(reading: Mapping[str, Any], shuffled: Shuffled) -> tuple[Panel, dict[str, Any]]:
    """A sample of the series, and the options that read every other part in the same way."""
    table = next(filter(len, map(shuffled.read, range(shuffled.parts))))
    found = understand(table, ReadOptions.checked(**reading))
    roles = {"time": found.time, "values": found.values}
    settled = {role: names for role, names in roles.items() if {*names} <= {*table.column_names}}
    return found.panel, {**reading, **settled, **({"absent": found.absent} if found.absent else {})}


def _forecast_part(
    shuffled: Shuffled,
    reading: Mapping[str, Any],
    forecaster: Forecaster,
    future: Any,
    listed: TextArray,
    folder: Location,
    number: int,
) -> tuple[_Part, TextArray] | None:
    """What was written, and those of the series `listed` in the future that this part holds."""
    table = shuffled.read(number)
    if not len(table):
        return None
    panel = as_panel(table, **reading)
    del table
    prepared = forecaster.with_new_series(forecaster.prepare(panel), None)
    stages = forecaster.stages(replace(prepared, settled=True), future)
    forecast = stages.base(forecaster.notes)
    return _write_part(forecast, folder, number), listed[pd.Index(listed).isin(forecast.ids)]


def _new_series_part(
    forecaster: Forecaster, sample: Panel, future: FutureSeries, folder: Location, number: int
) -> list[_Part]:
    """They lean on the sample, whose own rows `future` holds too."""
    stages = forecaster.stages(forecaster.prepare(sample), future.table)
    notes = tuple(note for note in stages.base().notes if "no history" in note)
    if (launches := stages.prepared.launches) is None:
        return []
    return [_write_part(replace(stages.base().take(launches >= 0), notes=notes), folder, number)]


def _write_part(forecast: Forecast, folder: Location, number: int) -> _Part:
    frame = forecast.to_frame()
    require_shared(folder)
    write_table(frame, *_destination(folder / part_name(number)))
    return _Part(part_name(number), len(forecast.ids), tuple(frame), forecast.notes)


def _merged_notes(parts: Sequence[_Part]) -> list[str]:
    """Each kind of note once. The folder's manifest keeps every one."""
    kinds: dict[str, dict[str, list[str]]] = {}
    for part in parts:
        for note in part.notes:
            kinds.setdefault(_PARTICULARS.sub("", note), {}).setdefault(part.file, []).append(note)
    merged = []
    for by_file in kinds.values():
        file, notes = next(iter(by_file.items()))
        if len(by_file) == len(parts) and all(other == notes for other in by_file.values()):
            merged += notes
        else:
            others = f", and likewise in {len(by_file) - 1:,} more" if len(by_file) > 1 else ""
            merged += [f"In {file}{others}: {note}" for note in notes]
    return merged

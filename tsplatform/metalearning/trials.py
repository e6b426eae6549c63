"""The random search: 20 trials of each model, in jobs that are checkpointed."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.core.packing import pack, read_part
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.core.storage import read_manifest, replacing_file, replacing_folder, write_manifest
from tsplatform.evaluation.splits import Windows
from tsplatform.metalearning.search import Trials, random_search
from tsplatform.models.base import Task
from tsplatform.models.registry import get_model

_JOBS_BETWEEN_SAVES = 32
_MOST_GROWTH = 1.25


@dataclass(frozen=True, eq=False)
class Searched:
    trials: dict[str, Trials]
    reused: int
    """Jobs that were found in the workspace."""
    missed: int
    """Jobs that the deadline left undone."""


@dataclass(frozen=True, eq=False)
class _Job:
    name: str
    windows: Windows
    digest: str


def sample_to_search(sample: Panel, whole: Panel, task: Task) -> Panel:
    """Last time's sample, if `whole` has only grown since, and not by much. Otherwise `sample`."""
    if task.workspace is None:
        return sample
    folder = _folder(task.workspace)
    earlier = _earlier_sample(folder, whole)
    if earlier is not None and len(sample.values) <= _MOST_GROWTH * len(earlier.values):
        return earlier
    with replacing_folder(folder) as scratch:
        spans = {"starts": sample.starts.tolist(), "ends": sample.ends.tolist()}
        content = {"ids": sample.ids.tolist(), **spans, "fingerprint": sample.fingerprint()}
        write_manifest(scratch, "meta_dataset_checkpoints", 1, content)
    return sample


def search_all(windows: Windows, series_counts: Mapping[str, int], task: Task) -> Searched:
    """Search the first so many series of `windows` with each model."""
    jobs = _plan(windows, series_counts, task)
    done = {job.digest: found for job in jobs if (found := _recall(job, task))}
    reused, waiting = len(done), [job for job in jobs if job.digest not in done]
    size = max(len(waiting), 1) if task.workspace is None else _JOBS_BETWEEN_SAVES
    for wave in chunk_slices(len(waiting), size):
        results = parallel_map(partial(_search, task), waiting[wave], label="Running trials")
        for job, found in zip(waiting[wave], results, strict=True):
            if found is not None:
                done[job.digest] = found
                _keep(job, found, task)
    parts: dict[str, list[Trials]] = {}
    for job in jobs:
        if job.digest in done:
            parts.setdefault(job.name, []).append(done[job.digest])
    trials = {name: Trials.joined(found) for name, found in parts.items()}
    return Searched(trials, reused, len(jobs) - len(done))


def _plan(windows: Windows, series_counts: Mapping[str, int], task: Task) -> list[_Job]:
    """Each model's first job comes first, so that a deadline leaves some trials of all."""
    chosen, release, planned = np.unique(windows.series), version("tsplatform"), []
    for name, count in series_counts.items():
        model = get_model(name)
        for chunk in chunk_slices(min(count, len(chosen)), max(model.chunk_size // 4, 1)):
            part = windows.take(np.isin(windows.series, chosen[chunk]))
            about = [release, name, repr(model.space), task.seed, part.history.fingerprint()]
            digest = hashlib.sha256(json.dumps(about).encode() + part.actual.tobytes())
            planned.append((chunk.start, _Job(name, part, digest.hexdigest()[:24])))
    return [job for _, job in sorted(planned, key=lambda pair: pair[0])]


def _search(task: Task, job: _Job) -> Trials | None:
    if task.deadline.passed:
        return None
    seed = [task.seed, zlib.crc32(job.name.encode()), int(job.windows.series.min())]
    return random_search(job.name, job.windows, np.random.default_rng(seed))


def _earlier_sample(folder: Path, whole: Panel) -> Panel | None:
    try:
        stored = read_manifest(folder, "meta_dataset_checkpoints", 1)
    except InputError:
        return None
    rows = pd.Index(whole.ids).get_indexer(stored["ids"])
    if (rows < 0).any():
        return None
    first, stop = (np.array(stored[edge]) - whole.starts[rows] for edge in ("starts", "ends"))
    earlier = whole.take(rows, first=first, stop=stop)
    return earlier if earlier.fingerprint() == stored["fingerprint"] else None


def _folder(workspace: Path) -> Path:
    return workspace / "meta_dataset"


def _recall(job: _Job, task: Task) -> Trials | None:
    if task.workspace is None:
        return None
    try:
        return read_part(_folder(task.workspace), job.digest, Trials)
    except InputError:
        return None


def _keep(job: _Job, found: Trials, task: Task) -> None:
    if task.workspace is not None:
        with replacing_file(_folder(task.workspace) / f"{job.digest}.npz") as scratch:
            scratch.write_bytes(pack(found))

"""What the sensors and the schedule share: looking at every dataset, and asking for runs.

They keep no cursor. Each compares what is with what the store says was done, so that nothing is
missed while the daemon is down, nor done again after `tsplatform run`.
"""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

import dagster as dg

from orchestration.assets.kinds import DATASET_TAG, load_kind
from orchestration.datasets.home import dataset_file, is_running
from orchestration.datasets.settings import Dataset, readable_datasets
from orchestration.datasets.sources import is_settled, source_version
from tsplatform.registry.digest import digest
from tsplatform.store.forecasts import Published, latest_published
from tsplatform.store.state import DatasetState, dataset_states

DATABASE_TAG = "tsplatform/database"
"""On a run that updates a database's prediction models. It is also the name of that run's lock."""
_CAUSE_TAG = "tsplatform/cause"
_REASON_TAG = "tsplatform/reason"
_RETRY_SECONDS = (30, 120, 480, 1_800, 7_200, 21_600)
_TIMEOUT_SECONDS = 20
_UNREADABLE = "unreadable"
IN_FLIGHT = [dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED", "CANCELING")]

_pool = ThreadPoolExecutor(16)
_polls: dict[str, Future[str | None]] = {}
_guard = threading.Lock()


@dataclass(frozen=True)
class Watched:
    dataset: Dataset
    state: DatasetState
    published: Published | None

    @property
    def trained(self) -> bool:
        return self.state.trained_settings == self.dataset.version

    def is_held_at(self, version: str) -> bool:
        """Whether this version of the source was held, under the settings as they are now."""
        held_at = self.state.held_at
        if held_at is None or self.state.held_version != version:
            return False
        return dataset_file(self.dataset.name).stat().st_mtime < held_at.timestamp()


def watched_datasets(instance: dg.DagsterInstance) -> list[Watched]:
    """Those with no run under way, and that no other code location runs."""
    runs = instance.get_runs(dg.RunsFilter(statuses=IN_FLIGHT))
    busy = {run.tags.get(DATASET_TAG) for run in runs}
    states, published = dataset_states(), latest_published()
    return [
        Watched(dataset, states[dataset.name], published.get(dataset.name))
        for dataset in readable_datasets()
        if dataset.name not in busy and dataset.upstream is None
    ]


def run_requests(
    instance: dg.DagsterInstance,
    candidates: Sequence[Watched],
    reason: str,
    *,
    train: bool,
    wanted: Callable[[Watched, str], bool] = lambda *_: True,
    try_when_held: bool = False,
) -> list[dg.RunRequest]:
    """A run for each candidate whose source has settled, at a version that is `wanted`."""
    requests = []
    # Each sensor has its own polls, so that none collects another's answer.
    keyed = {f"{reason}: {one.dataset.name}": one for one in candidates}
    versions = poll_concurrently(
        {key: partial(_settled_version, one) for key, one in keyed.items()}
    )
    for key, version in versions.items():
        one = keyed[key]
        dataset, kind = one.dataset, load_kind(one.dataset.kind)
        file = dataset_file(dataset.name)
        if not file.exists() or not wanted(one, version) or is_running(dataset.name):
            continue
        # Another run would only be held again. A rollback may end a hold, so it gets one try.
        held = one.is_held_at(version)
        if held and not try_when_held:
            continue
        edited = file.stat().st_mtime_ns
        cause = digest([dataset.name, edited, reason, version, one.published and one.published.id])
        if attempt := next_attempt(instance, cause, reason, retry=not held):
            instance.add_dynamic_partitions(kind.partitions, [dataset.name])
            job = kind.job_name(train=train)
            requests.append(attempt._replace(job_name=job, partition_key=dataset.name))
    return requests


def next_attempt(
    instance: dg.DagsterInstance, cause: str, reason: str, *, retry: bool = True
) -> dg.RunRequest | None:
    """A run for `cause`, unless the last one for it is under way or failed too recently."""
    earlier = instance.get_run_records(
        dg.RunsFilter(tags={_CAUSE_TAG: cause}), limit=len(_RETRY_SECONDS)
    )
    if earlier:
        pause = _RETRY_SECONDS[len(earlier) - 1]
        ended = earlier[0].update_timestamp.timestamp()
        if not retry or not earlier[0].dagster_run.is_finished or time.time() < ended + pause:
            return None
    # A run key is spent even if its run fails, so each attempt is named for the one before it.
    return dg.RunRequest(
        run_key=f"{cause}-{earlier[0].dagster_run.run_id if earlier else 'first'}",
        run_config={"loggers": {"console": {"config": {"log_level": "WARNING"}}}},
        tags={_CAUSE_TAG: cause, _REASON_TAG: reason},
    )


def poll_concurrently(polls: Mapping[str, Callable[[], str | None]]) -> dict[str, str]:
    """The answers that come in time. A slow poll is waited for once, and collected when it ends."""
    with _guard:
        begun = {key: _pool.submit(poll) for key, poll in polls.items() if key not in _polls}
        _polls.update(begun)
    wait(begun.values(), timeout=_TIMEOUT_SECONDS)
    with _guard:
        done = {key: _polls.pop(key) for key in polls if key in _polls and _polls[key].done()}
    return {key: answer for key, poll in done.items() if (answer := poll.result())}


def _settled_version(one: Watched) -> str | None:
    try:
        return source_version(one.dataset, one.state) if is_settled(one.dataset) else None
    except Exception:
        # The run that this starts meets the same trouble, and records it for `status`.
        return _UNREADABLE

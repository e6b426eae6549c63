"""How much of a source its published forecast has not seen."""

import queue
import threading
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

from orchestration.datasets.settings import Dataset, load_dataset
from orchestration.datasets.sources import grid_times, read_source, source_version
from tsplatform.store.forecasts import Published, latest_published
from tsplatform.store.state import DatasetState, dataset_states

_TIMEOUT_SECONDS = 20
_READERS = 4


def waiting_rows(names: Sequence[str]) -> dict[str, int | None]:
    """Values after the published data's last time; for a grid, frames.

    A source is read only if it has changed. One that is unreadable or too slow gives None.
    """
    states, published = dataset_states(), latest_published()
    counts: dict[str, int | None] = dict.fromkeys(names)
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    for name in counts.keys() & published.keys():
        jobs.put(name)

    def work() -> None:
        while True:
            try:
                name = jobs.get_nowait()
                counts[name] = _count(load_dataset(name), states[name], published[name])
            except queue.Empty:
                return
            except Exception:
                # Whatever is wrong with the source, the next run says it.
                continue

    # Daemon threads, so that a source that hangs cannot keep `status` from ending.
    threads = [threading.Thread(target=work, daemon=True) for _ in range(_READERS)]
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return dict(counts)


def _count(dataset: Dataset, state: DatasetState, published: Published) -> int | None:
    if source_version(dataset, state) == published.source_version:
        return 0
    if state.data_end is None:
        return None
    data = read_source(dataset)
    if dataset.kind == "grid":
        return sum(_number(moment) > state.data_end for moment in grid_times(data))
    positions, counts = np.unique(data.positions[~np.isnan(data.values)], return_counts=True)
    times = data.calendar.times(positions)
    return int(counts[[_number(moment) > state.data_end for moment in times]].sum())


def _number(moment: object) -> float:
    return float(moment) if isinstance(moment, int | float) else pd.Timestamp(moment).timestamp()

"""How each dataset stands. The store and the locks say, so no server needs to be running."""

from datetime import datetime
from typing import Any

from orchestration.datasets.freshness import staleness
from orchestration.datasets.home import daemon_is_running, is_running, report_file
from orchestration.datasets.settings import dataset_names, load_dataset
from tsplatform.core.errors import InputError
from tsplatform.store.forecasts import Published, latest_published
from tsplatform.store.state import DatasetState, dataset_states

Status = dict[str, Any]


def dataset_statuses() -> list[Status]:
    names = dataset_names()
    if not names:
        return []
    # Asked before and after, so that a run which ends in between does not look interrupted.
    running = {name for name in names if is_running(name)}
    states, published, daemon = dataset_states(), latest_published(), daemon_is_running()
    return [
        _status(name, states[name], published.get(name), name in running or is_running(name))
        | {"daemon_running": daemon}
        for name in names
    ]


def final_status(name: str) -> Status:
    """For the holder of the dataset's lock, whose own run has ended."""
    return _status(name, dataset_states()[name], latest_published().get(name), running=False)


def remarks(status: Status) -> list[str]:
    """What a person should know, most urgent first."""
    name, pin = status["name"], status["pin"]
    return [
        text
        for text in (
            status["problem"],
            status["warning"] and f"Warning: {status['warning']}",
            status["drift"],
            pin and f"The champion was {pin}, and stays until `tsplatform unpin {name}`.",
        )
        if text
    ]


def _status(name: str, state: DatasetState, published: Published | None, running: bool) -> Status:
    failures = [
        f"{asset}: {problem or 'The run was interrupted. The next one takes up the work.'}"
        for asset, problem in state.unfinished.items()
        if problem or not running
    ]
    try:
        dataset = load_dataset(name)
    except InputError as error:
        dataset, failures = None, [str(error)]
    failure = " ".join(failures) or None
    stale = dataset and not state.hold and staleness(dataset, state)
    in_order = {"running": running, "failed": failure, "held": state.hold, "stale": stale}
    in_order |= {"ok": published is not None, "new": True}
    return {
        "name": name,
        "state": next(word for word, holds in in_order.items() if holds),
        "problem": " ".join(filter(None, (failure, state.hold))) or stale or None,
        "failure": failure,
        "hold": state.hold,
        "stale": stale or None,
        "warning": state.warning,
        "kind": dataset and dataset.kind,
        "source": dataset and dataset.public_source,
        "schedule": dataset and dataset.schedule,
        "trained_at": _utc(state.trained_at),
        "drift": state.drift,
        "pin": state.pin,
        "published_at": published and _utc(published.published_at),
        "last_time": state.last_time,
        "source_changed": published and published.source_version != state.source_version,
        "data_version": published and published.data_version,
        "model_version": published and published.model_version,
        "series": published and published.series_count,
        "horizon": published and published.horizon,
        "report": str(report_file(name)) if report_file(name).exists() else None,
    }


def _utc(moment: datetime | None) -> str | None:
    return None if moment is None else f"{moment:%Y-%m-%dT%H:%M:%SZ}"

"""How each dataset stands. The store and the locks say, so no server needs to be running."""

from datetime import datetime
from typing import Any

from orchestration.datasets.home import is_running, report_file
from orchestration.datasets.settings import dataset_names, load_dataset
from tsplatform.core.errors import InputError
from tsplatform.store.forecasts import Published, latest_published
from tsplatform.store.state import DatasetState, dataset_states


def dataset_statuses() -> list[dict[str, Any]]:
    names = dataset_names()
    if not names:
        return []
    states, published = dataset_states(), latest_published()
    return [_status(name, states[name], published.get(name)) for name in names]


def _status(name: str, state: DatasetState, published: Published | None) -> dict[str, Any]:
    running = is_running(name)
    problems = [
        f"{asset}: {problem or 'The run was interrupted. The next one takes up the work.'}"
        for asset, problem in state.unfinished.items()
        if problem or not running
    ]
    try:
        dataset = load_dataset(name)
    except InputError as error:
        dataset, problems = None, [str(error)]
    settled = "ok" if published else "new"
    return {
        "name": name,
        "state": "running" if running else "failed" if problems else settled,
        "problem": " ".join(problems) or None,
        "kind": dataset and dataset.kind,
        "source": dataset and dataset.public_source,
        "schedule": dataset and dataset.schedule,
        "trained_at": _utc(state.trained_at),
        "drift": state.drift,
        "published_at": published and _utc(published.published_at),
        "data_version": published and published.data_version,
        "model_version": published and published.model_version,
        "series": published and published.series_count,
        "horizon": published and published.horizon,
        "report": str(report_file(name)) if report_file(name).exists() else None,
    }


def _utc(moment: datetime | None) -> str | None:
    return None if moment is None else f"{moment:%Y-%m-%dT%H:%M:%SZ}"

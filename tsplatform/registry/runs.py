"""MLflow runs: an experiment for each dataset, and a run for each stage that learns something."""

import json
import math
import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsplatform.core.storage import home_folder, replacing_file
from tsplatform.io.source import redact
from tsplatform.registry.connection import (
    artifact_root,
    connect,
    has_server,
    local_folder,
    tracking_uri,
)

if TYPE_CHECKING:
    from mlflow import MlflowClient

_LONGEST_PARAMETER = 500
_NOT_IN_A_NAME = re.compile(r"[^\w./ -]")
"""What MLflow refuses in a metric's name, which may hold that of a user's model."""
_CONTEXT_TAG = "mlflow.data.context"

Metrics = Mapping[str, float | Sequence[float]]
"""A sequence is logged as a curve."""


@dataclass(frozen=True)
class Run:
    id: str
    experiment: str
    artifacts: str
    stage: str

    def url(self, artifact: str | None = None) -> str:
        page = f"runs/{self.id}" + (f"/artifacts/{artifact}" if artifact else "")
        return ui_page(f"experiments/{self.experiment}/{page}")


def ui_page(path: str) -> str:
    # Without the query, MLflow shows its pages for language models.
    return f"{ui_address()}/#/{path}?workflowType=machine_learning"


def ui_address() -> str:
    """Where a browser finds MLflow, with no login in it."""
    local = _ui_file().read_text() if _ui_file().exists() else "http://127.0.0.1:5000"
    address = os.environ.get("TSPLATFORM_MLFLOW_UI") or (tracking_uri() if has_server() else local)
    scheme, _, rest = address.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2]}".rstrip("/")


def remember_ui(address: str) -> None:
    """So that runs started from any terminal link to it."""
    _ui_file().write_text(address)


@dataclass(frozen=True)
class TrainingData:
    """What MLflow shows as a run's dataset."""

    name: str
    version: str
    source: str


def log_run(
    experiment: str,
    name: str,
    params: Mapping[str, Any],
    metrics: Metrics,
    tags: Mapping[str, str],
    *,
    started: float | None = None,
    data: TrainingData | None = None,
) -> Run:
    """Record work that has just finished. `started` is when it began, as `time.time()` gave it."""
    client = connect()
    from mlflow.entities import Dataset, DatasetInput, InputTag, Param

    start_time = None if started is None else int(started * 1000)
    run = client.create_run(_experiment(client, experiment), start_time, dict(tags), name)
    run_id = run.info.run_id
    texts = {key: redact(value)[:_LONGEST_PARAMETER] for key, value in params.items()}
    client.log_batch(run_id, params=[Param(*pair) for pair in texts.items()])
    if data is not None:
        source = json.dumps({"uri": redact(data.source)})
        entity = Dataset(data.name, data.version, "local", source)
        client.log_inputs(run_id, [DatasetInput(entity, [InputTag(_CONTEXT_TAG, "training")])])
    log_metrics(run_id, metrics)
    client.set_terminated(run_id)
    return find_run(run_id)


def find_run(run_id: str) -> Run:
    info = connect().get_run(run_id).info
    return Run(run_id, info.experiment_id, info.artifact_uri, info.lifecycle_stage)


def log_metrics(run_id: str, metrics: Metrics, step: int = 0) -> None:
    moment = int(time.time() * 1000)
    points = [
        (_NOT_IN_A_NAME.sub("_", name), float(value), moment, index)
        for name, values in metrics.items()
        for index, value in enumerate(values if isinstance(values, Sequence) else [values], step)
        if math.isfinite(value)
    ]
    client = connect()
    from mlflow.entities import Metric

    client.log_batch(run_id, metrics=[Metric(*point) for point in points])


def log_table(run_id: str, name: str, table: Any) -> None:
    """A DataFrame, which MLflow's UI shows among the run's artifacts."""
    connect().log_table(run_id, table, f"{name}.json")


def log_files(run_id: str, path: Path) -> None:
    """A file or a folder, under its own name, in place of an earlier one."""
    if path.is_file() and (folder := local_folder(find_run(run_id).artifacts)):
        with replacing_file(folder / path.name) as scratch:
            shutil.copyfile(path, scratch)
    else:
        connect().log_artifact(run_id, str(path))


def _ui_file() -> Path:
    return home_folder() / "mlflow.address"


def _experiment(client: "MlflowClient", dataset: str) -> str:
    found = client.get_experiment_by_name(dataset)
    if found is None:
        location = None if has_server() else (artifact_root() / dataset).as_uri()
        return client.create_experiment(dataset, location)
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)

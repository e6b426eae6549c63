"""Frame models in the MLflow registry: an ensemble's going in, and anyone's coming out."""

import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.grids.models.contract import BlackBox, FrameContext
from tsplatform.grids.models.model_files import load_member, save_member
from tsplatform.grids.models.pool import Member
from tsplatform.grids.plan.ensemble import Assessment, Ensemble
from tsplatform.io.source import redact
from tsplatform.registry.connection import connect, tracking_uri
from tsplatform.registry.models import Version, find_version
from tsplatform.registry.ownership import claim
from tsplatform.registry.pyfunc import pip_requirements
from tsplatform.registry.runs import log_files, log_run

_SAVED = "frame_model"
_ALIASED = re.compile(r"models:/(?P<name>[^/@]+)@(?P<alias>[\w-]+)")


@dataclass(frozen=True)
class PyfuncModel:
    """Anyone's MLflow model that maps an array of frames to an array of frames."""

    uri: str
    frame_size: tuple[int, int] | None
    margin: int | None
    input_length: int | None

    @cached_property
    def loaded(self) -> Any:
        connect()
        from mlflow.artifacts import download_artifacts
        from mlflow.pyfunc import load_model

        # `load_model` would ask the caller's own tracking server.
        return load_model(download_artifacts(self.uri, tracking_uri=tracking_uri()))

    def predict(self, frames: FloatArray) -> Any:
        schema = self.loaded.metadata.get_input_schema()
        return self.loaded.predict(frames.astype(schema.numpy_types()[0]) if schema else frames)


def fetch_frame_model(uri: str) -> Member | PyfuncModel:
    """A member of a pool if tsplatform logged it. Another's sizes come from its metadata."""
    client = connect()
    from mlflow.artifacts import download_artifacts
    from mlflow.exceptions import MlflowException
    from mlflow.models import Model

    with tempfile.TemporaryDirectory() as scratch:
        try:
            if aliased := _ALIASED.fullmatch(uri):
                # An alias can move, and the measured errors are those of this version.
                found = client.get_model_version_by_alias(aliased["name"], aliased["alias"])
                uri = f"models:/{found.name}/{found.version}"
            folder = Path(download_artifacts(uri, dst_path=scratch, tracking_uri=tracking_uri()))
            metadata = Model.load(folder).metadata or {}
        except (MlflowException, OSError) as error:
            raise InputError(
                f"No MLflow model can be read at {redact(uri)} ({redact(error)}). "
                "Give a URI such as models:/NAME/1, and check MLFLOW_TRACKING_URI."
            ) from None
        if (folder / "data" / _SAVED).is_dir():
            return load_member(folder / "data" / _SAVED)
    if redact(uri) != uri:
        raise InputError("The model's URI holds a secret, and it would be saved. Remove the login.")
    return PyfuncModel(
        uri, *(metadata.get(key) for key in ("frame_size", "margin", "input_length"))
    )


def register_frame_models(
    dataset: str, ensemble: Ensemble, tags: Mapping[str, str]
) -> list[Version]:
    """A version of `DATASET.MODEL` for each model of the pool."""
    pairs = zip(ensemble.members, ensemble.assessments, strict=True)
    return [_register(dataset, *pair, ensemble.horizon, tags) for pair in pairs]


def _register(
    dataset: str, member: Member, assessment: Assessment, horizon: int, tags: Mapping[str, str]
) -> Version:
    client, model, curve = connect(), member.model, assessment.curve
    from mlflow.pyfunc import save_model

    facts = {
        "training_region": member.region,
        "unit_cost": assessment.unit_cost,
        "frame_size": model.frame_size,
        "margin": model.margin,
        "input_length": model.input_length,
        "horizon": horizon,
    }
    along = np.linspace(0, curve.distances.max(), 20)
    metrics = {"learning_curve": curve(along).tolist(), "curve_distance": along.tolist()}
    run = log_run(dataset, model.name, facts, metrics, tags)
    with tempfile.TemporaryDirectory() as scratch:
        save_member(member, Path(scratch, _SAVED))
        save_model(
            str(Path(scratch, "model")),
            loader_module=__name__,
            data_path=str(Path(scratch, _SAVED)),
            metadata=json.loads(json.dumps(facts)),
            pip_requirements=pip_requirements(),
        )
        log_files(run.id, Path(scratch, "model"))
    name = f"{dataset}.{re.sub(r'[^A-Za-z0-9_-]', '_', model.name)}"
    claim(name, f"A frame model of the grid {dataset}.")
    source = f"{client.get_run(run.id).info.artifact_uri}/model"
    labels = {key: json.dumps(value) for key, value in facts.items()}
    created = client.create_model_version(name, source, run.id, labels)
    return find_version(name, int(created.version))


@dataclass(frozen=True)
class _Served:
    model: BlackBox

    def predict(self, model_input: Any) -> FloatArray:
        """A mapping of `frames`, `horizon` and the fields of a `FrameContext`."""
        context = FrameContext(*(model_input.get(name) for name in FrameContext.__match_args__))
        return self.model.predict(model_input["frames"], model_input["horizon"], context)


def _load_pyfunc(path: str) -> _Served:
    """MLflow calls this by name."""
    return _Served(load_member(Path(path)).model)

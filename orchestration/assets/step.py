"""What an asset's function works with: its dataset, its checks, and its records in MLflow."""

import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from orchestration.assets.publishing.published_data import published_data
from orchestration.assets.resources import (
    CheckFailed,
    DatasetRun,
    Held,
    progress_log,
)
from orchestration.assets.storage import load_value
from orchestration.datasets.freshness import freshness_problem, time_text
from orchestration.datasets.home import assets_folder, report_file
from orchestration.datasets.registration import check_model_name
from orchestration.datasets.settings import Dataset
from orchestration.datasets.sources import read_source, source_version
from tsplatform.core.errors import InputError
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.registry.aliases import pin_of
from tsplatform.registry.models import Saveable, Version, aliased
from tsplatform.registry.promotion import Candidate, Comparison, Training, promote
from tsplatform.registry.runs import Metrics, TrainingData, find_run, log_files, log_run
from tsplatform.store.database import now
from tsplatform.store.state import (
    DatasetState,
    dataset_states,
    mark_finished,
    update_state,
)


class Step:
    """One asset's work on one dataset."""

    def __init__(self, run: DatasetRun, name: str, asset: str, run_id: str) -> None:
        self.run = run
        self.name = name
        self.asset = asset
        self.run_id = run_id
        self.metadata: dict[str, Any] = {}
        self.problems: dict[str, str | None] = {}
        self.warnings: dict[str, str] = {}
        self._began = time.time()
        self._source_version: str | None = None

    @property
    def dataset(self) -> Dataset:
        return self.run.dataset(self.name)

    @property
    def model_name(self) -> str:
        return self.dataset.registered_name

    @property
    def options(self) -> dict[str, Any]:
        return self.run.options(self.name)

    @property
    def forecast_options(self) -> ForecastOptions:
        return self.run.table_options(self.name)[0]

    @property
    def state(self) -> DatasetState:
        return dataset_states()[self.name]

    @property
    def workspace(self) -> Path:
        """A folder that outlives the run, for work that resumes."""
        return assets_folder(self.name) / "workspace"

    def previous(self) -> Any:
        """This asset's last value, if it is still there to build on."""
        with suppress(InputError):
            return load_value(assets_folder(self.name) / self.asset)
        return None

    def describe(self, summary: str, **metadata: Any) -> None:
        """One line for the terminal and Dagster's UI, and further metadata for the UI."""
        self.metadata = {"summary": summary, **self.metadata, **metadata}

    def skip(self, reason: str) -> None:
        self.describe(f"Skipped for {self.name}. {reason}", skipped=reason)

    def finish(self) -> None:
        """Once the asset's value is stored."""
        self.run.guarded(self.name, self.asset, lambda: mark_finished(self.name, self.asset))
        level = logging.DEBUG if "skipped" in self.metadata else logging.INFO
        progress_log.log(level, f"{self.asset:<21} {self.metadata['summary']}")
        for warning in self.warnings.values():
            progress_log.warning(f"Warning: {warning}")

    def require(self, **problems: str | None) -> None:
        """Report blocking checks, each with what it found wrong. Any finding ends the step."""
        self.problems |= problems
        if found := [f"Check {name} failed. {text}" for name, text in problems.items() if text]:
            raise CheckFailed(" ".join(found))

    def hold(self, **problems: str | None) -> None:
        """As `require`, for findings that a person may overrule with `approve`."""
        found = " ".join(filter(None, problems.values()))
        if not found or self.name in self.run.approved:
            return
        state = self.state
        version = self._source_version or state.read_version
        reason = (
            f"{found} The last forecast stays. Mend the source, or publish this one with "
            f"`tsplatform approve {self.name}`."
        )
        # An approval is for what the person saw, and not for a fault that has arrived since.
        if self.run.settings["approve"] and (state.held_version == version or state.hold == reason):
            self.run.approved.add(self.name)
            self.metadata["approved"] = found
            return
        self.problems |= problems
        raise Held(reason, version)

    def warn(self, **problems: str | None) -> None:
        self.warnings |= {check: text for check, text in problems.items() if text}

    def read(self, newest: Callable[[Any], Any], compare: Callable[[Any, Any], None]) -> Any:
        """Read the source and check it.

        `newest` finds its last time, and `compare` is given the published data and the new.
        """
        state = self.state
        self._source_version = source_version(self.dataset, state)
        data = read_source(self.dataset)
        last = newest(data)
        end, problem = freshness_problem(self.dataset, state, last)
        self.require(fresh_data=None if self.run.settings["accept_old_data"] else problem)
        if (published := published_data(self.dataset, state)) is not None:
            compare(published, data)
        self.run.sources_read.add(self.name)
        update_state(
            self.name,
            read_version=self._source_version,
            read_end=end,
            read_last_time=time_text(last),
            read_warning=" ".join(self.warnings.values()) or None,
        )
        return data

    def begin_training(self) -> None:
        """Before a run's first offline asset: refuse now what would be refused at its end."""
        self.run.training_began[self.name] = time.time()
        check_model_name(self.dataset)
        if self.run.settings["promote"] and pin_of(self.model_name) == "pinned":
            raise InputError(f"The champion is pinned. Run `tsplatform unpin {self.name}` first.")

    def track(self, metrics: Metrics, member: str | None = None, **params: Any) -> str:
        """Record this stage as an MLflow run, and return its id."""
        run = log_run(
            self.model_name,
            f"{self.name}: {member or self.asset}",
            self.options | params,
            metrics,
            self._tags,
            started=self._began,
            data=self._training_data(params.get("data_version", "")),
        )
        numbers = {key: value for key, value in metrics.items() if isinstance(value, int | float)}
        self.metadata |= {**numbers, "mlflow_run": dg.MetadataValue.url(run.url())}
        return run.id

    def attach(self, run_id: str, model: Saveable) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            model.save(Path(scratch, self.asset))
            log_files(run_id, Path(scratch, self.asset))

    def promote(self, challenger: Candidate, comparison: Comparison, data_version: str) -> None:
        force = self.run.settings["promote"]
        is_table = self.dataset.kind == "table"
        training = Training(
            self._training_data(data_version),
            self.run.training_began[self.name],
            self._tags,
            load_value(assets_folder(self.name) / "series") if is_table else None,
        )
        outcome = promote(self.model_name, challenger, comparison, training, force=force)
        update_state(self.name, trained_settings=self.dataset.version, trained_at=now(), drift=None)
        self.describe(f"Version {outcome.champion.number} is champion. {outcome.reason}")
        self.link(outcome.champion, data_version)
        if outcome.challenger is not None:
            self.metadata["challenger"] = dg.MetadataValue.url(outcome.challenger.url)

    def champion(self) -> Version:
        """Whichever version has the alias now, also one that was given it by hand."""
        check_model_name(self.dataset)
        version = aliased(self.model_name)
        if version is None:
            raise InputError(f"{self.name} has no champion. Run `tsplatform run {self.name}`.")
        update_state(self.name, pin=pin_of(self.model_name))
        return version

    def link(self, version: Version, data_version: str) -> None:
        self.metadata |= {
            "data_version": data_version,
            "model_version": version.number,
            "model": dg.MetadataValue.url(version.url),
            "mlflow_run": dg.MetadataValue.url(find_run(version.run_id).url()),
        }

    def share_report(self, write: Callable[[Path], Any], version: Version) -> None:
        """`write` the report. A page may not link to a local file, so MLflow serves a copy."""
        path = report_file(self.name)
        write(path)
        log_files(version.run_id, path)
        url = dg.MetadataValue.url(find_run(version.run_id).url(path.name))
        self.describe(str(path), report=url, path=dg.MetadataValue.path(path))

    def _training_data(self, data_version: str) -> TrainingData:
        return TrainingData(self.name, data_version, self.dataset.public_source)

    @property
    def _tags(self) -> dict[str, str]:
        tags = {"dagster.run_id": self.run_id, "mlflow.source.name": "tsplatform"}
        return tags | {"tsplatform.dataset": self.name, "tsplatform.stage": self.asset}

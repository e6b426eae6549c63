"""`dataset_asset` makes an asset from a function of a `Step` and the upstream values."""

import inspect
import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from orchestration.assets.checks import CHECKS, stale_problem
from orchestration.assets.resources import (
    RESOURCE,
    CheckFailed,
    DatasetRun,
    dataset_run,
    progress_log,
)
from orchestration.assets.values import load_value
from orchestration.datasets.home import assets_folder, report_file
from orchestration.datasets.settings import Dataset
from orchestration.datasets.sources import source_version
from tsplatform.core.errors import InputError
from tsplatform.core.forecast import Forecast
from tsplatform.core.parallel import use_cluster
from tsplatform.registry.models import Saveable, Version, aliased
from tsplatform.registry.promotion import Candidate, Contest, promote
from tsplatform.registry.runs import Metrics, find_run, log_files, log_run
from tsplatform.store.database import now
from tsplatform.store.forecasts import GridFile, Provenance, publish
from tsplatform.store.state import (
    DatasetState,
    dataset_states,
    mark_finished,
    mark_unfinished,
    update_state,
)

PARTITIONS = {
    kind: dg.DynamicPartitionsDefinition(name=f"{kind}_datasets") for kind in ("table", "grid")
}


class Step:
    """One asset's work on one dataset."""

    def __init__(self, context: dg.AssetExecutionContext, asset: str) -> None:
        self.run: DatasetRun = getattr(context.resources, RESOURCE)
        self.name = context.partition_key
        self.asset = asset
        self.run_id = context.run.run_id
        self.metadata: dict[str, Any] = {}
        self.problems: dict[str, str | None] = {}

    @property
    def dataset(self) -> Dataset:
        return self.run.dataset(self.name)

    @property
    def options(self) -> dict[str, Any]:
        return self.run.options(self.name)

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
        self.describe(f"Skipped. {reason}", skipped=reason)

    def require(self, **problems: str | None) -> None:
        """Report blocking checks, each with what it found wrong. Any finding ends the step."""
        self.problems |= problems
        if found := [f"Check {name} failed. {text}" for name, text in problems.items() if text]:
            raise CheckFailed(" ".join(found))

    def read(self, read: Callable[[str], Any], newest: Callable[[Any], Any]) -> Any:
        """`read` the source, and check the time that `newest` finds in it for `fresh_data`."""
        state = self.state
        version = source_version(self.dataset, state)
        data = read(self.dataset.location)
        end, problem = stale_problem(self.dataset, state, newest(data))
        self.require(fresh_data=None if self.run.settings["accept_old_data"] else problem)
        update_state(self.name, read_version=version, data_end=end)
        return data

    def track(self, metrics: Metrics, **params: Any) -> str:
        """Record this stage as an MLflow run, and return its id."""
        run = log_run(self.name, self.asset, self.options | params, metrics, self._tags)
        numbers = {key: value for key, value in metrics.items() if isinstance(value, int | float)}
        self.metadata |= {**numbers, "mlflow_run": dg.MetadataValue.url(run.url())}
        return run.id

    def attach(self, run_id: str, model: Saveable) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            model.save(Path(scratch, self.asset))
            log_files(run_id, Path(scratch, self.asset))

    def promote(self, challenger: Candidate, contest: Contest, data_version: str) -> None:
        force = self.run.settings["promote"]
        outcome = promote(
            self.name, challenger, contest, data_version=data_version, tags=self._tags, force=force
        )
        update_state(self.name, trained_settings=self.dataset.version, trained_at=now(), drift=None)
        self.describe(f"Version {outcome.champion.number} is champion. {outcome.reason}")
        self.link(outcome.champion, data_version)
        if outcome.challenger is not None:
            self.metadata["challenger"] = dg.MetadataValue.url(outcome.challenger.url)

    def champion(self) -> Version:
        """Whichever version has the alias now, also one that was given it by hand."""
        version = aliased(self.name)
        if version is None:
            raise InputError(f"{self.name} has no champion. Run `tsplatform run {self.name}`.")
        return version

    def link(self, version: Version, data_version: str) -> None:
        self.metadata |= {
            "data_version": data_version,
            "model_version": version.number,
            "model": dg.MetadataValue.url(version.url),
            "mlflow_run": dg.MetadataValue.url(find_run(version.run_id).url()),
        }

    def publish(self, forecast: Forecast | GridFile, data_version: str, model_version: int) -> None:
        read_version = self.state.read_version
        provenance = Provenance(self.name, data_version, model_version, read_version, self.run_id)
        self.metadata["published_as"] = publish(forecast, provenance, keep=self.dataset.keep)

    def share_report(self, write: Callable[[Path], Any], version: Version) -> None:
        """`write` the report. A page may not link to a local file, so MLflow serves a copy."""
        path = report_file(self.name)
        write(path)
        log_files(version.run_id, path)
        url = dg.MetadataValue.url(find_run(version.run_id).url(path.name))
        self.describe(str(path), report=url, path=dg.MetadataValue.path(path))

    @property
    def _tags(self) -> dict[str, str]:
        return {"dagster.run_id": self.run_id, "mlflow.source.name": "tsplatform"}


def dataset_asset(
    kind: str, phase: str, *, after: Sequence[str] = (), checks: Sequence[str] = ()
) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    """The function's further arguments name upstream assets, and its docstring describes it.

    `phase` is `data`, `offline` or `online`; a refresh leaves out `offline`. `after` names assets
    that come first but pass no value. `checks` are those that the function gives to `require`.
    """

    def define(function: Callable[..., Any]) -> dg.AssetsDefinition:
        name = function.__name__

        def compute(context: dg.AssetExecutionContext, **inputs: Any) -> Iterator[Any]:
            yield from _events(Step(context, name), function, inputs, checks)

        definition = dg.asset(
            name=name,
            description=inspect.getdoc(function),
            ins={key: dg.AssetIn() for key in list(inspect.signature(function).parameters)[1:]},
            deps=list(after),
            group_name=f"{kind}_{phase}",
            partitions_def=PARTITIONS[kind],
            io_manager_key=RESOURCE,
            required_resource_keys={RESOURCE},
            check_specs=[
                dg.AssetCheckSpec(check, asset=name, description=CHECKS[check], blocking=True)
                for check in checks
            ],
        )(compute)
        # Bound here, so that the asset works as it is in anyone's Definitions.
        return dg.with_resources([definition], {RESOURCE: dataset_run})[0]

    return define


def _events(
    step: Step, function: Callable[..., Any], inputs: Mapping[str, Any], checks: Sequence[str]
) -> Iterator[Any]:
    def work() -> Any:
        mark_unfinished(step.name, step.asset)
        with use_cluster(step.dataset.cluster):
            return function(step, **inputs)

    try:
        value = step.run.guarded(step.name, step.asset, work)
    except dg.Failure:
        yield from _check_results(step, list(step.problems))
        raise
    yield dg.Output(value, metadata=step.metadata)
    yield from _check_results(step, checks)
    step.run.guarded(step.name, step.asset, lambda: mark_finished(step.name, step.asset))
    level = logging.DEBUG if "skipped" in step.metadata else logging.INFO
    progress_log.log(level, f"{step.asset:<21} {step.metadata['summary']}")


def _check_results(step: Step, checks: Sequence[str]) -> Iterator[dg.AssetCheckResult]:
    for check in checks:
        problem = step.problems.get(check)
        yield dg.AssetCheckResult(
            check_name=check,
            passed=problem is None,
            description=problem or step.metadata.get("skipped"),
            metadata={"dataset": step.name},
        )

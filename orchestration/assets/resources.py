"""The one resource: a run's settings, its hold on the dataset, and its assets' files."""

import logging
import shutil
import traceback
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, TypeVar, get_origin

import dagster as dg
import pandas as pd

import tsplatform
from orchestration.alerts.delivery import deliver
from orchestration.alerts.events import record_failure, record_status
from orchestration.assets.storage import load_value, save_value
from orchestration.datasets.home import assets_folder, dataset_lock, is_running
from orchestration.datasets.settings import Dataset, load_dataset
from orchestration.datasets.status import final_status
from tsplatform.api.inputs import split_options
from tsplatform.core.deadline import Deadline
from tsplatform.core.errors import InputError
from tsplatform.io.source import redact
from tsplatform.models.registry import MODELS
from tsplatform.pipeline.options import EFFORTS, ForecastOptions
from tsplatform.registry.digest import digest
from tsplatform.store.database import now
from tsplatform.store.state import mark_finished, mark_unfinished, update_state

RESOURCE = "tsplatform"
progress_log = logging.getLogger("orchestration")
Result = TypeVar("Result")


def _override(kind: Any, description: str) -> dg.Field:
    return dg.Field(kind, is_required=False, description=f"{description} For this run only.")


def _choice(name: str, choices: tuple[str, ...]) -> dg.Enum:
    return dg.Enum(name, [dg.EnumValue(choice) for choice in choices])


_OVERRIDES = {
    "effort": _override(_choice("Effort", EFFORTS), "How hard the challenger trains."),
    "model": _override(_choice("Model", ("auto", *MODELS)), "One model for every series."),
    "models": _override([str], "The ensemble's members, in place of the effort's."),
    "strategy": _override(str, "How to choose and set the models, such as selected+predicted."),
    "seed": _override(int, "The seed of every random choice."),
    "time_limit": _override(float, "Seconds after which searching and training stop."),
}
_SETTINGS = {
    "promote": dg.Field(
        bool, default_value=False, description="Make the challenger champion, whatever its score."
    ),
    "accept_old_data": dg.Field(
        bool, default_value=False, description="Go on with data that fails the freshness check."
    ),
    "approve": dg.Field(
        bool, default_value=False, description="Publish the forecast that is held."
    ),
    **_OVERRIDES,
}


class CheckFailed(Exception):
    """A blocking check found something wrong."""


class Held(CheckFailed):
    """The data or its forecast may be right, but a person should say so."""

    def __init__(self, reason: str, source_version: str | None) -> None:
        super().__init__(reason)
        self.source_version = source_version


class DatasetRun(dg.IOManager):
    """What the assets of one run share."""

    def __init__(self, settings: Mapping[str, Any], locks: ExitStack) -> None:
        self.settings = settings
        self.load_model: Callable[[str], Any] = cache(tsplatform.load)
        self.deadlines: dict[str, Deadline] = {}
        self.approved: set[str] = set()
        self.sources_read: set[str] = set()
        self.training_began: dict[str, float] = {}
        self._locks = locks
        self._failures: dict[str, str] = {}
        self._datasets: dict[str, Dataset] = {}
        self._table_options: dict[str, tuple[ForecastOptions, dict[str, Any]]] = {}
        self._shared: dict[Hashable, Any] = {}

    def dataset(self, name: str) -> Dataset:
        """The first call waits for any other run of the dataset, and then fixes its settings."""
        if name not in self._datasets:
            if is_running(name):
                progress_log.info(f"Waiting for another run of {name} to end.")
            with ExitStack() as held:
                held.enter_context(dataset_lock(name))
                self._datasets[name] = load_dataset(name)
                self._locks.push(held.pop_all())
            for left_by_a_kill in assets_folder(name).glob(".*"):
                shutil.rmtree(left_by_a_kill, ignore_errors=True)
        return self._datasets[name]

    def options(self, name: str) -> dict[str, Any]:
        """The dataset's, with this run's changes."""
        changes = {key: value for key, value in self.settings.items() if key in _OVERRIDES}
        # Either names the members, so it takes the place of the other.
        replaced = ("model", "models") if changes.keys() & {"model", "models"} else ()
        own = self.dataset(name).options
        return {**{key: own[key] for key in own if key not in replaced}, **changes}

    def table_options(self, name: str) -> tuple[ForecastOptions, dict[str, Any]]:
        """Those of forecasting and of reading. A table of events is read once for the whole run."""
        if name not in self._table_options:
            self._table_options[name] = split_options(self.options(name))
        return self._table_options[name]

    def shared(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """What consecutive assets would each work out. It may be large, so only one is held."""
        if key not in self._shared:
            self._shared.clear()
            self._shared[key] = make()
        return self._shared[key]

    def guarded(self, name: str, asset: str, work: Callable[[], Result]) -> Result:
        """Do `work`. What goes wrong is told to `status` and to Dagster, with no secret in it."""
        try:
            self.dataset(name)
            return work()
        except Exception as error:
            failure, held = self._failure(name, error), error if isinstance(error, Held) else None
        problem = self._failures[name] = str(failure.description)
        # The store may be the very thing that is down. The asset then shows as interrupted.
        with suppress(Exception):
            if held is not None:
                update_state(name, hold=problem, held_version=held.source_version, held_at=now())
                mark_finished(name, asset)
            elif name in self._datasets:
                mark_unfinished(name, asset, problem)
            if name in self._datasets:
                del self._failures[name]
        # Raised out here, so that Dagster does not record the original as its context.
        raise failure

    def notify(self) -> None:
        """Tell of how the run has left its datasets. Nothing that goes wrong here fails it."""
        names = self._datasets.keys() | self._failures.keys()
        for name in names:
            with _logged(name):
                if name in self._failures:
                    record_failure(name, self._failures[name])
                else:
                    record_status(final_status(name))
        # A slow notifier must not keep the next run waiting.
        self._locks.close()
        for name in names:
            with _logged(name):
                deliver(name)

    def save(self, name: str, asset: str, value: Any, *, trained: bool) -> None:
        # Otherwise a champion could be built from what was trained for another horizon or effort.
        settings = digest(self.options(name)) if trained else None
        self.guarded(name, asset, lambda: save_value(value, assets_folder(name) / asset, settings))

    def load(self, name: str, asset: str) -> Any:
        def load() -> Any:
            if not (assets_folder(name) / asset).exists():
                raise InputError(f"{name} has no {asset} yet. Run `tsplatform run {name}` first.")
            return load_value(assets_folder(name) / asset, digest(self.options(name)))

        return self.guarded(name, asset, load)

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        trained = str(context.asset_spec.group_name).endswith("_offline")
        self.save(context.asset_partition_key, context.asset_key.path[-1], obj, trained=trained)

    def load_input(self, context: dg.InputContext) -> Any:
        """A user's own asset gets a table if it annotates its input so, or has no partitions."""
        names, asset = context.asset_partition_keys, context.asset_key.path[-1]
        wanted = context.dagster_type.typing_type
        if context.has_partition_key and len(names) == 1:
            value = self.load(names[0], asset)
            return value.to_frame() if wanted is pd.DataFrame else value
        tables = self._tables(names, asset)
        return tables if (get_origin(wanted) or wanted) is dict else _stacked(tables)

    def _tables(self, names: Sequence[str], asset: str) -> dict[str, pd.DataFrame]:
        """Of those datasets that have the asset so far. Each is locked only while it is read."""
        tables = {}
        for name in sorted(names):
            with nullcontext() if name in self._datasets else dataset_lock(name):
                folder = assets_folder(name) / asset
                value: Any = load_value(folder) if folder.exists() else None
            if hasattr(value, "to_frame"):
                tables[name] = value.to_frame()
        if not tables:
            raise dg.Failure(f"No dataset has a table in {asset} yet. Materialise it first.")
        return tables

    def _failure(self, name: str, error: Exception) -> dg.Failure:
        scrub = self._datasets[name].scrub if name in self._datasets else redact
        metadata: dict[str, Any] = {
            "bad_input": isinstance(error, InputError),
            "held": isinstance(error, Held),
        }
        message = str(error)
        if not isinstance(error, InputError | CheckFailed):
            message = f"{type(error).__name__}: {message.strip()}".partition("\n")[0]
            metadata["traceback"] = scrub("".join(traceback.format_exception(error)))
        return dg.Failure(scrub(message), metadata)


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """With a first column `dataset`, as in the store's view."""
    parts = {name: one.rename(columns={"dataset": "key_dataset"}) for name, one in tables.items()}
    return pd.concat(parts, names=["dataset", None]).reset_index(0).reset_index(drop=True)


@contextmanager
def _logged(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Not its message, which may quote a notifier's URL.
        progress_log.warning(f"Cannot notify for {name} ({type(error).__name__}).")


def _open_run(context: dg.InitResourceContext) -> Iterator[DatasetRun]:
    with ExitStack() as locks:
        run = DatasetRun(context.resource_config, locks)
        try:
            yield run
        finally:
            run.notify()


dataset_run = dg.IOManagerDefinition(
    _open_run,  # type: ignore[arg-type]  # Dagster takes a generator, though its types omit it.
    _SETTINGS,
    "Settings for one run of a dataset.",
)

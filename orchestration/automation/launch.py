"""Running a dataset's assets in this process."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dagster as dg

from orchestration.alerts.delivery import deliver
from orchestration.alerts.events import record_failure
from orchestration.assets.kinds import load_kind
from orchestration.assets.resources import RESOURCE, progress_log
from orchestration.automation.instance import open_instance
from orchestration.datasets.settings import dataset_names, load_dataset
from tsplatform.core.errors import InputError, unknown_choice


def materialize(
    name: str,
    *,
    assets: Sequence[str] | None = None,
    train: bool = True,
    promote: bool = False,
    accept_old_data: bool = False,
) -> dg.ExecuteInProcessResult:
    """Run a dataset's assets. If one fails or is held, the reason is logged and `success` is false.

    Args:
        name: A dataset that was added.
        assets: Only these. They read what the assets before them last stored.
        train: False leaves out the offline assets, as a refresh does.
        promote: Make the challenger champion whatever its score.
        accept_old_data: Go on with data that fails the freshness check.

    Examples:
        >>> materialize("sales", train=False).success  # doctest: +SKIP
        True
    """
    result = launch(name, assets, train=train, promote=promote, accept_old_data=accept_old_data)
    for failure in failures(result):
        progress_log.error(
            f"{name} {'is held' if is_held(failure) else 'failed'}. {failure.description}"
        )
    return result


def launch(
    name: str, assets: Sequence[str] | None, *, train: bool, **settings: bool
) -> dg.ExecuteInProcessResult:
    with _notifying(name):
        kind = load_kind(load_dataset(name).kind)
    selection = None if assets is None else _keys(assets, kind.asset_names(train=train))
    config: dict[str, Any] = {
        "resources": {RESOURCE: {"config": {key: bool(on) for key, on in settings.items()}}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    job = kind.job(train=train)
    with _notifying(name), open_instance() as instance:
        instance.add_dynamic_partitions(kind.partitions, [name])
        return (
            dg.Definitions(assets=kind.assets, jobs=[job])
            .resolve_job_def(job.name)
            .execute_in_process(
                run_config=config,
                instance=instance,
                partition_key=name,
                asset_selection=selection,
                raise_on_error=False,
            )
        )


def is_held(failure: dg.Failure) -> bool:
    return bool(getattr(failure.metadata.get("held"), "value", False))


def failures(result: dg.ExecuteInProcessResult) -> list[dg.Failure]:
    found = []
    for event in result.get_step_failure_events():
        data = event.step_failure_data
        if data.user_failure_data is not None:
            found.append(
                dg.Failure(data.user_failure_data.description, data.user_failure_data.metadata)
            )
        else:
            found.append(dg.Failure(data.error_display_string.strip().partition("\n")[0]))
    return found


@contextmanager
def _notifying(name: str) -> Iterator[None]:
    """For what stops a run before its assets can tell of it."""
    try:
        yield
    except InputError as error:
        if name in dataset_names():
            with suppress(OSError):
                record_failure(name, str(error))
                deliver(name)
        raise


def _keys(assets: Sequence[str], known: list[str]) -> list[dg.AssetKey]:
    names = [assets] if isinstance(assets, str) else list(assets)
    if not names:
        raise InputError("assets is empty. Name some, or leave it out to run them all.")
    for name in set(names) - set(known):
        raise unknown_choice("asset", name, known)
    return [dg.AssetKey(name) for name in names]

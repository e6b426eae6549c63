"""Sensors that keep every dataset current. They are on from the start."""

import time
from functools import partial

import dagster as dg

from orchestration.alerts.delivery import deliver
from orchestration.alerts.events import record_if_idle
from orchestration.alerts.outbox import read_outbox
from orchestration.assets.kinds import DATASET_TAG, all_jobs, all_kinds, load_kind
from orchestration.automation.triggers import (
    DATABASE_TAG,
    Watched,
    poll_concurrently,
    run_requests,
    watched_datasets,
)
from orchestration.datasets.home import is_running, record_heartbeat
from orchestration.datasets.settings import dataset_names, readable_datasets
from orchestration.datasets.status import dataset_statuses
from tsplatform.registry.models import champion_numbers

_SILENCE_SECONDS = 30
_RESEND_SECONDS = 60

running_sensor = partial(
    dg.sensor, minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING
)


@running_sensor(jobs=all_jobs())
def new_datasets(context: dg.SensorEvaluationContext) -> list[dg.RunRequest]:
    """Gives each dataset file its partition, and trains a dataset that is new or was edited."""
    instance = context.instance
    datasets = [dataset for dataset in readable_datasets() if dataset.upstream is None]
    for kind in all_kinds():
        present = set(instance.get_dynamic_partitions(kind.partitions))
        if added := [d.name for d in datasets if d.kind == kind.name and d.name not in present]:
            instance.add_dynamic_partitions(kind.partitions, added)
        for name in present.difference(dataset_names()):
            instance.delete_dynamic_partition(kind.partitions, name)
    untrained = [one for one in watched_datasets(instance) if _needs_training(one)]
    return run_requests(instance, untrained, "new settings", train=True)


@running_sensor(jobs=all_jobs())
def new_data(context: dg.SensorEvaluationContext) -> list[dg.RunRequest]:
    """Forecasts again, with no training, when a source has changed or a refresh was cut short."""
    # While new settings wait for their first training, that run will read the data.
    ready = [
        one for one in watched_datasets(context.instance) if one.trained or _training_failed(one)
    ]
    return run_requests(context.instance, ready, "new data", train=False, wanted=_is_behind)


@running_sensor(jobs=all_jobs())
def new_champion(context: dg.SensorEvaluationContext) -> list[dg.RunRequest]:
    """Forecasts again when the `champion` alias has moved, also by hand in MLflow."""
    watched, requests = watched_datasets(context.instance), []
    champions = champion_numbers() if watched else {}
    for one in watched:
        number = champions.get(one.dataset.registered_name)
        if number and one.published and number != one.published.model_version:
            requests += run_requests(
                context.instance, [one], f"champion {number}", train=False, try_when_held=True
            )
    return requests


@running_sensor(jobs=all_jobs(), minimum_interval_seconds=30)
def accuracy_drift(context: dg.SensorEvaluationContext) -> list[dg.RunRequest]:
    """Retrains a dataset when its `accuracy` asset has found drift."""
    watched = watched_datasets(context.instance)
    drifted = [one for one in watched if one.state.drift and not one.state.hold]
    return run_requests(context.instance, drifted, "drift", train=True)


@running_sensor(minimum_interval_seconds=30)
def killed_runs(context: dg.SensorEvaluationContext) -> None:
    """Marks a run as failed when its process has died, so that its dataset can run again."""
    instance = context.instance
    statuses = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=statuses)):
        if (lock := _lock_of(run)) and not is_running(lock):
            last = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
            if not last or time.time() - last[0].timestamp > _SILENCE_SECONDS:
                instance.report_run_failed(run, "The run's process died.")


@running_sensor(minimum_interval_seconds=30)
def alerts(context: dg.SensorEvaluationContext) -> None:
    """Tells of what no run can: stale data, a killed run, a broken file. Resends what failed."""
    record_heartbeat()
    again = {}
    for status in dataset_statuses():
        name = status["name"]
        if status["state"] != "running":
            record_if_idle(status)
        outbox = read_outbox(name)
        is_due = time.time() > (outbox.failed_at or 0) + _RESEND_SECONDS
        if is_due and any(alert.unsent for alert in outbox.alerts):
            again[f"alerts: {name}"] = partial(deliver, name)
    poll_concurrently(again)


def _needs_training(one: Watched) -> bool:
    refreshed = load_kind(one.dataset.kind).asset_names(train=False)
    return not one.trained or any(asset not in refreshed for asset in one.state.unfinished)


def _training_failed(one: Watched) -> bool:
    return one.published is not None and bool(one.state.unfinished)


def _is_behind(one: Watched, version: str) -> bool:
    refreshed = load_kind(one.dataset.kind).asset_names(train=False)
    cut_short = any(asset in one.state.unfinished for asset in refreshed)
    if cut_short or one.state.hold:
        return True
    return one.published is None or one.published.source_version != version


def _lock_of(run: dg.DagsterRun) -> str | None:
    """The lock that it holds for as long as it lives. With anyone else's assets there is none."""
    ours = {asset.key for kind in all_kinds() for asset in kind.assets}
    only_ours = bool(run.asset_selection) and set(run.asset_selection or ()) <= ours
    our_job = run.job_name in {job.name for job in all_jobs()}
    return run.tags.get(DATASET_TAG if only_ours or our_job else DATABASE_TAG)


SENSORS = [new_datasets, new_data, new_champion, accuracy_drift, killed_runs, alerts]

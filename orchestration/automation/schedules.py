"""Retraining on each dataset's own cron schedule.

A dataset has a Dagster schedule of its own, which shows its cron, from when the code is next
loaded. `tsplatform up` sees to that. One more for each kind starts whatever those have missed.
"""

from datetime import datetime, timedelta

import dagster as dg

from orchestration.assets.kinds import Kind, all_kinds, load_kind
from orchestration.automation.triggers import Watched, run_requests, watched_datasets
from orchestration.datasets.cron import has_come_round
from orchestration.datasets.settings import Dataset, scheduled_datasets

_GRACE = timedelta(minutes=5)


def all_schedules() -> list[dg.ScheduleDefinition]:
    datasets = scheduled_datasets()
    loaded = {dataset.name: dataset.schedule for dataset in datasets}
    return [*(_catch_up(kind, loaded) for kind in all_kinds()), *map(_own_schedule, datasets)]


def _own_schedule(dataset: Dataset) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=_schedule_name(dataset.name),
        cron_schedule=str(dataset.schedule),
        execution_timezone="UTC",
        job_name=load_kind(dataset.kind).job_name(train=True),
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"Retrains {dataset.name}. Its `schedule` setting changes the times.",
    )
    def retrain(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        watched, moment = watched_datasets(context.instance), context.scheduled_execution_time
        due = [one for one in watched if one.dataset.name == dataset.name and _is_due(one, moment)]
        return run_requests(context.instance, due, "schedule", train=True)

    return retrain


def _catch_up(kind: Kind, loaded: dict[str, str | None]) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"retrain_{kind.name}s",
        cron_schedule="* * * * *",
        job_name=kind.job_name(train=True),
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=(
            "Looks every minute for a scheduled retraining that was missed: the daemon was down, "
            "the dataset was busy, or its own schedule is not loaded yet."
        ),
    )
    def retrain(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        states = context.instance.all_instigator_state()
        stopped = {state.instigator_name for state in states if not state.is_running}
        due = []
        for one in watched_datasets(context.instance):
            name, moment = one.dataset.name, context.scheduled_execution_time
            if loaded.get(name) == one.dataset.schedule:
                # Its own schedule goes first, and stopping that in the UI stops retraining.
                if _schedule_name(name) in stopped:
                    continue
                moment -= _GRACE
            if one.dataset.kind == kind.name and _is_due(one, moment):
                due.append(one)
        return run_requests(context.instance, due, "schedule", train=True)

    return retrain


def _schedule_name(dataset: str) -> str:
    """Dagster takes no hyphen, and a dataset's name has no capital."""
    return f"retrain_dataset_{dataset.replace('-', 'X')}"


def _is_due(one: Watched, moment: datetime) -> bool:
    cron, trained_at = one.dataset.schedule, one.state.trained_at
    if cron is None or trained_at is None or one.state.hold:
        return False
    return has_come_round(cron, trained_at, moment)

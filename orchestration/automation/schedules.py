"""Retraining on each dataset's own cron schedule."""

from datetime import datetime

import dagster as dg

from orchestration.assets.kinds import Kind, all_kinds
from orchestration.automation.triggers import Watched, run_requests, watched_datasets
from orchestration.datasets.cron import has_come_round


def _retraining(kind: Kind) -> dg.ScheduleDefinition:
    # Datasets come and go while the code stays loaded, so one schedule serves them all.
    @dg.schedule(
        name=f"retrain_{kind.name}s",
        cron_schedule="* * * * *",
        job_name=kind.job_name(train=True),
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=(
            "Looks every minute, but retrains a dataset only when its own schedule, given by "
            "`tsplatform add --schedule`, has come round since it last trained."
        ),
    )
    def retrain(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        watched, moment = watched_datasets(context.instance), context.scheduled_execution_time
        due = [one for one in watched if one.dataset.kind == kind.name and _is_due(one, moment)]
        return run_requests(context.instance, due, "schedule", train=True)

    return retrain


def _is_due(one: Watched, moment: datetime) -> bool:
    cron, trained_at = one.dataset.schedule, one.state.trained_at
    if cron is None or trained_at is None or one.state.hold:
        return False
    return has_come_round(cron, trained_at, moment)


SCHEDULES = [_retraining(kind) for kind in all_kinds()]

"""Dagster keeps every run for ever. Those of our own jobs are deleted when they are old."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice

import dagster as dg

from orchestration.assets.kinds import DATASET_TAG, all_jobs
from orchestration.automation.instance import instance_folder
from orchestration.automation.sensors import running_sensor
from orchestration.sql_models import refresh_sql_models

_KEPT = timedelta(days=30)
# A tick must end within a minute.
_MOST_IN_A_TICK, _MOST_LOOKED_AT = 200, 5_000
_FINISHED = [dg.DagsterRunStatus[name] for name in ("SUCCESS", "FAILURE", "CANCELED")]


@running_sensor(minimum_interval_seconds=300)
def old_runs(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """Deletes runs that ended over 30 days ago, but for each job's last success on a dataset."""
    run_ids = list(islice(_expendable(context.instance), _MOST_IN_A_TICK))
    for run_id in run_ids:
        context.instance.delete_run(run_id)
        # On SQLite each run has a file of events, which Dagster empties and leaves at its size.
        for suffix in ("db", "db-wal", "db-shm"):
            (instance_folder() / "history" / "runs" / f"{run_id}.{suffix}").unlink(missing_ok=True)
    return dg.SkipReason(f"Old runs deleted: {len(run_ids)}.")


def _expendable(instance: dg.DagsterInstance) -> Iterator[str]:
    before = datetime.now(UTC) - _KEPT
    for job in [*(job.name for job in all_jobs()), refresh_sql_models.name]:
        old = dg.RunsFilter(job_name=job, statuses=_FINISHED, updated_before=before)
        # Without its last success, the UI would show a dataset's assets as never made.
        succeeded = set()
        for run in instance.get_runs(old, limit=_MOST_LOOKED_AT):
            dataset = run.tags.get(DATASET_TAG)
            if run.is_success and dataset not in succeeded:
                succeeded.add(dataset)
            else:
                yield run.run_id

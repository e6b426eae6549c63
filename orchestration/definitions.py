"""The code location."""

import dagster as dg

from orchestration.assets.kinds import all_jobs, all_kinds
from orchestration.automation.launchpad import configure_dataset
from orchestration.automation.retention import old_runs
from orchestration.automation.schedules import all_schedules
from orchestration.automation.sensors import SENSORS
from orchestration.sql_models import refresh_sql_models, sql_models

defs = dg.Definitions(
    assets=[asset for kind in all_kinds() for asset in kind.assets],
    jobs=[*all_jobs(), configure_dataset, refresh_sql_models],
    sensors=[*SENSORS, sql_models, old_runs],
    schedules=all_schedules(),
    # A process for each step would spend longer on imports than on most steps.
    executor=dg.in_process_executor,
)

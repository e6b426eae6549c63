"""Prediction models inside the users' databases, kept up to date."""

import os
import re
from contextlib import suppress
from functools import partial

import dagster as dg

from orchestration.automation.sensors import running_sensor
from orchestration.automation.triggers import (
    DATABASE_TAG,
    IN_FLIGHT,
    next_attempt,
    poll_concurrently,
)
from orchestration.datasets.home import dataset_lock
from orchestration.datasets.secrets import scrub
from orchestration.datasets.settings import readable_datasets
from tsplatform.core.errors import InputError
from tsplatform.io.formats.database_url import is_database_url
from tsplatform.io.source import redact
from tsplatform.registry.digest import digest

URLS_VARIABLE = "TSPLATFORM_SQL_URLS"
_OP = "update_prediction_models"


class Database(dg.Config):
    url: str
    """A watched database's URL, with *** in place of its password."""


def watched_databases() -> dict[str, str]:
    """Those named to `tsplatform up` and those that datasets read, by their URL with no secret."""
    # Only where the next URL begins: a path or a password may hold a space.
    urls = re.split(r"\s+(?=[\w+.-]+://)", os.environ.get(URLS_VARIABLE, "").strip())
    for dataset in readable_datasets():
        with suppress(InputError):
            urls.append(dataset.location)
    return {redact(url): url for url in urls if is_database_url(url)}


@dg.op(name=_OP)
def update_prediction_models(context: dg.OpExecutionContext, config: Database) -> None:
    """Carries out create_pindex and update_pindex requests, and takes in new rows."""
    from tsplatform.sql.maintenance import bring_up_to_date

    url = watched_databases().get(config.url)
    if url is None:
        raise dg.Failure(f"That database is not watched. Name it in {URLS_VARIABLE}.")
    try:
        with dataset_lock(_lock_name(config.url)):
            outcomes = bring_up_to_date(url)
    except Exception as error:
        outcomes = [f"{type(error).__name__}: Failed. {error}"]
    for outcome in outcomes:
        context.log.info(scrub(outcome, url))
    if failed := [outcome for outcome in outcomes if ": Failed. " in outcome]:
        raise dg.Failure(scrub(" ".join(failed), url))


@dg.job(description="Bring the prediction models of one database up to date.")
def refresh_sql_models() -> None:
    update_prediction_models()


@running_sensor(job=refresh_sql_models)
def sql_models(context: dg.SensorEvaluationContext) -> list[dg.RunRequest]:
    """Starts a run for each database that has pending requests, or models with new rows."""
    instance, requests = context.instance, []
    polls = {shown: partial(_pending, context, url) for shown, url in watched_databases().items()}
    for shown, pending in poll_concurrently(polls).items():
        tags = {DATABASE_TAG: _lock_name(shown)}
        if instance.get_runs_count(dg.RunsFilter(statuses=IN_FLIGHT, tags=tags)):
            continue
        # The same work can come up again, and is then new work rather than a retry.
        succeeded = dg.RunsFilter(statuses=[dg.DagsterRunStatus.SUCCESS], tags=tags)
        cause = digest([shown, pending, instance.get_run_ids(succeeded, limit=1)])
        if attempt := next_attempt(instance, cause, "pending work"):
            config = {**attempt.run_config, "ops": {_OP: {"config": {"url": shown}}}}
            requests.append(attempt._replace(run_config=config, tags={**attempt.tags, **tags}))
    return requests


def _lock_name(shown: str) -> str:
    """With a dot, which no dataset's name has."""
    return f"database.{digest(shown)}"


def _pending(context: dg.SensorEvaluationContext, url: str) -> str | None:
    from tsplatform.sql.maintenance import pending_work

    try:
        return pending_work(url)
    except Exception as error:
        context.log.warning(scrub(f"Cannot look for prediction models in {url}: {error}", url))
        return None

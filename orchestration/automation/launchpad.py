"""A job that adds a dataset, or changes its settings, from Dagster's launchpad."""

from typing import Any

import dagster as dg

from orchestration.assets.kinds import load_kind
from orchestration.datasets.home import dataset_file
from orchestration.datasets.manage import add_dataset
from orchestration.datasets.settings import check_name, load_dataset
from tsplatform.core.errors import InputError

_CONFIG = {
    "name": dg.Field(str, description="The dataset to add or to change."),
    "source": dg.Field(
        str,
        is_required=False,
        description="An absolute path or a URL. Write a password as ${VARIABLE}: Dagster keeps "
        "what is typed here.",
    ),
    "horizon": dg.Field(int, is_required=False, description="How many steps ahead."),
    "settings": dg.Field(
        dg.Permissive(),
        default_value={},
        description="Any others of `tsplatform add`, such as `effort: fast`. Those that are not "
        "named stay as they are, and `null` removes one.",
    ),
}


@dg.op(config_schema=_CONFIG)
def dataset(context: dg.OpExecutionContext) -> None:
    """Checks the settings against the source, and writes the dataset's file."""
    given: dict[str, Any] = dict(context.op_config)
    name, changes = given.pop("name"), given.pop("settings") | given
    try:
        exists = dataset_file(check_name(name)).exists()
        settings = (load_dataset(name).settings() if exists else {}) | changes
        found = add_dataset(name, settings.pop("source", None) or "", **settings)
    except InputError as error:
        raise dg.Failure(str(error)) from None
    context.instance.add_dynamic_partitions(load_kind(load_dataset(name).kind).partitions, [name])
    context.log.info(f"{'Updated' if exists else 'Added'} {name}: {'. '.join(found)}")


@dg.job(description="Add a dataset or change its settings. The sensors then train it.")
def configure_dataset() -> None:
    dataset()

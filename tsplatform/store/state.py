"""What the platform remembers of each dataset between runs."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from tsplatform.store.database import reading, writing
from tsplatform.store.schema import STATES, UNFINISHED


@dataclass
class DatasetState:
    source_stamp: str | None = None
    """What could be seen of the source, without reading it, when `source_version` was taken."""
    source_version: str | None = None
    read_version: str | None = None
    """The version of the source that the stored assets were made from."""
    read_end: float | None = None
    """The newest time in that data: seconds since 1970, or the integer step."""
    read_last_time: str | None = None
    """The same, as the user would write it."""
    read_warning: str | None = None
    data_end: float | None = None
    last_time: str | None = None
    """These two say the same of the data that the published forecast was made from."""
    published_settings: str | None = None
    warning: str | None = None
    """What the checks warned of, for the published forecast."""
    hold: str | None = None
    """Why a newer forecast waits for approval."""
    held_version: str | None = None
    """The version of the source that was held."""
    held_at: datetime | None = None
    pin: str | None = None
    """How a person chose the champion, as the last run found it in the registry."""
    trained_settings: str | None = None
    trained_at: datetime | None = None
    drift: str | None = None
    """Why the accuracy asset asks for retraining."""
    unfinished: dict[str, str | None] = field(default_factory=dict)
    """Assets that began and have not succeeded, with what went wrong if that is known."""


def dataset_states() -> dict[str, DatasetState]:
    """A dataset that has never run has an empty state."""
    states: dict[str, DatasetState] = defaultdict(DatasetState)
    with reading() as connection:
        for row in connection.execute(STATES.select()).mappings():
            values = dict(row)
            name = values.pop("dataset")
            states[name] = DatasetState(**values)
        for name, asset, problem in connection.execute(UNFINISHED.select()):
            states[name].unfinished[asset] = problem
    return states


def update_state(dataset: str, **values: Any) -> None:
    _upsert(STATES, {"dataset": dataset}, values)


def mark_unfinished(dataset: str, asset: str, problem: str | None = None) -> None:
    """Marked before the work, so that even a killed run leaves a trace."""
    _upsert(UNFINISHED, {"dataset": dataset, "asset": asset}, {"problem": problem})


def mark_finished(dataset: str, asset: str) -> None:
    with writing() as connection:
        connection.execute(UNFINISHED.delete().filter_by(dataset=dataset, asset=asset))


def _upsert(table: sa.Table, key: dict[str, str], values: dict[str, Any]) -> None:
    with writing() as connection:
        if not connection.execute(table.update().filter_by(**key).values(values)).rowcount:
            connection.execute(table.insert().values(key | values))

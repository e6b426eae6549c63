"""Whether a dataset's data is recent enough."""

from numbers import Real
from typing import Any

import pandas as pd

from orchestration.datasets.settings import Dataset, parse_age
from tsplatform.core.errors import InputError
from tsplatform.store.state import DatasetState

_TOO_OLD = "That is older than max_age"


def freshness_problem(
    dataset: Dataset, state: DatasetState, newest: Any
) -> tuple[float, str | None]:
    """`newest`, a time or an integer step, as a number to remember; and what is wrong with it."""
    moment = None if isinstance(newest, Real) else pd.Timestamp(newest)
    end = float(newest) if moment is None else moment.timestamp()
    cure = f"Mend the source, or run `tsplatform run {dataset.name} --accept-old-data`."
    same_source = state.published_settings == dataset.version
    if same_source and state.data_end is not None and end < state.data_end:
        return end, f"The data now ends at {newest}, which is earlier than before. {cure}"
    if dataset.max_age is None:
        return end, None
    if moment is None:
        raise InputError("max_age needs dates or times, and this data counts steps. Leave it out.")
    problem = _age_problem(dataset.max_age, moment)
    return end, problem and f"{problem} {cure}"


def staleness(dataset: Dataset, state: DatasetState) -> str | None:
    """Whether the published forecast's data has since grown too old. No run need have seen it."""
    if dataset.max_age is None or state.data_end is None:
        return None
    if state.last_time is not None and state.last_time.lstrip("-").isdigit():
        return None
    moment = pd.Timestamp(state.last_time or pd.Timestamp(state.data_end, unit="s"))
    problem = _age_problem(dataset.max_age, moment)
    return problem and f"{problem} Check what feeds the source."


def is_about_age(problem: str) -> bool:
    return _TOO_OLD in problem


def time_text(newest: Any) -> str:
    return str(newest).removesuffix(" 00:00:00")


def _age_problem(max_age: str, moment: pd.Timestamp) -> str | None:
    if pd.Timestamp.now(moment.tz) - moment <= parse_age(max_age):
        return None
    return f"The data ends at {time_text(moment)}, more than {max_age} ago. {_TOO_OLD}."

"""An effort is a list of members and a budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.models.base import BaseModel, Future
from tsplatform.models.registry import get_model, nominal_seconds
from tsplatform.preprocessing.calendar_features import steps_per_day

_QUICK = ("smoothing", "theta", "stlf", "intermittent", "seasonal_naive")
_EMPIRICAL = ("empirical", "seasonal_empirical")
_FEWEST_VALUES = {"boosting": 600, "network": 3_000}
_MSSA_SHORTEST, _MSSA_MOST_VALUES = 500, 20_000_000
_FEWEST_WINDOWS, _FEWEST_PRETRAINED_WINDOWS = 8, 3
_QUICK_SECONDS = 1e-3


@dataclass(frozen=True)
class Effort:
    """Seconds are nominal, so that the work never depends on a clock."""

    slower: tuple[str, ...]
    """Local models beside the quick ones, each if it can forecast the panel in `model_seconds`."""
    model_seconds: float
    validation_values: int
    """The steps of history that all validation windows hold together."""
    validation_seconds: float
    """For one member on those windows."""
    trial_seconds: float
    """For one member's random trials."""


EFFORTS = {
    "fast": Effort((), 0.0, 300_000, 5.0, 4.0),
    "balanced": Effort(("ces", "sarima", "arima"), 120.0, 1_000_000, 5.0, 4.0),
    "best": Effort(("ces", "sarima", "arima", "prophet"), 1_200.0, 4_000_000, 30.0, 30.0),
}


def effort_members(
    effort: str,
    panel: Panel,
    horizon: int,
    regression: bool,
    driven: bool,
    time_limit: float | None,
) -> list[BaseModel]:
    """`regression` is whether it has effects to find, and `driven` whether the user named any."""
    names = [*_QUICK, *["regression"] * regression]
    if steps_per_day(panel.calendar) > 0.6:
        names += _EMPIRICAL
    allowed = min(EFFORTS[effort].model_seconds, (time_limit or np.inf) / 4)
    slower = map(get_model, EFFORTS[effort].slower)
    members = [*map(get_model, names)]
    members += [model for model in slower if len(panel) * nominal_seconds(model, panel) <= allowed]
    if effort == "fast":
        return members
    if len(panel.values) >= _FEWEST_VALUES["boosting"]:
        members += map(get_model, ["boosting", *["raw_boosting"] * driven])
    # Where covariates drive the series, the trees leave the network too little to pay for it.
    worthwhile = effort == "best" or (len(panel) >= 20 and not driven)
    if len(panel.values) >= _FEWEST_VALUES["network"] and worthwhile:
        from tsplatform.models.neural.model import Network

        members.append(Network(8 if effort == "best" else 3))
    if effort == "best" and _suits_mssa(panel, horizon):
        members.append(get_model("mssa"))
    if effort == "best" and why_no_timediff(panel, horizon) is None:
        members.append(get_model("timediff"))
    return members


def affordable_windows(model: BaseModel, panel: Panel, future: Future, seconds: float) -> int:
    """How many validation windows a member is run on."""
    fewest = _FEWEST_PRETRAINED_WINDOWS if model.name == "chronos" else _FEWEST_WINDOWS
    return max(int(seconds / nominal_seconds(model, panel, future)), fewest)


def validation_deadline(remaining: Sequence[BaseModel], deadline: Deadline) -> Deadline:
    """That of the first of the members still to run. It leaves time for any slow one after it."""
    slow = [model.seconds_per_series > _QUICK_SECONDS for model in remaining]
    # The quick members always finish, so that there is something to calibrate on.
    return deadline.share(0.6 if any(slow[1:]) else 1.0) if slow[0] else Deadline()


def has_calendar_effects(panel: Panel) -> bool:
    """Whether the calendar alone gives the regression something that seasonal models miss."""
    if not panel.seasons:
        return False
    short = (panel.lengths > panel.seasons[0]) & (panel.lengths < 2 * panel.seasons[0])
    zeros = panel.reduce(np.add, panel.values == 0, empty=0) >= 0.12 * panel.lengths
    return bool(steps_per_day(panel.calendar) > 0.1 or short.any() or zeros.any())


def why_no_timediff(panel: Panel, horizon: int) -> str | None:
    from tsplatform.models.timediff.suitability import why_unsuited

    return why_unsuited(panel, horizon)


def _suits_mssa(panel: Panel, horizon: int) -> bool:
    """It learns one recursion from long series on a shared time axis."""
    long_enough = np.median(panel.lengths) >= max(_MSSA_SHORTEST, 8 * horizon)
    aligned = np.ptp(panel.ends) == 0
    return bool(long_enough and aligned and len(panel.values) <= _MSSA_MOST_VALUES)

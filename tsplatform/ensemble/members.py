"""An effort is a list of members and a budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import row_mean
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.base import BaseModel, Future
from tsplatform.models.registry import get_model, nominal_seconds
from tsplatform.preprocessing.calendar_features import steps_per_day

_QUICK = ("smoothing", "theta", "stlf", "intermittent", "seasonal_naive")
_EMPIRICAL = ("empirical", "seasonal_empirical")
_FEWEST_VALUES = {"boosting": 600, "network": 3_000}
_MSSA_SHORTEST, _MSSA_CHEAP_VALUES, _MSSA_MOST_VALUES = 500, 100_000, 20_000_000
_FEWEST_WINDOWS, _FEWEST_PRETRAINED_WINDOWS = 8, 3
QUICK_SECONDS = 1e-3
_SAMPLED_SERIES = 200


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
    cheap = not driven and len(panel.values) <= _MSSA_CHEAP_VALUES
    if (effort == "best" or cheap) and _suits_mssa(panel, horizon):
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
    slow = [model.seconds_per_series > QUICK_SECONDS for model in remaining]
    # The quick members always finish, so that there is something to calibrate on.
    return deadline.share(0.6 if any(slow[1:]) else 1.0) if slow[0] else Deadline()


def has_calendar_effects(panel: Panel) -> bool:
    """Whether the calendar alone gives the regression something that seasonal models miss."""
    if not panel.seasons:
        return False
    short = (panel.lengths > panel.seasons[0]) & (panel.lengths < 2 * panel.seasons[0])
    zeros = panel.reduce(np.add, panel.values == 0, empty=0) >= 0.12 * panel.lengths
    frequent = steps_per_day(panel.calendar) > 0.1
    return bool(frequent or short.any() or zeros.any() or _has_leap_days(panel))


def _has_leap_days(panel: Panel) -> bool:
    """Whether monthly totals are so steady that the extra day of a February stands out."""
    if (panel.calendar.unit, panel.calendar.step) != ("month", 1):
        return False
    first = max(panel.starts.min(), panel.ends.max() - 144)
    months = panel.calendar.times(np.arange(first, panel.ends.max()))
    places = np.flatnonzero(months.month[1:-1] == 2) + 1
    leap = np.asarray(months.is_leap_year[places])
    if (~leap).sum() < 3 or not leap.any():
        return False
    some = panel.take(sample_series(panel, _SAMPLED_SERIES))
    values = some.window(np.full(len(some), first), len(months))
    with np.errstate(invalid="ignore", divide="ignore"):
        rises = np.log(2 * values[:, places] / (values[:, places - 1] + values[:, places + 1]))
        rises -= row_mean(rises[:, ~leap])[:, None]
    rises, usual = (part[np.isfinite(part)] for part in (rises[:, leap], rises[:, ~leap]))
    return bool(len(rises) and len(usual) > 2 and np.median(rises) > 2 * np.median(np.abs(usual)))


def why_no_timediff(panel: Panel, horizon: int) -> str | None:
    from tsplatform.models.timediff.suitability import why_unsuited

    return why_unsuited(panel, horizon)


def _suits_mssa(panel: Panel, horizon: int) -> bool:
    """It learns one recursion from long series on a shared time axis."""
    long_enough = np.median(panel.lengths) >= max(_MSSA_SHORTEST, 8 * horizon)
    aligned = np.ptp(panel.ends) == 0
    return bool(long_enough and aligned and len(panel.values) <= _MSSA_MOST_VALUES)

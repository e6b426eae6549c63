"""What the forecasting verbs do with their arguments."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from tsplatform.api.read import READ_OPTIONS, ReadKeywords, as_panel
from tsplatform.core.errors import unknown_choice
from tsplatform.core.panel import Panel
from tsplatform.pipeline.options import FORECAST_OPTIONS, ForecastOptions

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

EffortName = Literal["fast", "balanced", "best"]
Numbers = Sequence[float] | float | None


class ForecastKeywords(ReadKeywords, total=False):
    """The keywords that `forecast`, `fit` and `backtest` share."""

    levels: Numbers
    quantiles: Numbers
    effort: EffortName
    model: Any
    models: Sequence[Any] | None
    pretrained: str | PathLike[str] | bool | None
    strategy: str | None
    hierarchy: "str | Hierarchy | None"
    reconcile: str | None
    holidays: str | None
    events: Any
    floor: float | None
    cap: float | None
    seed: int
    time_limit: float | None


def split_options(given: Mapping[str, Any]) -> tuple[ForecastOptions, dict[str, Any]]:
    """The forecasting options, checked, and those meant for `read`."""
    for name in given.keys() - FORECAST_OPTIONS - READ_OPTIONS:
        raise unknown_choice("option", name, sorted(FORECAST_OPTIONS) + sorted(READ_OPTIONS))
    options = ForecastOptions.checked(**{n: v for n, v in given.items() if n in FORECAST_OPTIONS})
    return options, {n: v for n, v in given.items() if n in READ_OPTIONS and v is not None}


def read_for(data: Any, options: ForecastOptions, reading: Mapping[str, Any]) -> Panel:
    """Read with a hierarchy's columns as keys, even where they look like values."""
    if options.hierarchy is None:
        return as_panel(data, **reading)
    from tsplatform.api.reconcile import read_leaves

    return read_leaves(data, options.hierarchy, reading)

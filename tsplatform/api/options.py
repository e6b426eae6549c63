"""The options of `forecast`, `fit` and `backtest`, checked in one place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from tsplatform.core.checks import check_count, check_horizon, check_levels
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.models.table import MODELS

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

EFFORTS = ("fast", "balanced", "best")


@dataclass(frozen=True)
class ForecastOptions:
    """What a forecaster is fitted for. Build one with `checked`."""

    horizon: int
    levels: tuple[float, ...] = (80.0, 95.0)
    effort: str = "balanced"
    model: str = "auto"
    hierarchy: "str | Hierarchy | None" = None
    reconcile: str = "auto"
    holidays: str | None = None
    floor: float | None = None
    cap: float | None = None
    seed: int = 0
    time_limit: float | None = None

    @classmethod
    def checked(cls, **given: Any) -> "ForecastOptions":
        if "horizon" not in given:
            raise InputError("No horizon was given. Say how many steps ahead, as in horizon=12.")
        given["reconcile"] = given.get("reconcile") or "auto"
        raw = cls(**given)
        choices = {"effort": EFFORTS, "model": ("auto", *MODELS)}
        if raw.reconcile != "auto":
            from tsplatform.hierarchy.solvers.methods import METHODS

            choices["reconcile"] = METHODS
        for what, allowed in choices.items():
            if getattr(raw, what) not in allowed:
                raise unknown_choice(what, getattr(raw, what), allowed)
        if raw.reconcile != "auto" and raw.hierarchy is None:
            raise InputError("reconcile needs a hierarchy. Give one, such as 'state/city'.")
        if raw.holidays is not None and not isinstance(raw.holidays, str):
            raise InputError(f"holidays must be a country code such as 'US', not {raw.holidays!r}.")
        numbers = {
            name: _number(name, getattr(raw, name)) for name in ("floor", "cap", "time_limit")
        }
        floor, cap, time_limit = numbers.values()
        if floor is not None and cap is not None and floor > cap:
            raise InputError(f"floor ({floor:g}) is above cap ({cap:g}). Swap or change them.")
        if time_limit is not None and time_limit <= 0:
            raise InputError(
                f"time_limit must be a positive number of seconds, not {time_limit:g}."
            )
        cleaned = {
            "horizon": check_horizon(raw.horizon),
            "levels": check_levels(raw.levels),
            "seed": check_count("seed", raw.seed, least=0, most=2**32 - 1),
        }
        return cls(**{**given, **numbers, **cleaned})

    def to_json(self) -> dict[str, Any]:
        """A `Hierarchy` object is left out; it is stored in a folder of its own."""
        formula = self.hierarchy if isinstance(self.hierarchy, str) else None
        return {**vars(self), "hierarchy": formula, "levels": list(self.levels)}


FORECAST_OPTIONS = frozenset(option.name for option in fields(ForecastOptions))


def split_options(given: Mapping[str, Any]) -> tuple[ForecastOptions, dict[str, Any]]:
    """The forecasting options, checked, and those meant for `read`."""
    from tsplatform.api.read import READ_OPTIONS

    for name in given.keys() - FORECAST_OPTIONS - READ_OPTIONS:
        raise unknown_choice("option", name, sorted(FORECAST_OPTIONS) + sorted(READ_OPTIONS))
    options = ForecastOptions.checked(**{n: v for n, v in given.items() if n in FORECAST_OPTIONS})
    return options, {n: v for n, v in given.items() if n in READ_OPTIONS and v is not None}


def _number(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)

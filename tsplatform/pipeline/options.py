"""The options of `forecast`, `fit` and `backtest`, checked in one place."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from tsplatform.core.checks import check_count, check_horizon, check_levels
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.models.pretrained.checkpoint import DEFAULT_NAME, OFF, full_name
from tsplatform.models.registry import get_model, get_models
from tsplatform.pipeline.events import events_to_json, read_events
from tsplatform.preprocessing.events import Event, SpecialDays

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

EFFORTS = ("fast", "balanced", "best")


@dataclass(frozen=True)
class ForecastOptions:
    """What a forecaster is fitted for. Build one with `checked`."""

    horizon: int
    levels: tuple[float, ...] = (80.0, 95.0)
    effort: str = "balanced"
    model: Any = "auto"
    hierarchy: "str | Hierarchy | None" = None
    reconcile: str = "auto"
    holidays: str | None = None
    floor: float | None = None
    cap: float | None = None
    seed: int = 0
    time_limit: float | None = None
    quantiles: tuple[float, ...] = ()
    events: tuple[Event, ...] = ()
    models: tuple[Any, ...] | None = None
    strategy: str | None = None
    pretrained: "str | Literal[False] | None" = None

    @property
    def members(self) -> tuple[Any, ...]:
        """The models that the user chose, in place of the effort's."""
        return self.models or (() if _is_auto(self.model) else (self.model,))

    @property
    def special_days(self) -> SpecialDays:
        return SpecialDays(self.holidays, tuple(event for event in self.events if not event.keys))

    @classmethod
    def checked(cls, **given: Any) -> "ForecastOptions":
        if "horizon" not in given:
            raise InputError("No horizon was given. Say how many steps ahead, as in horizon=12.")
        given["reconcile"] = given.get("reconcile") or "auto"
        raw = cls(**given)
        choices: dict[str, tuple[str, ...]] = {"effort": EFFORTS}
        if not _is_auto(raw.model):
            get_model(raw.model)
        if raw.strategy is not None:
            from tsplatform.ensemble.strategy import split_strategy

            split_strategy(raw.strategy)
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
            "quantiles": _quantiles(raw.quantiles),
            "events": read_events(raw.events),
            "models": _models(raw.models, raw.model),
            "pretrained": _pretrained(raw.pretrained, raw.model, raw.models),
            "seed": check_count("seed", raw.seed, least=0, most=2**32 - 1),
        }
        return cls(**{**given, **numbers, **cleaned})

    def to_json(self) -> dict[str, Any]:
        """A `Hierarchy` object is left out; it is stored in a folder of its own."""
        formula = self.hierarchy if isinstance(self.hierarchy, str) else None
        return {
            **vars(self),
            "hierarchy": formula,
            "levels": list(self.levels),
            "quantiles": list(self.quantiles) or None,
            "events": events_to_json(self.events) or None,
            "model": _name(self.model),
            "models": self.models and [_name(model) for model in self.models],
        }


FORECAST_OPTIONS = frozenset(option.name for option in fields(ForecastOptions))


def _quantiles(given: Any) -> tuple[float, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values: list[Any] = list(given) if several else [] if given is None else [given]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(
                f"A quantile is a probability between 0 and 1, such as 0.1 or 0.975, not {value!r}."
            )
    return tuple(sorted({float(value) for value in values}))


def _models(given: Any, sole: Any) -> tuple[Any, ...] | None:
    if given is None:
        return None
    if not _is_auto(sole):
        raise InputError("model and models were both given. Name the members in models alone.")
    models = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not models:
        raise InputError(
            "models is empty. Name at least one, such as 'smoothing', or leave it out."
        )
    get_models(models)
    return models


def _pretrained(given: Any, sole: Any, models: Any) -> "str | Literal[False] | None":
    if given is None:
        return None
    if not isinstance(given, bool | str | os.PathLike) or given == "":
        raise InputError(
            f"pretrained must be a name such as {DEFAULT_NAME!r}, a folder or False, not {given!r}."
        )
    named = [_name(one) for one in (sole, *(_models(models, sole) or ()))]
    if str(given).lower() in OFF:
        if "chronos" in named:
            raise InputError("chronos is the pretrained model, and pretrained is False. Drop one.")
        return False
    if named[0] not in ("auto", "chronos"):
        raise InputError(
            f"model={named[0]!r} leaves no room for a pretrained model. For an ensemble of the "
            f"two, use models=[{named[0]!r}]."
        )
    return DEFAULT_NAME if str(given).lower() == "true" else full_name(str(given))


def _name(model: Any) -> str:
    return model if isinstance(model, str) else get_model(model).name


def _is_auto(model: Any) -> bool:
    return isinstance(model, str) and model == "auto"


def _number(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)

"""What a fit will do: its members, and the cutoffs at which they are validated."""

from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.ensemble.allocation import Allocation
from tsplatform.ensemble.learner import MetaLearner
from tsplatform.ensemble.members import (
    EFFORTS,
    affordable_windows,
    effort_members,
    has_calendar_effects,
)
from tsplatform.ensemble.prior import PriorKind, frequency_class, prior_bias
from tsplatform.ensemble.strategy import DEFAULT_STRATEGY
from tsplatform.ensemble.weights import Weights
from tsplatform.evaluation.splits import before_cutoff, rolling_cutoffs, validation_length
from tsplatform.io.seasons import seasons_within
from tsplatform.metalearning.tuning import FEWEST_SERIES
from tsplatform.models.base import BaseModel, Future
from tsplatform.models.custom.adapter import Adapter
from tsplatform.models.pretrained.checkpoint import default_name
from tsplatform.models.pretrained.model import Chronos
from tsplatform.models.registry import get_models, nominal_seconds
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.preprocessing.cleaning import recent_steps

_FEWEST_WINDOWS, _MOST_WINDOWS = 16, 2_000
_MOST_FORECAST_CELLS = 200_000
_SECONDS_WORTH_A_SHARE = {"fast": 5.0, "balanced": 5.0, "best": 50.0}
_PRETRAINED_SECONDS = {"fast": 60.0, "balanced": 200.0, "best": 600.0}
PRETRAINED_SHARE = 1 / 6
"""Of a time limit, for its forecast, and as much again for its validation."""
_LEAST_PRETRAINED_LIMIT = 30.0
"""With less time, loading it would use its whole share."""


@dataclass(frozen=True, eq=False)
class Plan:
    """It depends on the data and the options alone, so each stage may make it for itself."""

    members: dict[str, BaseModel]
    has_effects: bool
    removes_calendar: bool
    untrained: MetaLearner
    weighs: bool
    """Whether the weights are learned."""
    described: bool
    """Whether they are learned from the series' features."""
    panel: Panel
    """The history, with only the seasons that it showed before the validation."""
    series: IntArray
    offsets: IntArray
    validation_length: int
    validation_seconds: float
    """The nominal cost that one member's validation may have."""
    allocation: Allocation | None
    notes: tuple[str, ...]

    @property
    def trained(self) -> list[str]:
        """The members that are trained once before the validation, and again on everything."""
        trained = [name for name, model in self.members.items() if model.scope != "local"]
        return [name for name in trained if name != "regression"]


def make_plan(history: Panel, options: ForecastOptions) -> Plan:
    horizon, effort = options.horizon, EFFORTS[options.effort]
    given = bool(history.regressors or options.special_days)
    prior: PriorKind = "fast" if options.effort == "fast" else "full"
    if options.members:
        models, prior = get_models(options.members), "equal"
        calendar = any(model.name == "regression" or model.refines_effects for model in models)
        has_effects = calendar or (given and not all(model.takes_covariates for model in models))
    else:
        frequent = frequency_class(history) < 3
        has_effects = calendar = given or has_calendar_effects(history)
        models = effort_members(
            options.effort, history, horizon, has_effects, given and frequent, options.time_limit
        )
        if frequent and options.strategy is None:
            # The regression does its job there, in far less time.
            models = [model for model in models if model.name != "prophet"]
    models, notes = _with_pretrained(models, options)
    models = [m.limited(options.time_limit) if isinstance(m, Adapter) else m for m in models]
    strategy = options.strategy or DEFAULT_STRATEGY
    learns = prior != "fast" or options.strategy is not None or bool(options.pretrained)
    weighs = len(models) > 1 and (learns or has_effects)
    described = weighs and learns and len(history) >= FEWEST_SERIES

    trained = [model for model in models if model.scope != "local" and model.name != "regression"]
    length = validation_length(history, horizon)
    for model in trained:
        spare = int(history.lengths.max()) - model.minimum_length(history.seasons, horizon)
        length = int(np.clip(spare, 0, length))
    steps = float(recent_steps(history).lengths.mean())
    rows = min(effort.validation_values / steps, _MOST_WINDOWS, _MOST_FORECAST_CELLS / horizon)
    future = Future(horizon, {}, options.special_days)
    seconds = min(effort.validation_seconds, (options.time_limit or np.inf) * PRETRAINED_SHARE)
    # A window that no member can afford would score the fallback in their place.
    most = max(affordable_windows(model, history, future, seconds) for model in models)
    furthest = length if len(trained) == len(models) else None
    series, offsets = rolling_cutoffs(
        history, horizon, rows=min(int(max(rows, _FEWEST_WINDOWS)), most), furthest=furthest
    )
    earliest = int(offsets.max(initial=0))
    if not trained and strategy.endswith(("own", "random")):
        length = earliest

    # The longer a member takes over the whole panel, the more weight it needs to be run at all.
    costs = len(history) * np.array([nominal_seconds(model, history) for model in models])
    # The pretrained member keeps to a budget of its own.
    costs *= [not isinstance(model, Chronos) for model in models]
    least = 0.015 + 0.04 * np.log2(1 + costs / _SECONDS_WORTH_A_SHARE[options.effort])
    untrained = MetaLearner(
        tuple(model.name for model in models),
        prior,
        Weights.of_prior(prior_bias(history, models, prior)),
        tuple(map(float, least * weighs)),
        strategy,
        options.seed,
    )
    seasons = seasons_within(history, before_cutoff(history, min(earliest, length)))
    return Plan(
        {model.name: model for model in models},
        has_effects,
        calendar,
        untrained,
        weighs,
        described,
        replace(history, seasons=seasons),
        series,
        offsets,
        min(length, earliest),
        seconds,
        _allocation(models, options),
        notes,
    )


def _with_pretrained(
    models: list[BaseModel], options: ForecastOptions
) -> tuple[list[BaseModel], tuple[str, ...]]:
    """One that was asked for by name must be found. `best` goes on without it, and says so."""
    name = options.pretrained or None
    if any(isinstance(model, Chronos) for model in models):
        return [m.found(name) if isinstance(m, Chronos) else m for m in models], ()
    if name is None:
        wanted = options.effort == "best" and not options.members and options.pretrained is None
        if not wanted or default_name() is None:
            return models, ()
        if (options.time_limit or np.inf) < _LEAST_PRETRAINED_LIMIT:
            return models, ("The time limit left no time for chronos, the pretrained model.",)
    try:
        chronos = Chronos().found(name)
    except InputError as error:
        if name is not None:
            raise
        return models, (f"The pretrained model, chronos, was left out. {error}",)
    # Under a time limit, it is validated before the other slow members.
    return [chronos, *models], ()


def _allocation(models: list[BaseModel], options: ForecastOptions) -> Allocation | None:
    if not any(isinstance(model, Chronos) for model in models):
        return None
    seconds = np.inf if options.members else _PRETRAINED_SECONDS[options.effort]
    if options.time_limit is None:
        return Allocation(seconds)
    share = options.time_limit * PRETRAINED_SHARE * (3 if len(models) == 1 else 1)
    return Allocation(min(seconds, share), 2 * share)

"""What a fit will do: its members, and the cutoffs at which they are validated."""

from dataclasses import dataclass, replace

import numpy as np

from tsplatform.core.arrays import IntArray
from tsplatform.core.panel import Panel
from tsplatform.ensemble.learner import MetaLearner
from tsplatform.ensemble.members import EFFORTS, effort_members, has_calendar_effects
from tsplatform.ensemble.prior import PriorKind, frequency_class, prior_bias
from tsplatform.ensemble.strategy import DEFAULT_STRATEGY
from tsplatform.ensemble.weights import Weights
from tsplatform.evaluation.splits import before_cutoff, rolling_cutoffs, validation_length
from tsplatform.io.seasons import seasons_within
from tsplatform.metalearning.tuning import FEWEST_SERIES
from tsplatform.models.base import BaseModel
from tsplatform.models.registry import get_model, nominal_seconds
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.preprocessing.cleaning import recent_steps

_FEWEST_WINDOWS, _MOST_WINDOWS = 16, 2_000
_MOST_FORECAST_CELLS = 200_000
_SECONDS_WORTH_A_SHARE = {"fast": 5.0, "balanced": 5.0, "best": 50.0}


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

    @property
    def trained(self) -> list[str]:
        """The members that are trained once before the validation, and again on everything."""
        dear = [name for name, model in self.members.items() if model.scope != "local"]
        return [name for name in dear if name != "regression"]


def make_plan(history: Panel, options: ForecastOptions) -> Plan:
    horizon, effort = options.horizon, EFFORTS[options.effort]
    given = bool(history.regressors or options.special_days)
    prior: PriorKind = "fast" if options.effort == "fast" else "full"
    if options.members:
        models, prior = [get_model(one) for one in options.members], "equal"
        calendar = any(model.name == "regression" or model.refines_effects for model in models)
        has_effects = calendar or (given and not all(model.takes_covariates for model in models))
    else:
        frequent = frequency_class(history) < 3
        has_effects = calendar = given or has_calendar_effects(history)
        models = effort_members(
            options.effort, history, horizon, has_effects, given and frequent, options.time_limit
        )
    strategy = options.strategy or DEFAULT_STRATEGY
    weighs = len(models) > 1 and (prior != "fast" or has_effects or options.strategy is not None)
    described = weighs and len(history) >= FEWEST_SERIES
    described &= prior != "fast" or options.strategy is not None

    dear = [model for model in models if model.scope != "local" and model.name != "regression"]
    length = validation_length(history, horizon)
    for model in dear:
        spare = int(history.lengths.max()) - model.minimum_length(history.seasons, horizon)
        length = int(np.clip(spare, 0, length))
    steps = float(recent_steps(history).lengths.mean())
    rows = min(effort.validation_values / steps, _MOST_WINDOWS, _MOST_FORECAST_CELLS / horizon)
    furthest = length if len(dear) == len(models) else None
    series, offsets = rolling_cutoffs(
        history, horizon, rows=int(max(rows, _FEWEST_WINDOWS)), furthest=furthest
    )
    earliest = int(offsets.max(initial=0))
    if not dear and strategy.endswith(("own", "random")):
        length = earliest

    # The longer a member takes over the whole panel, the more weight it needs to be run at all.
    costs = len(history) * np.array([nominal_seconds(model, history) for model in models])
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
    )

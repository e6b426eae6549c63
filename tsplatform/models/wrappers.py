"""What a model lacks is supplied around it: the effects of covariates, and filled gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction
from tsplatform.models.run import run_model
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, steps_per_day, years_of_history
from tsplatform.preprocessing.gaps import bridge_gaps

if TYPE_CHECKING:
    from tsplatform.models.regression.effects import Effects
    from tsplatform.models.regression.model import FittedRegression

_EFFECT = "(effect)"
_YEARS_OF_WEEKS = 3


@dataclass(frozen=True, eq=False)
class Inputs:
    """A history and its future, in each of the forms that members take."""

    panel: Panel
    future: Future
    regression: "FittedRegression | None" = None
    cutoffs: IntArray | None = None
    """Tells the cuts apart, where the panel holds several of one series."""
    imputed: FloatArray | None = None
    """The adjusted values with their gaps filled, if not in the usual way."""
    given: "Effects | None" = None
    """The effects, where they are not to be estimated."""

    @cached_property
    def effects(self) -> "Effects | None":
        if self.given is not None or self.regression is None:
            return self.given
        return self.regression.effects(self.panel, self.future)

    @cached_property
    def adjusted(self) -> Panel:
        """Less the effects. Gaps are still gaps, and closed steps have become gaps."""
        plain = replace(self.panel, regressors={}, past_only=())
        if self.regression is None or self.effects is None:
            return plain
        seasons = plain.seasons
        if self.regression.removes_calendar:
            # A year of days is among the effects, and looking for it again would add noise.
            year = steps_per_day(plain.calendar) * DAYS_IN_YEAR
            seasons = tuple(
                season for season in seasons if not 200 < 0.9 * year < season < 1.1 * year
            )
        return replace(plain, values=self.effects.adjusted, seasons=seasons)

    @cached_property
    def filled(self) -> Panel:
        if self.imputed is not None:
            return self.adjusted.with_values(self.imputed)
        values = self.adjusted.values if self.effects is None else self.effects.filled
        return bridge_gaps(self.adjusted.with_values(values))

    def view(self, model: BaseModel, training: bool = False) -> tuple[Panel, Future]:
        """What `model` is trained on, and forecasts from."""
        if model.learns_calendar and self._with_calendar is not None:
            return self._with_calendar.view(model, training)
        if not _is_adjusted(model):
            return self.panel, self.future
        if not model.takes_covariates:
            gaps = model.takes_gaps or (training and model.trains_on_gaps)
            return self.adjusted if gaps else self.filled, Future(self.future.horizon)
        panel, future, effects = self.panel, self.future, self.effects
        if effects is None:
            return panel, future
        # Additive effects are in each series' own units, and a shared model needs common ones.
        reach = panel.reduce(np.fmax) - panel.reduce(np.fmin)
        units = np.where(effects.multiplicative | ~(reach > 0), 1.0, reach / 2)
        ahead = effects.offset / units[:, None] + np.log(np.maximum(effects.factor, 1e-2))
        regressors = {**panel.regressors, _EFFECT: effects.past / units.repeat(panel.lengths)}
        return (
            replace(self.adjusted, regressors=regressors, past_only=panel.past_only),
            replace(future, covariates={**future.covariates, _EFFECT: ahead}),
        )

    def run(
        self, fitted: FittedModel, rows: IntArray | None = None, deadline: Deadline = Deadline()
    ) -> Prediction:
        """One member's forecast of some rows, in the series' own terms."""
        if fitted.model.learns_calendar and self._with_calendar is not None:
            return self._with_calendar.run(fitted, rows, deadline)
        chosen: Any = slice(None) if rows is None or len(rows) == len(self.panel) else rows
        effects = self.effects
        if fitted is self.regression and effects is not None:
            return Prediction(effects.restore(effects.forecast[chosen], chosen))
        panel, future = self.view(fitted.model)
        if not isinstance(chosen, slice):
            panel, future = panel.take(chosen), future.take(chosen)
        cutoffs = None if self.cutoffs is None else self.cutoffs[chosen]
        made = run_model(fitted, panel, future, deadline, cutoffs)
        if effects is None:
            return made
        shift = np.zeros(made.mean.shape)
        if fitted.model.misses_rare_days:
            shift = np.nan_to_num(effects.on_special_days[chosen] - made.mean)

        def restored(values: FloatArray) -> FloatArray:
            if _is_adjusted(fitted.model):
                return effects.restore(values, chosen)
            return ((values.T + shift.T) * (effects.factor[chosen] > 0).T).T

        quantiles = None if made.quantiles is None else restored(made.quantiles)
        return Prediction(restored(made.mean), quantiles, made.notes)

    def restore(self, values: FloatArray, rows: Any = slice(None)) -> FloatArray:
        return values if self.effects is None else self.effects.restore(values, rows)

    @cached_property
    def _with_calendar(self) -> "Inputs | None":
        """With the calendar left in the series whose seasons a look-back can span, if any."""
        panel, per_day = self.panel, steps_per_day(self.panel.calendar)
        driven = panel.regressors or self.future.special_days
        if driven or self.given is not None or self.effects is None:
            return None
        years = years_of_history(panel.calendar, panel.lengths)
        rows = (per_day > 1.5) | ((0.1 < per_day < 0.6) & (years >= _YEARS_OF_WEEKS))
        return replace(self, given=self.effects.without(rows, panel)) if rows.any() else None


def _is_adjusted(model: BaseModel) -> bool:
    return model.refines_effects or not model.takes_covariates

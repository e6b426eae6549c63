"""The online stages: a fitted ensemble and newer rows to a forecast, with no search."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.ensemble.distribution import EnsembleForecast
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.spread import SPARSE
from tsplatform.models.base import Future
from tsplatform.pipeline.fitting import forecast_at_cutoff
from tsplatform.pipeline.future import future_regressors, unknown_text_notes
from tsplatform.pipeline.limits import Limits, limits_of
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared
from tsplatform.pipeline.similar import (
    forecast_with_similar,
    reconcile_around_new_leaves,
    reconcile_paths_around_new_leaves,
    with_lasting_errors,
)

if TYPE_CHECKING:
    from tsplatform.hierarchy.pipeline import Projection, Reconciler


@dataclass(frozen=True, eq=False)
class Forecasting:
    """One history under one forecaster. Each part is worked out when it is first needed."""

    ensemble: Ensemble
    reconciler: "Reconciler | None"
    options: ForecastOptions
    prepared: Prepared
    future_table: Any = None

    @cached_property
    def future(self) -> Future:
        horizon = self.options.horizon
        covariates = future_regressors(self.prepared, self.future_table, horizon)
        return Future(horizon, covariates, self.options.special_days)

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.prepared.history, self.options, self.prepared.tree)

    @cached_property
    def made(self) -> EnsembleForecast:
        return forecast_with_similar(self.ensemble, self.prepared, self.future, self.limits.lowest)

    @cached_property
    def projection(self) -> "Projection | None":
        tree, history = self.prepared.tree, self.prepared.history
        if self.reconciler is None or tree is None:
            return None
        forecast_at = partial(forecast_at_cutoff, self.ensemble, history, self.options.special_days)
        return self.reconciler.prepare(tree, history, forecast_at)

    def base(self, notes: tuple[str, ...] = ()) -> Forecast:
        """Each series on its own, before any reconciliation."""
        history, made, clip = self.prepared.history, self.made, self.limits.clip
        distribution = made.distribution
        bounds = distribution.bounds(self.options.levels)
        return Forecast(
            ids=history.ids,
            keys=history.keys,
            calendar=history.calendar,
            starts=history.ends,
            mean=clip(distribution.mean),
            bounds={level: (clip(lower), clip(upper)) for level, (lower, upper) in bounds.items()},
            models=made.models,
            weights=made.weights,
            notes=(
                *(note for note in made.notes if note not in notes),
                *unknown_text_notes(self.future.covariates),
                *_gap_notes(history),
                *notes,
            ),
            quantiles={p: clip(distribution.quantile(p)) for p in self.options.quantiles},
        )

    def reconciled(self, base: Forecast) -> Forecast:
        """`base` made to add up. With no hierarchy it is returned as it is."""
        if self.projection is None:
            return base
        return reconcile_around_new_leaves(self.prepared, base, self._projected)

    def _projected(self, base: Forecast) -> Forecast:
        assert self.projection is not None
        forecast = self.projection.forecast(base, nonnegative=self.limits.nonnegative)
        forecast = self.limits.kept_in(forecast, self.prepared.tree)
        narrowing = self.projection.narrowing[:, None]
        quantiles = {
            probability: self.limits.clip(forecast.mean + narrowing * (values - base.mean))
            for probability, values in base.quantiles.items()
        }
        return replace(forecast, quantiles=quantiles)

    def paths(self, count: int, seed: int) -> FloatArray:
        """(count, series, horizon)."""
        limits, distribution = self.limits, self.made.distribution
        paths = limits.clip(
            with_lasting_errors(distribution.paths(count, seed), self.prepared, seed)
        )
        # Cutting a sparse series' paths off at zero would raise their mean above the forecast.
        rows = (distribution.kinds == SPARSE) & ~distribution.counts & (limits.lowest[:, -1] == 0)
        if rows.any() and distribution.calibration.counts:
            drawn = paths[:, rows].mean(axis=(0, 2))
            wanted = distribution.mean[rows].mean(axis=1)
            paths[:, rows] *= np.divide(wanted, drawn, out=np.ones(len(drawn)), where=drawn > 0)[
                :, None
            ]
        own = self.ensemble.own_paths(self.prepared.history, self.future, count, seed)
        paths = limits.clip(paths if own is None else np.where(np.isnan(own), paths, own))
        if self.projection is None:
            return paths
        project = partial(self.projection.paths, nonnegative=limits.nonnegative)
        paths = reconcile_paths_around_new_leaves(self.prepared, paths, distribution.mean, project)
        return limits.summed(paths, self.prepared.tree)


def _gap_notes(history: Panel) -> list[str]:
    gaps = np.isnan(history.values) & (history.lengths > 1).repeat(history.lengths)
    if not gaps.any():
        return []
    series = int((history.reduce(np.add, gaps, empty=0) > 0).sum())
    return [f"Gaps in {series:,} series were filled for the models' use, {gaps.sum():,} in all."]

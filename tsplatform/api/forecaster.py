"""What `tsp.fit` and `tsp.load` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from tsplatform.api.inputs import Numbers, read_for
from tsplatform.api.read import ReadKeywords
from tsplatform.api.result import ForecastResult
from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import use_cluster
from tsplatform.ensemble.model import Ensemble
from tsplatform.ensemble.validation import LEADERBOARD_COLUMNS, Validation
from tsplatform.pipeline.fitting import Fit, fit_all, train_strategy
from tsplatform.pipeline.forecasting import Forecasting
from tsplatform.pipeline.future_table import load_future, regressor_columns
from tsplatform.pipeline.new_series import trained_series, with_new_series
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared, prepare

if TYPE_CHECKING:
    from tsplatform.hierarchy.pipeline import Reconciler

_NEVER_KEPT = ("storage_options",)
"""Reading options that may hold secrets."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster:
    """A fitted ensemble, which forecasts longer or unseen series with no new search.

    Example:
        ```python
        forecaster = tsp.fit("sales.csv", horizon=14)
        forecaster.save("model")
        tsp.load("model").forecast("newer_sales.csv").to_frame()
        ```
    """

    options: ForecastOptions
    reading: Mapping[str, Any]
    """How the training data was read. Newer data is read the same way."""
    calendar: Calendar
    seasons: tuple[int, ...]
    regressors: tuple[str, ...]
    predictor: Ensemble
    reconciler: "Reconciler | None"
    scores: pd.DataFrame
    """Accuracy on rolling windows at the end of the training data, beside seasonal naive."""
    notes: tuple[str, ...] = ()
    past_regressors: tuple[str, ...] = ()
    stored_leaderboard: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=LEADERBOARD_COLUMNS)
    )
    trained_series: IntArray | None = None
    """A hash of each training series' name, which tells a new series from one left out."""
    training: Prepared | None = None
    """The training data. It is never saved, and neither are the next two."""
    training_future: Any = None
    validation: Validation | None = None

    @classmethod
    def of(
        cls, fit: Fit, prepared: Prepared, options: ForecastOptions, reading: Mapping[str, Any]
    ) -> "Forecaster":
        source = prepared.source
        return cls(
            options=options,
            reading={name: value for name, value in reading.items() if name not in _NEVER_KEPT},
            calendar=source.calendar,
            seasons=source.seasons,
            regressors=regressor_columns(source.known),
            past_regressors=regressor_columns(source.past),
            predictor=fit.ensemble,
            reconciler=fit.reconciler,
            scores=fit.validation.scores,
            notes=fit.notes,
            trained_series=trained_series(prepared),
            training=prepared,
            validation=fit.validation,
        )

    def __repr__(self) -> str:
        return f"Forecaster({self.predictor.description}, horizon={self.options.horizon})"

    @property
    def leaderboard(self) -> pd.DataFrame:
        """Each member and the ensemble: `model`, `weight`, `mase`, `quantile_loss`, `seconds`."""
        return self.stored_leaderboard if self.validation is None else self.validation.leaderboard

    def forecast(
        self,
        data: Any = None,
        *,
        horizon: int | None = None,
        levels: Numbers = None,
        quantiles: Numbers = None,
        future: Any = None,
        events: Any = None,
        cluster: Any = None,
        **reading: Unpack[ReadKeywords],
    ) -> ForecastResult:
        """Forecast longer or unseen series, or else the training data.

        Args:
            data: What `read` takes, or what it returned. It is read as the training data was.
            horizon: How many steps ahead, if not as many as it was fitted for.
            levels: Other intervals, in percent.
            quantiles: Other quantiles, as probabilities.
            future: A table of the regressors' values over the horizon.
            events: A newer table of events, past ones included, in place of the fit's.
            cluster: A Dask address or client to spread the work over.
            **reading: Options of `read` that differ from the training data's.
        """
        asked = {"horizon": horizon, "levels": levels, "quantiles": quantiles, "events": events}
        changes = {name: value for name, value in asked.items() if value is not None}
        if data is None and reading:
            raise InputError(
                f"With no data to read, {name_some(reading)} cannot apply. Give the data, or only "
                "horizon=, levels=, quantiles=, future=, events= and cluster=."
            )
        if events is not None and not self.options.events:
            raise InputError("The forecaster was fitted with no events. Fit it again with events=.")
        future = load_future(future, {**self.reading, **reading})
        if data is None and future is None:
            future = self.training_future
        with use_cluster(cluster):
            options = ForecastOptions.checked(**vars(self.options) | changes)
            forecaster = replace(self, options=options, predictor=self._trained_predictor)
            if data is None and events is not None and self.training is not None:
                data = self.training.source
            stages = forecaster.stages(forecaster.prepare(data, **reading), future)
            return forecaster.result_of(stages, stages.reconciled(stages.base(self.notes)))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a folder that `tsp.load` opens. It holds no pickle, and none of the rows."""
        from tsplatform.api.forecaster_file import save_forecaster

        save_forecaster(replace(self, predictor=self._trained_predictor), Path(folder).expanduser())

    def prepare(self, data: Any, **reading: Any) -> Prepared:
        if data is None:
            if self.training is None:
                raise InputError(
                    "A loaded forecaster holds no data. Give it the history to extend."
                )
            return self.training
        panel = read_for(data, self.options, self._reading_for(data) | reading)
        if (panel.calendar.unit, panel.calendar.step) != (self.calendar.unit, self.calendar.step):
            raise InputError(
                f"The forecaster was fitted at frequency {self.calendar.freq}, and this data has "
                f"{panel.freq}. Give freq= if that was misread, or fit again."
            )
        present = regressor_columns(panel.regressors)
        lacking = [
            name for name in (*self.regressors, *self.past_regressors) if name not in present
        ]
        if lacking:
            raise InputError(
                f"The forecaster was fitted with {name_some(lacking)}, which this data lacks. "
                "Read it with the same regressors= and past_regressors=."
            )
        return prepare(replace(panel, seasons=self.seasons), self.options)

    def with_new_series(self, prepared: Prepared, future: Any) -> Prepared:
        return with_new_series(prepared, future, self.options, self.trained_series)

    def stages(self, prepared: Prepared, future: Any = None) -> Forecasting:
        predictor = self.predictor
        if self.training is None and not predictor.learner.is_trained:
            predictor = train_strategy(predictor, prepared, self.options, None)
        prepared = self.with_new_series(prepared, future)
        return Forecasting(predictor, self.reconciler, self.options, prepared, future)

    def base_forecast(self, prepared: Prepared, future: Any = None) -> Forecast:
        """Each series on its own, before any reconciliation."""
        return self.stages(prepared, future).base(self.notes)

    def reconciled(self, prepared: Prepared, base: Forecast) -> Forecast:
        """`base` made to add up. With no hierarchy it is returned as it is."""
        return self.stages(prepared).reconciled(base)

    def result(self, prepared: Prepared, forecast: Forecast, future: Any = None) -> ForecastResult:
        return self.result_of(self.stages(prepared, future), forecast)

    def result_of(self, stages: Forecasting, forecast: Forecast) -> ForecastResult:
        return ForecastResult(forecast, stages, self)

    @cached_property
    def _trained_predictor(self) -> Ensemble:
        """With what a strategy chosen after the fit lacks, if there is data to learn it."""
        if self.training is None or self.predictor.learner.is_trained:
            return self.predictor
        data = None if self.validation is None else self.validation.data
        return train_strategy(self.predictor, self.training, self.options, data)

    def _reading_for(self, data: Any) -> dict[str, Any]:
        if isinstance(data, Panel):
            return {}
        reading = dict(self.reading)
        if isinstance(data, pd.DataFrame):
            # Options about the training file, or about columns that a tidy frame has renamed.
            tidy = {"ds", "y"} <= set(data.columns)
            for name in ("sheet", "table", *(("time", "keys", "values") if tidy else ())):
                reading.pop(name, None)
        for name in ("regressors", "past_regressors"):
            if getattr(self, name):
                reading.setdefault(name, list(getattr(self, name)))
        return reading


def fit_prepared(
    prepared: Prepared, options: ForecastOptions, reading: Mapping[str, Any] | None = None
) -> Forecaster:
    return Forecaster.of(fit_all(prepared, options), prepared, options, reading or {})

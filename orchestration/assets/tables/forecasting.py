"""The champion forecasts the present data, and searches nothing.

A check runs inside the asset that publishes, so that no choice of assets can get around it.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from orchestration.assets.checks.forecasts import finite_problem, order_problem, totals_problem
from orchestration.assets.metadata import note_list, preview
from orchestration.assets.publishing.history import publications
from orchestration.assets.publishing.live_accuracy import record_live_accuracy
from orchestration.assets.publishing.publish import check_change, publish_table
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from orchestration.assets.storage import load_value
from orchestration.assets.tables.data import future_for
from orchestration.assets.tables.outputs import VersionedForecast
from orchestration.datasets.home import assets_folder
from tsplatform.api.forecaster import Forecaster
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.future_table import regressor_columns
from tsplatform.pipeline.prepare import Prepared
from tsplatform.registry.models import Version, find_version
from tsplatform.store.accuracy import score_published

_ASKED_OF_ANY_CHAMPION = ("horizon", "levels", "quantiles", "floor", "cap")


@dataset_asset(
    "table",
    "online",
    after=["champion", "filled_series"],
    checks=["finite_values", "ordered_bounds", "forecast_change"],
)
def forecasts(step: Step, series: Panel) -> VersionedForecast:
    """The champion's forecast of each series. It is published here, unless it needs reconciling."""
    version = step.champion()
    forecaster, prepared = _applied(step, version, series)
    forecast = forecaster.base_forecast(prepared, future_for(step))
    step.require(finite_values=finite_problem(forecast), ordered_bounds=order_problem(forecast))
    versioned = VersionedForecast(forecast, series.fingerprint(), version.number)
    return _deliver(step, versioned, version, prepared, final=prepared.tree is None)


@dataset_asset(
    "table",
    "online",
    checks=["finite_values", "ordered_bounds", "totals_add_up", "forecast_change"],
)
def reconciled_forecasts(
    step: Step, series: Panel, forecasts: VersionedForecast
) -> VersionedForecast:
    """The forecasts of a hierarchy, made to add up and then published."""
    version, forecaster, prepared = _model_of(step, series, forecasts)
    if prepared.tree is None:
        step.skip("The dataset has no hierarchy.")
        return forecasts
    forecast = forecaster.reconciled(prepared, forecasts.forecast)
    step.require(
        finite_values=finite_problem(forecast),
        ordered_bounds=order_problem(forecast),
        totals_add_up=totals_problem(forecast, prepared.tree),
    )
    return _deliver(step, replace(forecasts, forecast=forecast), version, prepared, final=True)


@dataset_asset("table", "online")
def accuracy(step: Step, series: Panel, reconciled_forecasts: VersionedForecast) -> None:
    """Earlier forecasts, scored on the values that have arrived. Drift asks for retraining."""
    version, forecaster, prepared = _model_of(step, series, reconciled_forecasts)
    history = prepared.history
    truth = history if prepared.truth is None else history.with_values(prepared.truth)
    scored = score_published(step.name, truth, reconciled_forecasts.data_version)
    record_live_accuracy(step, scored, version, "mase", forecaster.scores["forecast"]["mase"])
    step.link(version, reconciled_forecasts.data_version)


@dataset_asset("table", "online", after=["accuracy"])
def report(step: Step, series: Panel, reconciled_forecasts: VersionedForecast) -> None:
    """One HTML file that works offline: history, forecasts, accuracy and notes."""
    versioned = reconciled_forecasts
    version, forecaster, prepared = _model_of(step, series, versioned)
    result = forecaster.result(prepared, versioned.forecast, future_for(step))
    facts = {"Data version": versioned.data_version, "Model version": str(version.number)}
    issued, earlier = publications(step.name)
    write = partial(result.report, title=step.name, facts=facts, issued=issued, earlier=earlier)
    step.share_report(write, version)


def check_before_training(step: Step) -> None:
    """Hold data whose forecast by the present champion breaks `max_change`, before it trains."""
    if step.dataset.max_change is None or step.state.published_settings != step.dataset.version:
        return
    series = load_value(assets_folder(step.name) / "series")
    # Training may be the cure for a champion that is missing, or that cannot take this data.
    with suppress(InputError):
        forecaster, prepared = _applied(step, step.champion(), series)
        base = forecaster.base_forecast(prepared, future_for(step))
        check_change(step, forecaster.reconciled(prepared, base), {})
    step.warnings.clear()


def _applied(step: Step, version: Version, series: Panel) -> tuple[Forecaster, Prepared]:
    """A version's model, and the data as that model sees it."""
    forecaster: Forecaster = step.run.load_model(version.location)
    # Also after a rollback, the dataset's file says how far ahead and within what limits.
    asked = {key: getattr(step.forecast_options, key) for key in _ASKED_OF_ANY_CHAMPION}
    if forecaster.options.events and step.forecast_options.events:
        asked["events"] = step.forecast_options.events
    forecaster = replace(forecaster, options=replace(forecaster.options, **asked))

    def prepared() -> Prepared:
        return forecaster.with_new_series(forecaster.prepare(series), future_for(step))

    return forecaster, step.run.shared(version.uri, prepared)


def _model_of(
    step: Step, series: Panel, versioned: VersionedForecast
) -> tuple[Version, Forecaster, Prepared]:
    """The model that made a forecast, and the data as that model saw it."""
    if versioned.data_version != series.fingerprint():
        raise InputError("The data is newer than its forecast. Materialise `forecasts` as well.")
    version = find_version(step.model_name, versioned.model_version)
    return version, *_applied(step, version, series)


def _deliver(
    step: Step, versioned: VersionedForecast, version: Version, prepared: Prepared, *, final: bool
) -> VersionedForecast:
    forecast = versioned.forecast
    if final:
        step.warn(inputs=_unused_inputs(step, version, prepared))
        regressors = future_regressors(prepared, future_for(step), forecast.horizon)
        forecast = publish_table(step, forecast, regressors, versioned.data_version, version)
    step.link(version, versioned.data_version)
    step.describe(
        f"{'Published' if final else 'Forecast'} {len(forecast.ids):,} series, "
        f"{forecast.horizon:,} steps ahead, with version {version.number}.",
        notes=note_list(forecast.notes),
        preview=preview(_first_series(forecast).to_frame()),
        rows=forecast.mean.size,
    )
    return replace(versioned, forecast=forecast)


def _unused_inputs(step: Step, version: Version, prepared: Prepared) -> str | None:
    """What the dataset has gained since its champion was trained."""
    trained, asked = step.run.load_model(version.location), step.forecast_options
    known = {*trained.regressors, *trained.past_regressors}
    unused = [name for name in regressor_columns(prepared.source.regressors) if name not in known]
    unused += [
        name
        for name in ("events", "holidays")
        if getattr(asked, name) and not getattr(trained.options, name)
    ]
    if not unused:
        return None
    return (
        f"Version {version.number} was trained without {name_some(unused)}. "
        f"`tsplatform run {step.name}` trains a version with them."
    )


def _first_series(forecast: Forecast) -> Forecast:
    return replace(
        forecast,
        **{
            name: getattr(forecast, name)[:1]
            for name in ("ids", "keys", "starts", "mean", "models")
        },
        bounds={level: (low[:1], high[:1]) for level, (low, high) in forecast.bounds.items()},
        quantiles={probability: one[:1] for probability, one in forecast.quantiles.items()},
    )

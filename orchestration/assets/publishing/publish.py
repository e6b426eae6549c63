"""Publishing a forecast: the last check, the store, and what follows."""

from collections.abc import Mapping
from dataclasses import replace

from orchestration.alerts.events import record_champion
from orchestration.assets.checks.forecast_changes import (
    RegressorTotals,
    forecast_change,
    regressor_totals,
    regressors_changed,
)
from orchestration.assets.publishing.published_data import keep_published_data, published_regressors
from orchestration.assets.step import Step
from orchestration.datasets.destination import write_forecast
from orchestration.datasets.secrets import public_form, reveal
from tsplatform.core.arrays import FloatArray
from tsplatform.core.forecast import Forecast
from tsplatform.registry.models import Version
from tsplatform.store.forecasts import GridFile, Provenance, latest_published, read_forecast
from tsplatform.store.forecasts import publish as store_forecast
from tsplatform.store.state import update_state


def check_change(step: Step, forecast: Forecast, regressors: RegressorTotals) -> None:
    """Hold a forecast that moved by more than `max_change`, and warn of one that moved far."""
    last, limit = read_forecast(step.name), step.dataset.max_change
    change = forecast_change(last, forecast) if isinstance(last, Forecast) else None
    if change is None:
        return
    step.metadata["change"] = f"{change}."
    if limit is not None and abs(change.share) > limit:
        step.hold(forecast_change=f"{change}, and max_change is {limit:g}.")
    elif change.is_far and not regressors_changed(published_regressors(step.dataset), regressors):
        step.warn(forecast_change=f"{change}, which is far outside that one's bounds.")


def publish_table(
    step: Step,
    forecast: Forecast,
    regressors: Mapping[str, FloatArray],
    data_version: str,
    version: Version,
) -> Forecast:
    """Gives the forecast as it was published, with any warning among its notes."""
    totals = regressor_totals(forecast, regressors, step.forecast_options.events)
    check_change(step, forecast, totals)
    if warning := _warning(step):
        forecast = replace(forecast, notes=(warning, *forecast.notes))
    publish(step, forecast, data_version, version, totals)
    return forecast


def publish(
    step: Step,
    forecast: Forecast | GridFile,
    data_version: str,
    version: Version,
    regressors: RegressorTotals | None = None,
) -> None:
    dataset, state, last = step.dataset, step.state, latest_published().get(step.name)
    provenance = Provenance(
        step.name, data_version, version.number, state.read_version, step.run_id
    )
    step.metadata["published_as"] = store_forecast(forecast, provenance, keep=dataset.keep)
    keep_published_data(dataset, regressors or {})
    # A forecast of the stored series says nothing of a newer source that is held.
    ends_hold = step.name in step.run.sources_read or state.held_version == state.read_version
    update_state(
        step.name,
        data_end=state.data_end if state.read_end is None else state.read_end,
        last_time=state.read_last_time,
        published_settings=dataset.version,
        warning=_warning(step),
        **dict.fromkeys(("hold", "held_version", "held_at") if ends_hold else ()),
    )
    if last is None or last.model_version != version.number:
        rolled_back = state.pin and f"It was {state.pin}."
        reason = rolled_back or version.tags.get("reason", "")
        record_champion(step.name, f"Version {version.number} makes its forecast. {reason}".strip())
    if dataset.publish_to is not None:
        target = reveal(step.name, dataset.publish_to)
        write_forecast(forecast, dataset, target, dataset.publish_table)
        step.metadata["written_to"] = public_form(dataset.publish_to)


def _warning(step: Step) -> str | None:
    return " ".join(filter(None, (step.state.read_warning, *step.warnings.values()))) or None

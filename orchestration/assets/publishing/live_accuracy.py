"""What the accuracy assets of tables and of grids do with the scores of earlier forecasts."""

from collections.abc import Sequence

from orchestration.assets.step import Step
from tsplatform.registry.models import Version, active_run_id
from tsplatform.registry.runs import log_metrics
from tsplatform.store.accuracy import drift_reason, pooled
from tsplatform.store.forecasts import Published
from tsplatform.store.state import update_state


def record_live_accuracy(
    step: Step, scored: Sequence[Published], champion: Version, metric: str, expected: float
) -> None:
    """Log them to each version's run. Drift is `metric` far above what training `expected`."""
    if not scored:
        step.skip("No actual value has arrived for an earlier forecast.")
        return
    for number in {one.model_version for one in scored}:
        own = [one for one in scored if one.model_version == number]
        live = {f"live_{name}": value for name, value in pooled(own).items()}
        if run_id := active_run_id(step.model_name, number):
            log_metrics(run_id, live, step=own[0].id)
    drift = drift_reason(step.name, champion.number, expected, step.state.trained_at, metric)
    update_state(step.name, drift=drift)
    overall = pooled(scored)
    # Constant series have no MASE.
    shown = metric if metric in overall else "rmse"
    unit = "frames" if step.dataset.kind == "grid" else "values"
    summary = f"{shown.upper()} {overall[shown]:.3g} on {overall['values']:,.0f} {unit} so far."
    step.describe(f"{summary} {drift or ''}".strip(), **overall, drift=drift is not None)

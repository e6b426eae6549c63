"""A table is read and its gaps are filled, in every run."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from orchestration.assets.checks.data_changes import DataChange
from orchestration.assets.metadata import note_list, preview
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from orchestration.assets.tables.outputs import Filled
from tsplatform.core.errors import counted
from tsplatform.core.panel import Panel
from tsplatform.core.wording import span
from tsplatform.pipeline.future_table import load_future
from tsplatform.pipeline.prepare import Prepared, observed_part, prepare

if TYPE_CHECKING:
    from tsplatform.models.mssa.segments import Segments

_NO_GAPS = "No series has a gap."


def future_for(step: Step) -> Any:
    """The dataset's table of future regressors, read as its history is."""
    return load_future(step.dataset.future, step.options)


def prepared_for(step: Step, series: Panel) -> Prepared:
    return step.run.shared(step.name, lambda: prepare(series, step.forecast_options))


@dataset_asset("table", "data", checks=["fresh_data", "series_present", "history_unchanged"])
def series(step: Step) -> Panel:
    """The dataset's source, read into series. Every repair is listed in its notes."""
    panel: Panel = step.read(_newest_time, partial(_compare, step))
    step.describe(
        f"{len(panel):,} series, {len(panel.values):,} rows, {span(panel.calendar, 1)} apart.",
        series=len(panel),
        gaps=int(np.isnan(panel.values).sum()),
        seasons=str(list(panel.seasons)),
        source=step.dataset.public_source,
        data_version=panel.fingerprint(),
        notes=note_list(panel.notes),
        preview=preview(panel.take(slice(4)).keep_last(2).to_frame()),
        rows=len(panel.values),
    )
    return panel


@dataset_asset("table", "data")
def mssa_segments(step: Step, series: Panel) -> "Segments | None":
    """Low-rank models of the series that have gaps. Only segments whose data changed are redone."""
    history = prepared_for(step, series).history
    if not np.isnan(history.values).any():
        step.skip(_NO_GAPS)
        return None
    from tsplatform.models.mssa.segments import update_segments

    previous = step.previous()
    segments = update_segments(history, previous, only_gaps=True)
    counts = segments.metrics
    step.metadata |= counts
    # A run for every refresh would bury the trainings in MLflow.
    if previous is None:
        step.track(counts, data_version=series.fingerprint())
    total, kept = int(counts["segments"]), int(counts["segments_kept"])
    step.describe(f"{counted(total, 'segment')}, {kept:,} unchanged.")
    return segments


@dataset_asset("table", "data")
def filled_series(step: Step, series: Panel, mssa_segments: "Segments | None") -> Filled | None:
    """The series with their gaps estimated, for use downstream. No model learns from these."""
    if mssa_segments is None:
        step.skip(_NO_GAPS)
        return None
    from tsplatform.models.mssa.filling import fill_panel

    history = prepared_for(step, series).history
    gaps = int(np.isnan(history.values).sum())
    step.describe(f"{counted(gaps, 'value')} filled.", filled=gaps)
    return Filled(fill_panel(history, segments=mssa_segments))


def _compare(step: Step, published: Panel, new: Panel) -> None:
    horizon = step.forecast_options.horizon
    change = DataChange(observed_part(published), observed_part(new), horizon)
    step.hold(series_present=change.vanished(), history_unchanged=change.rewritten())
    step.warn(series_present=change.late())


def _newest_time(panel: Panel) -> Any:
    """A bucket that has begun counts, although it is not yet history."""
    begun = panel.unfinished is not None and not np.isnan(panel.unfinished).all()
    last = observed_part(panel).ends.max(keepdims=True) - 1 + begun
    return panel.calendar.times(last).tolist()[0]

"""From the table as it was read to the series that the models learn from."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.pipeline.events import check_events, with_event_covariates
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.preprocessing.events import Event

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

MOST_FORECAST_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Prepared:
    source: Panel
    """As it was read, with any rows after the history."""
    history: Panel
    """Every series to forecast, aggregates included, as the user knows it."""
    tree: "Hierarchy | None"
    events: tuple[Event, ...] = ()
    truth: FloatArray | None = None
    """The history's values, less any sum that holds an estimate of a gap. None if all are real."""
    backtested: bool = False
    """The steps ahead are past ones, so a regressor missing there counts as usual."""
    settled: bool = False
    """Whether the series that only the future names have been looked for."""
    launches: IntArray | None = None
    """For each series with no history, the steps until it begins, and -1 for the others."""


def prepare(panel: Panel, options: ForecastOptions) -> Prepared:
    """Quick and repeatable, so each stage may call it for itself."""
    options.special_days.check(panel.calendar)
    history, tree, truth = observed_part(panel), None, None
    if options.events:
        history = history.with_notes(*check_events(options.events, history))
        history = with_event_covariates(history, options.events)
    if options.hierarchy is None:
        history = _without_empty_series(history)
    else:
        from tsplatform.hierarchy.expand import expand_with_truth

        # A leaf that is yet to begin must not carry the others past their last step.
        starts = np.minimum(history.starts, history.ends[history.lengths > 0].max())
        tree, history, truth = expand_with_truth(replace(history, starts=starts), options.hierarchy)
        empty = np.isnan(history.reduce(np.fmax))
        history = history.with_values(np.where(empty[history.series_index], 0.0, history.values))
    check_size(history, options.horizon)
    return Prepared(
        panel, _note_stale_series(history, options.horizon), tree, options.events, truth
    )


def check_size(history: Panel, horizon: int) -> None:
    if len(history) * horizon > MOST_FORECAST_CELLS:
        raise InputError(
            f"{len(history):,} series by {horizon:,} steps is more than the limit of "
            f"{MOST_FORECAST_CELLS:,} forecasts. Shorten the horizon, or use output= on a cluster."
        )


def observed_part(panel: Panel) -> Panel:
    """Without empty steps before a series begins, or after every series has ended."""
    if not np.isnan(panel.values).any():
        return panel
    first, last = _observed_span(panel)
    if np.isnan(last).all():
        raise InputError("The table has no values to forecast from. Check the value column.")
    end = int(np.nanmax(last)) + 1
    if panel.known:
        # Rows after a series' last value are there to carry its future regressors.
        ends = np.where(np.isnan(last), end, last + 1).astype(np.int64)
        stops = np.where(panel.ends == panel.ends.max(), end, ends) - panel.starts
    else:
        stops = end - panel.starts
    begins: IntArray = np.where(np.isnan(first), panel.starts, first).astype(np.int64)
    trimmed = panel.take(slice(None), first=begins - panel.starts, stop=stops)
    # It belongs to the step after the last value, whatever empty rows follow that.
    trimmed = replace(trimmed, unfinished=panel.unfinished)
    spare = int(panel.ends.max()) - end
    if spare and not panel.known:
        return trimmed.with_notes(
            f"The forecast starts at the empty steps that end the table, {spare:,} in all."
        )
    return trimmed


def _observed_span(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The position of each series' first and last value, and NaN where it has none."""
    positions = np.where(np.isnan(panel.values), np.nan, panel.positions)
    return panel.reduce(np.fmin, positions), panel.reduce(np.fmax, positions)


def _without_empty_series(panel: Panel) -> Panel:
    empty = np.isnan(panel.reduce(np.fmax))
    if not empty.any():
        return panel
    note = f"No forecast for {empty.sum():,} series with no values: {name_some(panel.ids[empty])}."
    return panel.take(~empty).with_notes(note)


def _note_stale_series(panel: Panel, horizon: int) -> Panel:
    has_gaps = np.isnan(panel.values).any()
    last = _observed_span(panel)[1] if has_gaps else panel.ends - 1
    stale = last < np.max(last) - horizon
    if not stale.any():
        return panel
    usual = ", with usual values for any regressor that it lacks" if panel.regressors else ""
    if stale.mean() > 0.9 and len(np.unique(last)) > 2:
        return panel.with_notes(
            f"The series end at many different times. Each is forecast from its own{usual}."
        )
    return panel.with_notes(
        f"{stale.sum():,} series ended more than a horizon before the table does: "
        f"{name_some(panel.ids[stale])}. Each is forecast from its own last row{usual}."
    )

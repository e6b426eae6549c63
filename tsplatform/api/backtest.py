"""`tsp.backtest`: how the forecast would have done, beside seasonal naive."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any, Unpack

import numpy as np
import pandas as pd

from tsplatform.analysis.backtest_scores import BacktestWindow
from tsplatform.api.backtest_result import BacktestResult as BacktestResult
from tsplatform.api.forecaster import fit_prepared
from tsplatform.api.inputs import ForecastKeywords, read_for, split_options
from tsplatform.core.arrays import IntArray
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import use_cluster
from tsplatform.core.progress import progress
from tsplatform.evaluation.metrics import naive_scale
from tsplatform.pipeline.cutoffs import prepared_at
from tsplatform.pipeline.options import ForecastOptions
from tsplatform.pipeline.prepare import Prepared, prepare

_USUAL_WINDOWS, _MOST_WINDOWS = 3, 1_000


def backtest(
    data: Any,
    *,
    horizon: int,
    windows: int = _USUAL_WINDOWS,
    step: int | None = None,
    cutoffs: Iterable[str | date | int] | str | date | int | None = None,
    cluster: Any = None,
    **options: Unpack[ForecastKeywords],
) -> BacktestResult:
    """Fit afresh at several past cutoffs, and score the forecasts against what followed.

    Args:
        data: What `read` takes, or what it returned.
        horizon: How many steps ahead.
        windows: How many cutoffs. The last lies a horizon before the end of each series.
        step: The steps from one cutoff to the next. By default, the horizon.
        cutoffs: Times to use in place of `windows` and `step`. Each is the last that its fit sees.
        cluster: A Dask address or client to spread the work over.
        **options: Those of `forecast` and of `read`. A `time_limit` is shared between the windows.

    Returns:
        A result with `scores`, `scores_by(...)`, `to_frame()` and `report(path)`.

    Example:
        ```python
        tested = tsp.backtest("sales.csv", horizon=14, windows=4, step=7)
        tested.scores_by("step")
        ```
    """
    checked, reading = split_options({"horizon": horizon, **options})
    windows = check_count("windows", windows, most=_MOST_WINDOWS)
    if cutoffs is not None and (step is not None or windows != _USUAL_WINDOWS):
        raise InputError("cutoffs takes the place of windows and step. Give one or the other.")
    step = checked.horizon if step is None else check_count("step", step)
    whole = prepare(read_for(data, checked, reading), checked)
    history = whole.history
    if cutoffs is None:
        offsets = _rolling_offsets(history, checked.horizon, windows, step)
    else:
        offsets = history.ends - 1 - _positions(history, cutoffs)[:, None]
    if checked.time_limit is not None:
        checked = replace(checked, time_limit=checked.time_limit / len(offsets))
    done = []
    with use_cluster(cluster), progress("Backtesting", len(offsets)) as advance:
        for offset in offsets:
            done.append(_run_window(whole, offset, checked))
            advance()
    return BacktestResult(whole, checked, done, history.notes + _left_out_notes(history, offsets))


def _rolling_offsets(history: Panel, horizon: int, windows: int, step: int) -> IntArray:
    """(windows, 1), the earliest first."""
    needed = horizon + (windows - 1) * step
    if history.lengths.max() <= needed:
        raise InputError(
            f"{windows} windows of {horizon} steps need more than {needed} steps, and the longest "
            f"series has {history.lengths.max()}. Use fewer windows, or a shorter horizon or step."
        )
    return np.arange(needed, horizon - 1, -step)[:, None]


def _positions(history: Panel, cutoffs: Any) -> IntArray:
    """The last step at or before each cutoff, sorted and distinct."""
    several = isinstance(cutoffs, Iterable) and not isinstance(cutoffs, str)
    given = list(cutoffs) if several else [cutoffs]
    check_count("The number of cutoffs", len(given), most=_MOST_WINDOWS)
    edges = np.array([history.starts.min(), history.ends.max() - 2])
    positions = np.array([_position(history, cutoff) for cutoff in given])
    for cutoff, position in zip(given, positions, strict=True):
        if not ((history.starts <= position) & (position < history.ends - 1)).any():
            first, last = history.calendar.times(edges).astype(str)
            raise InputError(
                f"The cutoff {cutoff} needs values both up to it and after it. Give one from "
                f"{first} to {last}."
            )
    return np.unique(positions)


def _position(history: Panel, cutoff: Any) -> int:
    calendar, counted = history.calendar, history.calendar.unit == "integer"
    try:
        time = int(str(cutoff)) if counted else pd.Timestamp(str(cutoff))
        position = calendar.positions([time])
    except ValueError:
        time = pd.NaT
    if time is pd.NaT:
        example = "a whole number, as the time is" if counted else "a time such as '2025-03-31'"
        raise InputError(f"The cutoff {cutoff!r} cannot be read. Give {example}.")
    if calendar.unit in ("month", "half_month"):
        # A step that is dated later in the month has not been seen by then.
        position -= calendar.times(position).date > pd.Timestamp(time).date()
    return int(position[0])


def _left_out_notes(history: Panel, offsets: IntArray) -> tuple[str, ...]:
    kinds = {
        "short series": (offsets >= history.lengths).any(axis=0),
        "series that had ended": (offsets <= 0).any(axis=0),
    }
    return tuple(
        f"Some windows leave out {which.sum():,} {kind}: {name_some(history.ids[which])}."
        for kind, which in kinds.items()
        if which.any()
    )


def _run_window(whole: Prepared, offset: IntArray, options: ForecastOptions) -> BacktestWindow:
    prepared = prepared_at(whole, offset, options)
    forecast = fit_prepared(prepared, options).forecast().forecast
    # The baseline is the plain one: no regressors, repairs or reconciliation.
    history = replace(prepared.history, regressors={}, past_only=())
    plain = Prepared(history, history, None)
    baseline_options = ForecastOptions(options.horizon, options.levels, model="seasonal_naive")
    baseline = fit_prepared(plain, baseline_options).base_forecast(plain)
    rows = pd.Index(whole.history.ids).get_indexer(forecast.ids)
    truth = whole.history if whole.truth is None else whole.history.with_values(whole.truth)
    actual = truth.take(rows).window(forecast.starts, options.horizon)
    made = BacktestWindow(forecast, baseline, actual, naive_scale(prepared.history))
    running = np.broadcast_to(offset, len(truth))[rows] > 0
    return made if running.all() else made.take(running)

"""Run a fitted model over a panel, keeping the promises that the contract makes to it."""

from functools import partial

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.models.contract import Fitted, Task
from tsplatform.models.gaps import bridge_gaps
from tsplatform.models.space import Settings
from tsplatform.models.table import get_model


def run_model(
    fitted: Fitted,
    panel: Panel,
    horizon: int,
    settings: Settings | None = None,
    deadline: Deadline = Deadline(),
) -> FloatArray:
    """(series, horizon). A series that is too short, fails or misses the deadline is all NaN."""
    model = fitted.model
    long_enough = panel.lengths >= max(fitted.minimum_length(panel.seasons, horizon), 1)
    usable = np.flatnonzero(long_enough & ~np.isnan(panel.reduce(np.fmax)))
    if model.scope == "joint":
        # Several cuts of one series may come in one panel; a joint model takes each in turn.
        turns = pd.Series(usable).groupby(panel.ids[usable]).cumcount().to_numpy()
        groups = [usable[turns == turn] for turn in np.unique(turns)]
    else:
        groups = [usable[chunk] for chunk in chunk_slices(len(usable), model.chunk_size)]
    pieces = [_piece(panel, settings, rows) for rows in groups]
    work = partial(_predict_piece, fitted, horizon, deadline)
    mean = np.full((len(panel), horizon), np.nan)
    for rows, part in zip(groups, parallel_map(work, pieces, label=model.name), strict=True):
        mean[rows] = part
    mean[~np.isfinite(mean).all(axis=1)] = np.nan
    return mean


def run_local(
    name: str, panel: Panel, horizon: int, settings: Settings | None = None
) -> FloatArray:
    """`run_model` for a local model, which needs no training."""
    return run_model(get_model(name).fit(panel, Task(horizon)), panel, horizon, settings)


def _piece(
    panel: Panel, settings: Settings | None, rows: IntArray
) -> tuple[Panel, Settings | None]:
    chosen = {name: values[rows] for name, values in settings.items()} if settings else None
    return panel if len(rows) == len(panel) else panel.take(rows), chosen


def _predict_piece(
    fitted: Fitted, horizon: int, deadline: Deadline, piece: tuple[Panel, Settings | None]
) -> FloatArray:
    panel, settings = piece
    if deadline.passed:
        return np.full((len(panel), horizon), np.nan)
    return fitted.predict(
        panel if fitted.model.takes_gaps else bridge_gaps(panel), horizon, settings
    )

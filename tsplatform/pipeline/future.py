"""The regressors' values over the horizon, from `future=` or from rows after the history."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import InputError, counted, name_some
from tsplatform.core.panel import Panel
from tsplatform.pipeline.events import event_covariates
from tsplatform.pipeline.future_table import only_lists_series, read_future
from tsplatform.pipeline.prepare import Prepared
from tsplatform.preprocessing.events import EVENT_PREFIX

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy


def future_regressors(prepared: Prepared, future: Any, horizon: int) -> dict[str, FloatArray]:
    """(series, horizon) for each regressor. A value that is nowhere to be found is refused."""
    source = prepared.source
    if future is not None and only_lists_series(future, source):
        future = None
    if not source.known and future is not None:
        raise InputError("future was given, but no regressors. Name its columns in regressors=.")
    if not prepared.history.known:
        return {}
    starts, rows = _forecast_starts(prepared)
    known = replace(source, regressors=source.known, past_only=()).take(rows)
    values = {
        name: known.window(starts, horizon, column) for name, column in known.regressors.items()
    }
    if future is not None:
        for name, given in read_future(future, known, starts, horizon).items():
            values[name] = np.where(np.isnan(given), values[name], given)
    if not prepared.backtested:
        # A new series may lack any value, which then counts as that of similar series.
        begun = ~np.isnan(known.reduce(np.fmax))
        running = (_running(prepared, known, starts, horizon) & begun)[:, None]
        for name, matrix in values.items():
            _refuse_missing(name, np.where(running, matrix, 0.0), known, starts)
    events = event_covariates(known, prepared.events, starts, np.full(len(known), horizon))
    values |= {name: column.reshape(-1, horizon) for name, column in events.items()}
    return values if prepared.tree is None else _for_nodes(prepared.tree, known, starts, values)


def unknown_text_notes(regressors: Mapping[str, FloatArray]) -> list[str]:
    """A text regressor whose 0/1 columns are all 0 at some step matched none of its texts."""
    texts: dict[str, list[FloatArray]] = {}
    for name, matrix in regressors.items():
        if "=" in name and not name.startswith(EVENT_PREFIX):
            texts.setdefault(name.partition("=")[0], []).append(matrix)
    return [
        f"The regressor {column!r} is blank, or has a text that the history lacks, at "
        f"{counted(unknown, 'future step')}. Check its spelling there."
        for column, matrices in texts.items()
        if len(matrices) > 1 and (unknown := int((np.sum(matrices, axis=0) == 0).sum()))
    ]


def _forecast_starts(prepared: Prepared) -> tuple[IntArray, IntArray]:
    """Where the forecast begins for each row of the source that gets one, and those rows."""
    source, history = prepared.source, prepared.history
    if prepared.tree is not None:
        return np.full(len(source), history.ends[0]), np.arange(len(source))
    return history.ends, pd.Index(source.ids).get_indexer(history.ids)


def _running(prepared: Prepared, known: Panel, starts: IntArray, horizon: int) -> BoolArray:
    """Nobody plans for a series that has ended, so its missing values count as usual."""
    if prepared.tree is None:
        return starts >= starts.max() - horizon
    from tsplatform.hierarchy.expand import LONGEST_DELAY

    return known.ends >= starts - LONGEST_DELAY


def _for_nodes(
    tree: "Hierarchy", known: Panel, starts: IntArray, values: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """The leaves' values, carried up the hierarchy in the same way as their history was."""
    from tsplatform.hierarchy.expand import expand

    count, horizon = next(iter(values.values())).shape
    leaves = replace(
        known,
        values=np.zeros(count * horizon),
        offsets=np.arange(count + 1) * horizon,
        starts=starts,
        unfinished=None,
        regressors={name: matrix.ravel() for name, matrix in values.items()},
    )
    _, nodes = expand(leaves, tree)
    return {name: column.reshape(-1, horizon) for name, column in nodes.regressors.items()}


def _refuse_missing(name: str, matrix: FloatArray, known: Panel, starts: IntArray) -> None:
    rows, steps = np.nonzero(~np.isfinite(matrix))
    if len(rows):
        times = known.calendar.times(starts[rows[:5]] + steps[:5]).astype(str)
        examples = [
            f"{one} at {time}" for one, time in zip(known.ids[rows[:5]], times, strict=True)
        ]
        cure = "If it is not known ahead, name it in past_regressors=."
        if len(rows) < matrix.size:
            column = name.partition("=")[0]
            cure = (
                f"To carry the last value on, use future[{column!r}].ffill() within each series; "
                "where a blank means none, use .fillna(0)."
            )
        raise InputError(
            f"The regressor {name!r} lacks {len(rows):,} future values, such as "
            f"{name_some(examples)}. Give them in future=, or as rows with an empty value after "
            f"the history. {cure}"
        )

"""Run a fitted model over a panel, keeping the promises that the contract makes to it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.models.base import FittedLocal, FittedModel, Future, LocalModel, Prediction
from tsplatform.models.registry import get_model
from tsplatform.models.space import Hyperparameters
from tsplatform.preprocessing.gaps import bridge_gaps


def run_model(
    fitted: FittedModel,
    panel: Panel,
    future: Future,
    deadline: Deadline = Deadline(),
    cutoffs: IntArray | None = None,
) -> Prediction:
    """A series that is too short, fails or misses the deadline is all NaN.

    `cutoffs` tells apart the cuts that one panel holds. A joint model gets each in a call of its
    own, because a later cut holds an earlier one's answer.
    """
    model, horizon = fitted.model, future.horizon
    long_enough = panel.lengths >= max(fitted.minimum_length(panel.seasons, horizon), 1)
    usable = np.flatnonzero(long_enough & ~np.isnan(panel.reduce(np.fmax)))
    if model.scope == "joint":
        turns = pd.Series(usable).groupby(panel.ids[usable]).cumcount().to_numpy()
        turns = turns if cutoffs is None else cutoffs[usable]
        groups = [usable[turns == turn] for turn in np.unique(turns)]
    else:
        groups = [usable[chunk] for chunk in chunk_slices(len(usable), model.chunk_size)]
    chunks = [
        (None, panel, future)
        if len(rows) == len(panel)
        else (rows, panel.take(rows), future.take(rows))
        for rows in groups
    ]
    parts = parallel_map(partial(_predict_chunk, fitted, deadline), chunks, label=model.name)
    mean = np.full((len(panel), horizon), np.nan)
    gives = model.gives_quantiles or any(part.quantiles is not None for part in parts)
    quantiles = np.full((*mean.shape, len(PROBABILITIES)), np.nan) if gives else None
    for rows, part in zip(groups, parts, strict=True):
        mean[rows] = part.mean
        if quantiles is not None and part.quantiles is not None:
            quantiles[rows] = np.sort(part.quantiles, axis=2)
    failed = ~np.isfinite(mean).all(axis=1)
    if quantiles is not None:
        failed |= ~np.isfinite(quantiles).all(axis=(1, 2))
    mean[failed] = np.nan
    return Prediction(mean, quantiles, next((part.notes for part in parts if part.notes), ()))


def run_local(
    name: str, panel: Panel, horizon: int, settings: Hyperparameters | None = None
) -> FloatArray:
    """The point forecasts of a local model, which needs no training."""
    model = get_model(name)
    assert isinstance(model, LocalModel)
    return run_model(FittedLocal(model, settings), panel, Future(horizon)).mean


def _predict_chunk(
    fitted: FittedModel, deadline: Deadline, chunk: tuple[IntArray | None, Panel, Future]
) -> Prediction:
    rows, panel, future = chunk
    if deadline.passed:
        return Prediction(np.full((len(panel), future.horizon), np.nan))
    if rows is not None and isinstance(fitted, FittedLocal):
        fitted = fitted.take(rows)
    future = replace(future, deadline=deadline)
    return fitted.predict(panel if fitted.model.takes_gaps else bridge_gaps(panel), future)

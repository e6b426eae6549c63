"""Every strategy is scored on the reserved steps, by learners that have not seen their errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.contract import Task
from tsplatform.models.table import get_model
from tsplatform.selection.strategy import FAVOURITE, Chooser, Tuning, combine
from tsplatform.selection.weights import Evidence

_FEWEST_WINDOWS = 30
_LUCK_OF_ONE_MOMENT = 0.04
"""How much a gain varies from one origin to the next, which a single origin cannot show."""
_CLEAR_WIN = 3.0
"""Standard errors by which a strategy must beat the favourite: one of twenty would by luck."""


def strategy_errors(
    names: Sequence[str],
    history: Panel,
    evidence: Evidence,
    folds: Sequence[tuple[BoolArray, Chooser]],
    tuning: Tuning,
    task: Task,
) -> pd.DataFrame:
    """A row for each window and a column for each strategy. A fold's chooser has not seen it."""
    ran = ~np.isnan(evidence.means[:, :, 0])
    profile = replace(evidence.profile, prior=evidence.profile.prior * ran)
    shares = {choice: np.zeros(ran.shape) for choice in folds[0][1].choices}
    for rows, chooser in folds:
        for choice, chosen in shares.items():
            chosen[rows] = chooser.shares(choice, profile.take(rows), task.seed)
    errors = {}
    for kind in tuning.kinds:
        means = _means_with(kind, names, history, evidence, tuning, task)
        if means is not None:
            for choice, chosen in shares.items():
                errors[f"{choice}+{kind}"] = evidence.errors_of(combine(choice, chosen, means))
    return pd.DataFrame(errors)


def best_strategy(errors: pd.DataFrame, evidence: Evidence) -> str:
    """The one that validates best, if it clearly beats the favourite."""
    damped = errors.mul(evidence.damping, axis=0)
    gains = damped.rsub(damped[FAVOURITE], axis=0) / damped[FAVOURITE].mean()
    by_series, by_origin = (
        gains.groupby(by).mean() for by in (evidence.profile.keys, evidence.backs)
    )
    # Windows of one series overlap, so the reserved steps may hold fewer than there are rows.
    reach = pd.Series(evidence.backs).groupby(evidence.profile.keys).max()
    moments = reach / evidence.actual.shape[1]
    windows = min(len(gains), np.ceil(moments).sum())
    if windows < _FEWEST_WINDOWS:
        return FAVOURITE
    # Windows of one series, or of one moment, err together: the widest reckoning of chance counts.
    chance = pd.concat([gains.std() / np.sqrt(windows), by_series.sem(), by_origin.sem()], axis=1)
    least = _LUCK_OF_ONE_MOMENT / np.sqrt(np.ceil(moments.max()))
    clear = gains.mean() > _CLEAR_WIN * chance.max(axis=1).clip(lower=least)
    winners = gains.mean()[clear & ~gains.columns.str.contains("random")]
    return str(winners.idxmax()) if len(winners) else FAVOURITE


def _means_with(
    kind: str, names: Sequence[str], history: Panel, evidence: Evidence, tuning: Tuning, task: Task
) -> FloatArray | None:
    """The candidates' forecasts with one kind of settings, or None if time ran out."""
    means = evidence.means.copy()
    for index, name in enumerate(names):
        rows = ~np.isnan(means[:, index, 0])
        if kind != "own" and get_model(name).space and rows.any():
            if task.deadline.passed:
                return None
            panel, profile = history.take(rows), evidence.profile.take(rows)
            means[rows, index] = tuning.forecast(
                kind, name, panel, profile, task.horizon, task.seed
            )
    return means

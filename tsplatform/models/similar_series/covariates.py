"""What the known covariates do to a series' steps, as one regression pooled over all series."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import row_mean
from tsplatform.models.base import Future
from tsplatform.models.similar_series.units import Units

_STEPS, _MOST_SERIES = 400, 1_000
_PENALTY = 0.05


def covariate_deviations(
    panel: Panel, future: Future, references: IntArray, units: Units
) -> FloatArray:
    """(series, horizon), NaN for a series with no future values. Only differences mean anything."""
    past = panel.take(references[:: len(references) // _MOST_SERIES + 1])
    firsts, ahead = past.ends - _STEPS, []
    columns: list[np.ndarray] = []
    for name in [name for name in future.covariates if name in past.regressors]:
        history, coming = (
            past.window(firsts, _STEPS, past.regressors[name]),
            future.covariates[name],
        )
        if np.isin(history[np.isfinite(history)], (0, 1)).all():
            columns.append(history - row_mean(history)[:, None])
            ahead.append(coming)
        else:
            # A new series has no usual price, so only changes within the horizon count.
            relative = bool(np.fmin.reduce(history, axis=None) > 0)
            columns.append(_centred(history, relative))
            ahead.append(_centred(coming, relative))
    if not columns:
        return np.zeros((len(panel), future.horizon))
    values = past.window(firsts, _STEPS)
    targets = units.deviation(values, row_mean(values)[:, None]).ravel()
    seen = np.isfinite(targets)
    design = np.nan_to_num(np.stack(columns, axis=2).reshape(len(targets), -1)[seen])
    gram = design.T @ design
    slopes = np.linalg.solve(
        gram + np.diag(_PENALTY * np.diag(gram) + 1e-9), design.T @ targets[seen]
    )
    stacked = np.stack(ahead, axis=2)
    # An effect is not carried beyond the range in which it was seen.
    reach = np.maximum(np.ptp(design, axis=0), 0)
    effects = np.nan_to_num(np.clip(stacked, -reach, reach)) @ slopes
    return np.where(np.isnan(stacked).all(axis=2), np.nan, effects)


def _centred(matrix: FloatArray, relative: bool) -> FloatArray:
    mean = row_mean(matrix)[:, None]
    return (matrix - mean) / (np.where(mean > 0, mean, np.nan) if relative else 1.0)

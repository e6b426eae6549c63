"""A forecast in which new and very short series lean on similar ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.errors import name_some
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.ensemble.distribution import Distribution, EnsembleForecast
from tsplatform.ensemble.model import Ensemble
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.evaluation.spread import SPARSE
from tsplatform.io.groups import BLANK
from tsplatform.models.base import Future, Prediction
from tsplatform.models.similar_series.launches import FEW
from tsplatform.models.similar_series.model import SimilarSeries
from tsplatform.pipeline.new_series import common_end
from tsplatform.pipeline.prepare import Prepared
from tsplatform.preprocessing.cleaning import unusual_zeros

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy

NAME = SimilarSeries.name
_FEWEST_REFERENCES, _MOST_REFERENCE_CELLS = 5, 500_000
_LASTING_SHARE = 0.85
"""Of a new series' error variance. Most is doubt about its level, which every step shares."""
_MEDIAN = list(PROBABILITIES).index(0.5)


def forecast_with_similar(
    ensemble: Ensemble, prepared: Prepared, future: Future, lowest: FloatArray
) -> EnsembleForecast:
    """The ensemble's forecast, but for the series that have too few values for it."""
    history, tree = prepared.history, prepared.tree
    new = np.zeros(len(history), bool) if prepared.launches is None else prepared.launches >= 0
    if not new.any() and history.lengths.min() > FEW:
        return ensemble.forecast(history, future, lowest)
    leaves = np.arange(len(history)) >= (0 if tree is None else len(tree) - tree.leaf_count)
    current = (history.ends == common_end(history)) & leaves & ~new
    established = current & (history.lengths > 2 * FEW)
    leans = len(ensemble.names) > 1 and not ensemble.format_1
    short = current & (history.lengths <= FEW) & leans
    if short.any():
        short &= _shares_attributes(history, established) & (
            established.sum() >= _FEWEST_REFERENCES
        )
    if not (new | short).any():
        return ensemble.forecast(history, future, lowest)

    kept = np.flatnonzero(~(short | (new if tree is None else _sums(tree, ~new) == 0)))
    made = ensemble.forecast(history.take(kept), future.take(kept), lowest[kept])
    references = _references(history, established, current & ~short, future.horizon)
    some = _rows(made.distribution, np.searchsorted(kept, references))
    quantiles = np.stack([some.quantile(p) for p in PROBABILITIES], axis=2)
    ahead = Prediction(some.mean, np.maximum(quantiles, lowest[references][:, :, None]))

    from tsplatform.models.similar_series.forecast import forecast_from_similar

    rows, first = np.flatnonzero(new | short), int(np.argmax(leaves))
    waits = np.zeros(len(rows), int) if prepared.launches is None else prepared.launches[rows]
    # In a hierarchy a new leaf's history is zeros, which are no evidence.
    panel = history.with_values(np.where(new[history.series_index], np.nan, history.values))
    similar = forecast_from_similar(
        panel.take(leaves),
        future.take(leaves),
        references - first,
        ahead,
        rows - first,
        np.maximum(waits, 0),
    )
    distribution = _merged(made.distribution, kept, similar, rows, len(history))
    if tree is not None and new.any():
        distribution = _with_new_leaves_in_sums(distribution, tree, new)
    weights = {name: _placed(share, kept, len(history)) for name, share in made.weights.items()}
    weights[NAME] = weights.get(NAME, 0) + 1 - _placed(np.ones(len(kept)), kept, len(history))
    notes = _notes(history, new, short, len(references))
    return EnsembleForecast(distribution, weights, (*made.notes, *notes))


def with_lasting_errors(paths: FloatArray, prepared: Prepared, seed: int) -> FloatArray:
    """(count, series, horizon), reordered so that a new series' high steps share a path."""
    if prepared.launches is None:
        return paths
    rows, random = np.flatnonzero(prepared.launches >= 0), np.random.default_rng(seed)
    count, _, horizon = paths.shape
    scores = np.sqrt(_LASTING_SHARE) * random.normal(size=(count, len(rows), 1))
    scores = scores + np.sqrt(1 - _LASTING_SHARE) * random.normal(size=(count, len(rows), horizon))
    ranks = scores.argsort(axis=0).argsort(axis=0)
    paths[:, rows] = np.take_along_axis(np.sort(paths[:, rows], axis=0), ranks, axis=0)
    return paths


def reconcile_around_new_leaves(
    prepared: Prepared, base: Forecast, reconcile: Callable[[Forecast], Forecast]
) -> Forecast:
    """A method would hold a leaf with no history at zero, so it is added to the sums afterwards."""
    if prepared.tree is None or prepared.launches is None:
        return reconcile(base)
    new = prepared.launches >= 0
    added = _sums(prepared.tree, base.mean * new[:, None])
    made = _moved(reconcile(_moved(base, -added)), added)
    only_new = (_sums(prepared.tree, ~new) == 0)[:, None]
    bounds = {
        level: (
            np.where(only_new, np.minimum(base.bounds[level][0], made.mean), lower),
            np.where(only_new, np.maximum(base.bounds[level][1], made.mean), upper),
        )
        for level, (lower, upper) in made.bounds.items()
    }
    quantiles = {p: np.where(only_new, base.quantiles[p], one) for p, one in made.quantiles.items()}
    return replace(made, bounds=bounds, quantiles=quantiles)


def reconcile_paths_around_new_leaves(
    prepared: Prepared,
    paths: FloatArray,
    mean: FloatArray,
    reconcile: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    if prepared.tree is None or prepared.launches is None:
        return reconcile(paths)
    tree, new = prepared.tree, prepared.launches >= 0
    old = (paths - _sums(tree, mean * new[:, None])) * (_sums(tree, ~new) > 0)[:, None]
    return reconcile(old) + _sums(tree, paths.swapaxes(0, 1) * new[:, None, None]).swapaxes(0, 1)


def _moved(forecast: Forecast, change: FloatArray) -> Forecast:
    return replace(
        forecast,
        mean=forecast.mean + change,
        bounds={k: (low + change, high + change) for k, (low, high) in forecast.bounds.items()},
        quantiles={probability: one + change for probability, one in forecast.quantiles.items()},
    )


def _sums(tree: "Hierarchy", values: np.ndarray) -> FloatArray:
    """Over each node's leaves. The nodes are the first axis."""
    leaves = values[-tree.leaf_count :].reshape(tree.leaf_count, -1)
    return tree.aggregate(leaves.astype(float)).reshape(values.shape)


def _shares_attributes(history: Panel, others: BoolArray) -> BoolArray:
    """Series with nothing in common but the table, such as a wide one's columns, are not alike."""
    shares = np.zeros(len(history), dtype=bool)
    for name, values in {**history.keys, **history.static}.items():
        column = pd.Series(values)
        if name not in ("level", "variable"):
            shared = column.isin(column[others]) | (column.dtype.kind == "f")
            shares |= (shared & column.notna() & (column != BLANK)).to_numpy()
    return shares


def _references(
    history: Panel, established: BoolArray, others: BoolArray, horizon: int
) -> IntArray:
    """Those that still sell, if any do."""
    alive = unusual_zeros(history)[:, 1] == 0
    rows = np.flatnonzero(
        next(one for one in (established & alive, established, others) if one.any())
    )
    most = max(_MOST_REFERENCE_CELLS // horizon, 2_000)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _rows(distribution: Distribution, rows: IntArray) -> Distribution:
    names = ("mean", "centre", "scale", "kinds", "variance")
    own = None if distribution.own is None else distribution.own[rows]
    return replace(distribution, own=own, **{n: getattr(distribution, n)[rows] for n in names})


def _placed(values: np.ndarray, rows: IntArray, count: int, blank: float = 0) -> np.ndarray:
    placed = np.full((count, *values.shape[1:]), blank, dtype=values.dtype)
    placed[rows] = values
    return placed


def _merged(
    made: Distribution, kept: IntArray, similar: Prediction, rows: IntArray, count: int
) -> Distribution:
    assert similar.quantiles is not None
    # The ensemble's bands are widened or narrowed by its own record, which says nothing of these.
    median = similar.quantiles[:, :, _MEDIAN, None]
    own = _placed(median + (similar.quantiles - median) / made.calibration.widening, rows, count)
    if made.own is not None:
        own[kept] = made.own
    mean, centre, scale, kinds = (
        _placed(one, kept, count) for one in (made.mean, made.centre, made.scale, made.kinds)
    )
    # Any kind but the sparse one, whose paths are scaled to their mean.
    mean[rows], kinds[rows] = similar.mean, SPARSE + 1
    variance = _placed(made.variance, kept, count, np.nan)
    return Distribution(mean, centre, scale, kinds, own, variance, made.calibration)


def _with_new_leaves_in_sums(made: Distribution, tree: "Hierarchy", new: BoolArray) -> Distribution:
    """The aggregates' histories know nothing of them. Their errors are taken to be independent."""
    assert made.own is not None
    mean = _sums(tree, made.mean * new[:, None]) * ~new[:, None]
    quantiles = _sums(tree, made.own * new[:, None, None]) * ~new[:, None, None]
    old, added = made.quantile(0.9) - made.quantile(0.1), quantiles[:, :, -4] - quantiles[:, :, 3]
    share = (np.hypot(old, added) - old) / np.where(added > 0, added, 1)
    own = made.own + mean[..., None] + share[..., None] * (quantiles - mean[..., None])
    return replace(made, mean=made.mean + mean, own=own)


def _notes(history: Panel, new: BoolArray, short: BoolArray, references: int) -> list[str]:
    notes, attributes = [], [name for name in (*history.keys, *history.static) if name != "level"]
    alike = f", by {name_some(attributes)}" if attributes else ""
    source = f"from the level and early life of {references:,} others{alike}"
    if new.any():
        notes.append(
            f"{NAME} forecast {new.sum():,} series with no history as new products, {source}: "
            f"{name_some(history.ids[new])}. Such bands are wide. If an old series is among them, "
            "check how its name is spelled."
        )
    if short.any():
        notes.append(
            f"{NAME} forecast {short.sum():,} series of {FEW} values or fewer from those values, "
            f"and {source}: {name_some(history.ids[short])}."
        )
    return notes

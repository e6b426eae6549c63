"""Group cells whose distributions are alike: k-means, with k chosen by silhouette."""

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.grids.tiles.gld import gld_quantiles

MASKED = -1
_MOST_CLUSTERS = 8
_SAMPLE = 1500
_LEAST_COHERENCE = 0.3


def cluster_cells(fits: FloatArray, live: BoolArray, seed: int) -> IntArray:
    """A cluster for each cell, numbered from the largest, and `MASKED` under the mask."""
    points = _coherent(_describe(fits), live)
    labels = np.full(live.shape, MASKED)
    found = _best_clustering(points, seed) if points.size else np.zeros(live.sum(), dtype=int)
    by_size = np.argsort(-np.bincount(found), kind="stable")
    labels[live] = np.argsort(by_size)[found]
    return labels


def _describe(fits: FloatArray) -> FloatArray:
    """Each season's median, spread, skew, tail weight and point mass.

    The lambdas themselves will not do: distant ones can give nearly the same distribution.
    """
    quantiles = gld_quantiles(fits, np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
    low, lower, median, upper, high = np.moveaxis(quantiles, -1, 0)
    spread = high - low + (1e-3 * np.nanmean(high - low) or 1.0)
    skew, tails = (high + low - 2 * median) / spread, (upper - lower) / spread
    return np.concatenate([median, np.log(spread), skew, tails, fits[..., -1]], axis=-1)


def _coherent(features: FloatArray, live: BoolArray) -> FloatArray:
    """Standardise features, and weigh each by how well neighbours agree on it: noise does not."""
    known = np.ma.masked_invalid(features[live])
    standard = np.full(features.shape, np.nan)
    standard[live] = ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)
    count = features.shape[-1]
    steps = np.concatenate([np.diff(standard, axis=axis).reshape(-1, count) for axis in (0, 1)])
    steps = steps[~np.isnan(steps[:, 0])]
    coherence = 1 - np.sum(steps**2, axis=0) / max(2 * len(steps), 1)
    useful = (coherence > _LEAST_COHERENCE) & standard[live].any(axis=0)
    return (standard[live] * coherence**2)[:, useful]


def _best_clustering(points: FloatArray, seed: int) -> IntArray:
    from sklearn.cluster import KMeans
    from sklearn.metrics import pairwise_distances, silhouette_score

    sample = np.random.default_rng(seed).permutation(points)[:_SAMPLE]
    most = min(_MOST_CLUSTERS, len(np.unique(sample.round(6), axis=0)), len(sample) // 4)
    if most < 2:
        return np.zeros(len(points), dtype=int)
    distances = pairwise_distances(sample)
    candidates = [KMeans(k, n_init=3, random_state=seed).fit(sample) for k in range(2, most + 1)]
    best = max(
        candidates, key=lambda k: silhouette_score(distances, k.labels_, metric="precomputed")
    )
    return best.predict(points)

"""SSL-MS, a random forest from features to the best model, and the ranking by factorisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean

_RIDGE = 100.0


@dataclass(frozen=True, eq=False)
class Forest:
    """scikit-learn's trees as plain arrays, so that storing and using them needs no pickle."""

    roots: IntArray
    children: IntArray
    """(nodes, 2). A leaf is its own child."""
    features: IntArray
    thresholds: FloatArray
    votes: FloatArray
    """(nodes, candidates)."""
    importances: FloatArray

    @classmethod
    def of(cls, classifier: Any, candidates: int) -> "Forest":
        trees = [estimator.tree_ for estimator in classifier.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        children = np.vstack([np.column_stack([t.children_left, t.children_right]) for t in trees])
        nodes = np.arange(len(children))[:, None]
        votes = np.zeros((len(children), candidates))
        votes[:, classifier.classes_] = np.vstack([tree.value[:, 0] for tree in trees])
        return cls(
            roots,
            np.where(children < 0, nodes, children + np.repeat(roots, sizes)[:, None]),
            np.concatenate([tree.feature.clip(0) for tree in trees]),
            np.concatenate([tree.threshold for tree in trees]),
            votes,
            classifier.feature_importances_,
        )

    def scores(self, inputs: FloatArray) -> FloatArray:
        """(series, candidates): the chance that each is the best."""
        single, rows = inputs.astype(np.float32), np.arange(len(inputs))
        total = np.zeros((len(inputs), self.votes.shape[1]))
        for root in self.roots:
            nodes, before = np.full(len(inputs), root), np.full(len(inputs), -1)
            while (nodes != before).any():
                right = single[rows, self.features[nodes]] > self.thresholds[nodes]
                nodes, before = self.children[nodes, right.astype(int)], nodes
            total += self.votes[nodes]
        return total / len(self.roots)


@dataclass(frozen=True, eq=False)
class Ranking:
    """The errors A as U Vᵀ, where U is the series' features and a constant."""

    embeddings: FloatArray
    """V: (candidates, features + 1)."""

    def scores(self, inputs: FloatArray) -> FloatArray:
        """(series, candidates): the higher, the smaller the expected error."""
        return -_with_constant(inputs) @ self.embeddings.T

    @property
    def importances(self) -> FloatArray:
        return self.embeddings[:, :-1].std(axis=0)


def fit_forest(inputs: FloatArray, errors: FloatArray, seed: int) -> Forest:
    """`errors` is (windows, candidates), NaN where a candidate was not run."""
    from sklearn.ensemble import RandomForestClassifier

    trees = int(np.clip(len(inputs) // 10, 16, 64))
    classifier = RandomForestClassifier(trees, min_samples_leaf=8, random_state=seed % 2**32)
    classifier.fit(inputs, np.nan_to_num(errors, nan=np.inf).argmin(axis=1))
    return Forest.of(classifier, errors.shape[1])


def fit_ranking(inputs: FloatArray, errors: FloatArray) -> Ranking:
    # Relative to each window's mean, or V would learn which series are hard, not which model fits.
    relative, design = errors / (row_mean(errors)[:, None] + 1e-12), _with_constant(inputs)
    ridge = np.diag([*[_RIDGE] * inputs.shape[1], 1.0])
    embeddings = []
    for column in relative.T:
        known = design[np.isfinite(column)]
        # The constant is pulled towards a poor error, so that an untried model ranks last.
        moments = known.T @ column[np.isfinite(column)] + 2 * ridge[-1]
        embeddings.append(np.linalg.solve(known.T @ known + ridge, moments))
    return Ranking(np.array(embeddings))


def _with_constant(inputs: FloatArray) -> FloatArray:
    return np.column_stack([inputs, np.ones(len(inputs))])

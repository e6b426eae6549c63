"""What a series' keys and static attributes say about it: a model of crossed random effects.

Each attribute's values have effects that are shrunk towards zero, by a variance that is estimated
from the data. So an attribute that explains nothing is ignored, and a rare value counts for little.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.io.groups import BLANK

_SWEEPS, _FOLDS = 25, 10
_BINS = (3, 8)
_SEPARATORS = re.compile(r"[\W_]+")


@dataclass(frozen=True, eq=False)
class Attributes:
    terms: list[sparse.csr_array]
    """Each is (series, values), with at most one entry in a row. A blank has none."""

    @classmethod
    def of(cls, panel: Panel) -> "Attributes":
        terms = []
        for column in _columns(panel):
            if column.dtype.kind in "fiu":
                terms += _numeric_terms(column.astype(float))
            # A number may be a code, so equal numbers are a group too.
            codes, distinct = pd.factorize(column.mask(column.isin([BLANK, ""])))
            if 1 < len(distinct) < (codes >= 0).sum():
                terms.append(_term(codes, np.ones(len(codes))))
        return cls(terms)

    def fit(
        self, rows: IntArray, targets: FloatArray, variances: FloatArray | None = None
    ) -> "RandomEffects":
        """`targets` is (rows, columns). The columns share one variance for each term."""
        terms = [term[rows] for term in self.terms]
        counts = [term.power(2).sum(axis=0) for term in terms]
        effects = [np.zeros((term.shape[1], targets.shape[1])) for term in terms]
        mean = targets.mean(axis=0)
        residuals = targets - mean
        total = max(float((residuals**2).mean()), 1e-12)
        own = np.full(len(terms) + 1, total / 2) if variances is None else variances
        for _ in range(_SWEEPS if terms else 1):
            freedom = np.zeros(len(terms))
            for place, (term, count) in enumerate(zip(terms, counts, strict=True)):
                weight = count + own[-1] / own[place]
                sums = term.T @ residuals + count[:, None] * effects[place]
                residuals -= term @ (sums / weight[:, None] - effects[place])
                effects[place], freedom[place] = sums / weight[:, None], (count / weight).sum()
            shift = residuals.mean(axis=0)
            mean, residuals = mean + shift, residuals - shift
            if variances is None:
                # MacKay's updates, with a weak prior that keeps each variance above zero.
                squares = np.array([(one**2).mean(axis=1).sum() for one in effects])
                spare = max(len(rows) - 1 - freedom.sum(), 0.2 * len(rows))
                noise = ((residuals**2).mean(axis=1).sum() + 0.05 * total) / spare
                own = np.append((squares + 0.01 * total) / (freedom + 0.5), noise)
        return RandomEffects(self.terms, mean, effects, counts, own)

    def held_out(
        self, rows: IntArray, targets: FloatArray, fitted: "RandomEffects"
    ) -> tuple[FloatArray, FloatArray]:
        """Each row's prediction and its variance, from a fit that has not seen it."""
        means, variances = fitted.predict(rows), fitted.variance(rows)
        folds = np.arange(len(rows)) * 7_919 % 10_007 % min(_FOLDS, len(rows))
        for fold in np.unique(folds) if np.ptp(folds) else ():
            out = folds == fold
            other = self.fit(rows[~out], targets[~out], fitted.variances)
            means[out], variances[out] = other.predict(rows[out]), other.variance(rows[out])
        return means, variances


@dataclass(frozen=True, eq=False)
class RandomEffects:
    terms: list[sparse.csr_array]
    mean: FloatArray
    effects: list[FloatArray]
    counts: list[FloatArray]
    variances: FloatArray
    """Of each term's effects, and last of the noise."""

    def predict(self, rows: IntArray) -> FloatArray:
        parts = (term[rows] @ one for term, one in zip(self.terms, self.effects, strict=True))
        return sum(parts, np.tile(self.mean, (len(rows), 1)))

    def variance(self, rows: IntArray) -> FloatArray:
        """Of a prediction's error. It is larger where an attribute's value is rare or blank."""
        noise = self.variances[-1]
        total = np.full(len(rows), noise)
        for term, count, prior in zip(self.terms, self.counts, self.variances, strict=False):
            some = term[rows]
            total += some.power(2) @ (1 / (count / noise + 1 / prior))
            total += prior * (np.diff(some.indptr) == 0)
        return total


def _columns(panel: Panel) -> list[pd.Series]:
    columns = [column for _, column in panel.keys.items()]
    columns += [pd.Series(column) for column in panel.static.values()]
    if not columns or any(column.isna().any() or column.isin([BLANK]).any() for column in columns):
        # A name such as `north_shoes` often holds the keys that nobody gave.
        parts = [_SEPARATORS.split(str(name)) for name in panel.ids]
        if 1 < len(parts[0]) <= 6 and len(set(map(len, parts))) == 1:
            columns += [pd.Series(part) for part in zip(*parts, strict=True)]
    return columns


def _numeric_terms(column: pd.Series) -> list[sparse.csr_array]:
    if column.nunique() < 3:
        return []
    values = (np.log(column) if column.min() > 0 else column).to_numpy()
    scores = ((values - np.nanmean(values)) / np.nanstd(values)).clip(-3, 3)
    ranks = column.rank(pct=True).to_numpy() * 0.999
    bins = [np.nan_to_num(ranks * count, nan=-1).astype(int) for count in _BINS]
    line = _term(np.where(np.isnan(values), -1, 0), scores)
    return [line, *(_term(codes, np.ones(len(codes))) for codes in bins)]


def _term(codes: Any, values: FloatArray) -> sparse.csr_array:
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array(
        (values[rows], (rows, codes[rows])), shape=(len(codes), codes.max() + 1)
    )

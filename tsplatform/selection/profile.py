"""What the learners are told about each series, and how its forecasts are scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import mase, rmse
from tsplatform.selection.candidates import prior_weights, recent
from tsplatform.selection.features import Scaler, feature_table


@dataclass(frozen=True, eq=False)
class Profile:
    keys: IntArray
    """A hash of each series' name, by which what was searched for it is found again."""
    inputs: FloatArray
    """The scaled features. No columns when there were too few series to learn from them."""
    prior: FloatArray
    sparse: BoolArray

    @classmethod
    def of(cls, panel: Panel, names: Sequence[str], scaler: Scaler | None) -> "Profile":
        inputs: FloatArray = np.empty((len(panel), 0))
        if scaler is not None:
            inputs = scaler.inputs(feature_table(recent(panel)))
        return cls(keys_of(panel), inputs, *prior_weights(panel, names))

    def take(self, rows: Any) -> "Profile":
        return Profile(self.keys[rows], self.inputs[rows], self.prior[rows], self.sparse[rows])


def keys_of(panel: Panel) -> IntArray:
    return pd.util.hash_array(panel.ids, categorize=False)


def look_up(keys: IntArray, known: IntArray, table: FloatArray, missing: float) -> FloatArray:
    """The row of `table` for each of `keys`, or `missing` for one that is not `known`."""
    padded = np.vstack([table, np.full(table.shape[1], missing)])
    return padded[pd.Index(known).get_indexer(keys)]


def scaled_errors(
    actual: FloatArray, mean: FloatArray, scale: FloatArray, sparse: BoolArray
) -> FloatArray:
    """MASE. Sparse series get a scaled RMSE, since forecasts of zero would win on their MASE."""
    return np.where(sparse, rmse(actual, mean) / scale, mase(actual, mean, scale))

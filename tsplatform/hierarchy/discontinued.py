"""Discontinued series. A model would carry their old seasons on, so they are held at zero."""

from dataclasses import replace

import numpy as np

from tsplatform.core.arrays import BoolArray
from tsplatform.core.panel import Panel
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.hierarchy.solvers.base import Solver
from tsplatform.hierarchy.solvers.least_squares import LeastSquares
from tsplatform.hierarchy.solvers.methods import FROM_RESIDUALS, MethodInputs, variances_for

_SHORTEST_RUN = 4
_STEPS_SEEN = 800


def stopped_nodes(tree: Hierarchy, nodes: Panel) -> BoolArray:
    """Those whose leaves have all been zero for a season, and twice as long as they ever were."""
    leaves = nodes.take(slice(tree.structure.first_leaf, None)).keep_last(_STEPS_SEEN)
    active, cells = np.abs(leaves.values) > 0, np.arange(len(leaves.values))
    before_start = np.repeat(leaves.offsets[:-1] - 1, leaves.lengths)
    runs = cells - np.maximum.accumulate(np.where(active, cells, before_start))
    ends = leaves.offsets[1:] - 1
    final = np.where(leaves.values[ends] == 0, runs[ends], 0)
    runs[ends] = 0
    longest_ended = leaves.reduce(np.maximum, runs * np.roll(active, -1))
    stopped = (final >= max([_SHORTEST_RUN, *nodes.seasons[:1]])) & (final > 2 * longest_ended)
    return tree.aggregate(~stopped) == 0


def solver_holding(
    tree: Hierarchy, stopped: BoolArray, method: str, inputs: MethodInputs
) -> Solver:
    """The method's solver, in which stopped nodes take no share of a discrepancy."""
    if stopped.any() and method in ("ols", "wls_struct"):
        summing = tree.partition.summing()
        return LeastSquares(summing, np.where(stopped, 0.0, variances_for(summing, method, inputs)))
    if stopped.any() and method in FROM_RESIDUALS:
        assert inputs.residuals is not None
        # Their past errors leave the sums too, or those would seem to disagree with the leaves.
        gone = np.nan_to_num(inputs.residuals * stopped[:, None])[tree.structure.first_leaf :]
        residuals = np.where(stopped[:, None], 0.0, inputs.residuals - tree.aggregate(gone))
        inputs = replace(inputs, residuals=residuals)
    return tree.partition.solver(method, inputs)

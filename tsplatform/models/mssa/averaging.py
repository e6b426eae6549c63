"""Put segments' estimates back in a panel's order, averaged where they overlap."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.models.mssa.groups import Group, form_groups
from tsplatform.models.mssa.layout import Layout

Estimator = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From a (series, steps) matrix in which each series has a value, to its mean and deviation."""


@dataclass(frozen=True)
class BlockEstimate:
    group: Group
    series: IntArray
    first: int
    mean: FloatArray
    deviation: FloatArray


def averaged(panel: Panel, estimates: Iterable[BlockEstimate]) -> tuple[FloatArray, FloatArray]:
    """The mean and deviation at each of the panel's values. NaN where no estimate says."""
    mean, deviation, counts = np.zeros((3, len(panel.values)))
    for estimate in estimates:
        stop = estimate.first + estimate.mean.shape[1]
        cells, inside = estimate.group.cells(panel, estimate.series, estimate.first, stop)
        mean[cells] += estimate.mean[inside]
        deviation[cells] = np.hypot(deviation[cells], estimate.deviation[inside])
        counts[cells] += 1
    counts[counts == 0] = np.nan
    return mean / counts, deviation / np.sqrt(counts)


def estimate_by_segment(panel: Panel, estimator: Estimator) -> tuple[FloatArray, FloatArray]:
    """For an estimator that keeps nothing from one version of the data to the next."""
    spans = []
    for group in form_groups(panel, np.flatnonzero(panel.lengths)):
        layout = Layout.plan(len(group.rows), *group.extent(panel))
        spans += [(group, *layout.span(number)) for number in layout.numbers]
    estimates = parallel_map(partial(_estimate, panel, estimator), spans, label="Estimating")
    return averaged(panel, filter(None, estimates))


def _estimate(
    panel: Panel, estimator: Estimator, span: tuple[Group, int, int]
) -> BlockEstimate | None:
    group, first, stop = span
    block = group.read(panel, first, stop).without_empty_series()
    return (
        BlockEstimate(group, block.series, first, *estimator(block.values))
        if len(block.series)
        else None
    )

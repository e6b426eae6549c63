"""`tsp.impute` and `tsp.anomalies`: what each past value should have been."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.api.read import as_panel
from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.checks import check_count, check_levels
from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.core.forecast import Bounds
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names, long_table
from tsplatform.models.mssa.averaging import estimate_by_segment
from tsplatform.models.mssa.filling import bridge_remaining_gaps
from tsplatform.models.mssa.imputation import FillOptions
from tsplatform.models.mssa.intervals import INTERVAL_METHODS, interval
from tsplatform.models.mssa.leave_one_out import left_out_estimates
from tsplatform.models.mssa.paper import paper_estimates
from tsplatform.models.mssa.scaling import Scaling, kinds_of
from tsplatform.models.mssa.segments import update_segments

_METHODS = ("auto", "paper")
_FEWEST_TO_JUDGE = 8
_LARGEST_VALUE = 1e300


@dataclass(frozen=True, eq=False, repr=False)
class _Estimates:
    history: Panel
    mean: FloatArray
    """Aligned with the history's values, as are the bounds."""
    bounds: Bounds
    marked: BoolArray
    """The values that were filled, or flagged."""
    notes: tuple[str, ...]

    def _table(self, columns: dict[str, Any]) -> pd.DataFrame:
        panel = self.history
        for level, pair in self.bounds.items():
            columns.update(zip(bound_names(level), pair, strict=True))
        return long_table(
            panel.ids, panel.keys, panel.calendar, panel.starts, panel.lengths, columns
        )

    def _plot(self, series: str | Sequence[str] | None, label: str) -> Any:
        from tsplatform.report.imputation_plot import plot_estimates

        return plot_estimates(self.history, self.mean, self.bounds, self.marked, label, series)


@dataclass(frozen=True, eq=False, repr=False)
class ImputeResult(_Estimates):
    variance: FloatArray

    def __repr__(self) -> str:
        return f"ImputeResult({len(self.history):,} series, {self.marked.sum():,} values filled)"

    def to_frame(self) -> pd.DataFrame:
        """A row for each step: `y` with its gaps filled, `yhat`, `variance`, `imputed`, bounds."""
        filled = np.where(self.marked, self.mean, self.history.values)
        return self._table(
            {"y": filled, "yhat": self.mean, "variance": self.variance, "imputed": self.marked}
        )

    def plot(self, series: str | Sequence[str] | None = None) -> Any:
        """A plotly figure of the named series, or of those with the most gaps."""
        return self._plot(series, "Filled")


class AnomalyResult(_Estimates):
    def __repr__(self) -> str:
        return f"AnomalyResult({len(self.history):,} series, {self.marked.sum():,} values flagged)"

    def to_frame(self) -> pd.DataFrame:
        """The flagged rows: `y`, the `yhat` that was expected, and the bounds that `y` broke."""
        table = self._table({"y": self.history.values, "yhat": self.mean})
        return table[self.marked].reset_index(drop=True)

    def plot(self, series: str | Sequence[str] | None = None) -> Any:
        """A plotly figure of the named series, or of those with the most anomalies."""
        return self._plot(series, "Anomaly")


def impute(
    data: Any,
    *,
    levels: Iterable[float] | float | None = (95,),
    method: str = "auto",
    interval_method: str = "gaussian",
    seed: int = 0,
    **reading: Any,
) -> ImputeResult:
    """Fill the gaps of every series, and estimate the mean and variance at every step.

    Args:
        data: A Panel, a table or a path. The options of `tsp.read` apply to the last two.
        levels: The intervals' levels, in percent.
        method: `auto` blends what best restores values that it hides; `paper` is plain mSSA.
        interval_method: `gaussian`, or the wider `chebyshev`, which assumes no distribution.
        seed: The seed of the choice of values to hide.
    """
    checked = check_levels(levels)
    _check_options(interval_method, seed)
    if method not in _METHODS:
        raise unknown_choice("method", method, _METHODS)
    panel = _checked(as_panel(data, **reading))
    if method == "paper":
        mean, deviation = estimate_by_segment(panel, paper_estimates)
    else:
        mean, deviation = update_segments(panel, seed=seed).estimates(panel)
    missing = np.isnan(panel.values)
    mean, deviation, bridged = _bridge(panel, mean, deviation)
    filled = missing & ~np.isnan(mean)
    notes = [f"Filled {filled.sum():,} of {len(filled):,} values."]
    if bridged:
        notes.append(f"{bridged:,} of them lie in gaps so long that only a straight line is known.")
    if len(empty := panel.ids[panel.reduce(np.add, ~missing, empty=0) == 0]):
        notes.append(f"No value to fill from in {len(empty):,} series: {name_some(empty)}.")
    bounds = _bounds(panel, mean, deviation, checked, interval_method)
    with np.errstate(over="ignore"):
        variance = deviation**2
    if len(vast := panel.ids[panel.reduce(np.add, np.isinf(variance), empty=0) > 0]):
        notes.append(
            f"The variance of {name_some(vast)} is more than a float holds, and is given as "
            "infinite. The fills and the bounds are not affected."
        )
    return ImputeResult(panel, mean, bounds, filled, (*panel.notes, *notes), variance)


def anomalies(
    data: Any,
    *,
    level: float = 99.9,
    interval_method: str = "gaussian",
    seed: int = 0,
    **reading: Any,
) -> AnomalyResult:
    """Flag the values that lie outside the interval which all the other values give them.

    Args:
        data: A Panel, a table or a path. The options of `tsp.read` apply to the last two.
        level: The interval's level, in percent. A higher one flags fewer values.
        interval_method: `gaussian`, or the wider `chebyshev`, which assumes no distribution.
        seed: The seed of every random choice.
    """
    levels = check_levels(level)
    if len(levels) != 1:
        raise InputError(f"level is one percentage, such as 99.9, not {level!r}.")
    _check_options(interval_method, seed)
    panel = _checked(as_panel(data, **reading))
    mean, deviation = estimate_by_segment(
        panel, partial(left_out_estimates, options=FillOptions(seed))
    )
    bounds = _bounds(panel, mean, deviation, levels, interval_method)
    lower, upper = bounds[levels[0]]
    counts = panel.reduce(np.add, ~np.isnan(panel.values), empty=0)
    judged = counts >= _FEWEST_TO_JUDGE
    flagged = ((panel.values < lower) | (panel.values > upper)) & judged[panel.owners]
    notes = [f"Flagged {flagged.sum():,} of {int(counts[judged].sum()):,} values."]
    if len(short := panel.ids[~judged]):
        notes.append(
            f"Fewer than {_FEWEST_TO_JUDGE} values in {len(short):,} series, too few to judge: "
            f"{name_some(short)}."
        )
    return AnomalyResult(panel, mean, bounds, flagged, (*panel.notes, *notes))


def _check_options(interval_method: str, seed: int) -> None:
    check_count("seed", seed, least=0)
    if interval_method not in INTERVAL_METHODS:
        raise unknown_choice("interval_method", interval_method, INTERVAL_METHODS)


def _checked(panel: Panel) -> Panel:
    if (vast := np.abs(panel.values) > _LARGEST_VALUE).any():
        raise InputError(
            f"Series {name_some(pd.unique(panel.ids[panel.owners[vast]]))} holds "
            f"{float(panel.values[vast][0])!r}, too large to compute with. If that marks a missing "
            "value, give it as missing=. Otherwise use a larger unit."
        )
    return panel


def _bridge(
    panel: Panel, mean: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray, int]:
    """Give a line, and the series' whole deviation, to the steps that no segment estimates."""
    unknown = np.isnan(mean)
    mean = bridge_remaining_gaps(panel, mean)
    bridged = unknown & ~np.isnan(mean)
    for row in np.unique(panel.owners[bridged]):
        cells = slice(panel.offsets[row], panel.offsets[row + 1])
        deviation[cells][bridged[cells]] = Scaling.fit(panel.values[None, cells]).scales[0]
    return mean, deviation, int(bridged.sum())


def _bounds(
    panel: Panel, mean: FloatArray, deviation: FloatArray, levels: Sequence[float], method: str
) -> Bounds:
    kinds = kinds_of(panel)[panel.owners]
    return {level: interval(mean, deviation, kinds, level, method) for level in levels}

"""`tsp.impute` and `tsp.anomalies`: what each past value should have been."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from tsplatform.api.read import ReadKeywords, TableKeywords, as_panel
from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.checks import check_count, check_levels
from tsplatform.core.errors import InputError, counted, name_some, unknown_choice
from tsplatform.core.forecast import Bounds
from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names, long_table
from tsplatform.models.anomalies.detection import FEWEST_VALUES, find_anomalies
from tsplatform.models.mssa.averaging import estimate_by_segment
from tsplatform.models.mssa.filling import bridge_remaining_gaps
from tsplatform.models.mssa.intervals import INTERVAL_METHODS, IntervalMethod, interval
from tsplatform.models.mssa.paper import paper_estimates
from tsplatform.models.mssa.scaling import Scaling, kinds_of
from tsplatform.models.mssa.segments import update_segments
from tsplatform.preprocessing.holidays import check_country

_METHODS = ("auto", "paper")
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
    """What `tsp.impute` returns. `notes` says what was filled, and what could not be."""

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


@dataclass(frozen=True, eq=False, repr=False)
class AnomalyResult(_Estimates):
    """What `tsp.anomalies` returns. `notes` says what was flagged, and what was not judged."""

    scores: FloatArray
    episodes: IntArray

    def __repr__(self) -> str:
        return f"AnomalyResult({len(self.history):,} series, {self.marked.sum():,} values flagged)"

    def to_frame(self) -> pd.DataFrame:
        """The flagged rows: `y`, the expected `yhat`, the bounds that `y` broke, and two more.

        `score` is the distance from `yhat` in standard deviations. The rows of one run share an
        `episode`, which no other series uses.
        """
        table = self._table({"y": self.history.values, "yhat": self.mean})
        table = table[self.marked].reset_index(drop=True)
        return table.assign(score=self.scores[self.marked], episode=self.episodes[self.marked])

    def plot(self, series: str | Sequence[str] | None = None) -> Any:
        """A plotly figure of the named series, or of those with the most anomalies."""
        return self._plot(series, "Anomaly")


def impute(
    data: Any,
    *,
    levels: Iterable[float] | float | None = (95,),
    method: Literal["auto", "paper"] = "auto",
    interval_method: IntervalMethod = "gaussian",
    seed: int = 0,
    **reading: Unpack[ReadKeywords],
) -> ImputeResult:
    """Fill the gaps of every series, and estimate the mean and variance at every step.

    Args:
        data: A Panel, a table, a path or a URL.
        levels: The intervals' levels, in percent.
        method: `auto` blends the methods that best restore values which it hides on purpose.
            `paper` is plain mSSA.
        interval_method: `gaussian`, or the wider `chebyshev`, which assumes no distribution.
        seed: The seed of the choice of values to hide.
        **reading: The options of `tsp.read`, unless `data` is a Panel.

    Returns:
        The filled series, as a table from `to_frame()` and a figure from `plot()`.

    Example:
        ```python
        filled = tsp.impute("meters.csv").to_frame()
        filled[filled.imputed]
        ```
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
    holidays: str | None = None,
    regressors: str | Sequence[str] | None = None,
    interval_method: IntervalMethod = "gaussian",
    seed: int = 0,
    **reading: Unpack[TableKeywords],
) -> AnomalyResult:
    """Find the single values, runs and level shifts that the rest of the data does not explain.

    Args:
        data: A Panel, a table, a path or a URL.
        level: A value outside the interval of this level, in percent, is flagged. A higher one
            flags fewer.
        holidays: A country code such as `US`, or a region such as `DE-BY`. A holiday is then
            compared with the same one in the other years.
        regressors: Columns whose effects are no anomalies, such as a promotion or a price. A
            Panel brings its own.
        interval_method: `gaussian`, or the wider `chebyshev`, which assumes no distribution.
        seed: The seed of every random choice.
        **reading: The other options of `tsp.read`, unless `data` is a Panel.

    Returns:
        The flagged rows, as a table from `to_frame()` and a figure from `plot()`.

    Example:
        ```python
        found = tsp.anomalies("sales.csv", holidays="US", regressors="promotion").to_frame()
        found.groupby("episode").agg(first=("ds", "min"), score=("score", "max"))
        ```
    """
    levels = check_levels(level)
    if len(levels) != 1:
        raise InputError(f"level is one percentage, such as 99.9, not {level!r}.")
    _check_options(interval_method, seed)
    if holidays is not None:
        if not isinstance(holidays, str):
            raise InputError(f"holidays is a country code such as 'US', not {holidays!r}.")
        check_country(holidays)
    panel = _checked(as_panel(data, regressors=regressors, **reading))
    found = find_anomalies(panel, levels[0], interval_method, holidays, seed)
    flagged = found.episodes > 0
    counts = panel.reduce(np.add, ~np.isnan(panel.values), empty=0)
    judged = counts >= FEWEST_VALUES
    total = int(counts[judged].sum() - found.unjudged.sum())
    episodes = counted(int(found.episodes.max(initial=0)), "episode")
    notes = [f"Flagged {flagged.sum():,} of {total:,} values.", f"They form {episodes}."]
    notes = notes if flagged.any() else notes[:1]
    if found.unjudged.any():
        notes.append(
            f"Did not judge {counted(int(found.unjudged.sum()), 'value')} on holidays that the "
            "data holds only once."
        )
    if len(short := panel.ids[~judged]):
        notes.append(
            f"Fewer than {FEWEST_VALUES} values in {len(short):,} series, too few to judge: "
            f"{name_some(short)}."
        )
    bounds = {levels[0]: (found.lower, found.upper)}
    return AnomalyResult(
        panel, found.expected, bounds, flagged, (*panel.notes, *notes), found.scores, found.episodes
    )


def _check_options(interval_method: str, seed: int) -> None:
    check_count("seed", seed, least=0)
    if interval_method not in INTERVAL_METHODS:
        raise unknown_choice("interval_method", interval_method, INTERVAL_METHODS)


def _checked(panel: Panel) -> Panel:
    if (vast := np.abs(panel.values) > _LARGEST_VALUE).any():
        raise InputError(
            f"Series {name_some(pd.unique(panel.ids[panel.series_index[vast]]))} holds "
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
    for row in np.unique(panel.series_index[bridged]):
        cells = slice(panel.offsets[row], panel.offsets[row + 1])
        deviation[cells][bridged[cells]] = Scaling.fit(panel.values[None, cells]).scales[0]
    return mean, deviation, int(bridged.sum())


def _bounds(
    panel: Panel, mean: FloatArray, deviation: FloatArray, levels: Sequence[float], method: str
) -> Bounds:
    kinds = kinds_of(panel)[panel.series_index]
    return {level: interval(mean, deviation, kinds, level, method) for level in levels}

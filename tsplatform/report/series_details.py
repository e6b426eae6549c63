"""What a chart shows beside the forecast: past forecasts, filled gaps and the components."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.panel import Panel
from tsplatform.preprocessing.calendar_features import steps_per_day
from tsplatform.preprocessing.gaps import bridge_gaps
from tsplatform.report.content import ReportContent

_DETAIL_VALUES = 1_000_000
"""For past forecasts and marks, and again for components."""
_EXPLAINING_SECONDS = 3.0
"""Nominal, so that a report does not depend on the machine."""
_VALUES_OF_A_MARK = 0.4
"""For each step of a regressor, if one in ten begins a run."""


@dataclass(frozen=True, eq=False)
class Details:
    """The series that come first in the page have them."""

    detailed: int
    """How many have past forecasts and their own marks."""
    explained: int
    components: Mapping[str, FloatArray]
    past_places: IntArray
    """For each past forecast, its series' place in the page."""

    @classmethod
    def of(cls, content: ReportContent, order: IntArray, charted: int, steps: int) -> "Details":
        history, past = content.history, content.past
        sizes = _VALUES_OF_A_MARK * len(history.known) * np.minimum(history.lengths, steps)
        past_places = np.empty(0, np.int64)
        if past is not None:
            sizes = sizes + np.bincount(past.series, minlength=len(history)) * past.lines[0].size
            past_places = np.argsort(order)[past.series]
        detailed = int(np.clip((sizes[order].cumsum() <= _DETAIL_VALUES).sum(), 1, charted))
        if content.explain is None:
            return cls(detailed, 0, {}, past_places)
        each = content.forecast.horizon * (4 + len(history.regressors))
        most = min(_EXPLAINING_SECONDS / content.explaining_seconds, _DETAIL_VALUES / each)
        explained = int(np.clip(most, 1, charted))
        return cls(detailed, explained, content.explain(order[:explained]), past_places)

    def packed(
        self, content: ReportContent, places: slice, history: Panel, units: FloatArray
    ) -> dict[str, Any]:
        """For one block, whose charted `history` is given. Values are in its rounding `units`."""
        gaps = np.isnan(history.values)
        packed = {
            "filled": np.rint(bridge_gaps(history).values[gaps] / units[history.series_index[gaps]])
        }
        if places.start < self.explained:
            parts = np.stack([part[places] for part in self.components.values()], axis=1)
            packed["components"] = np.rint(parts / units[: len(parts), None, None])
        if content.past is not None and places.start < self.detailed:
            stop = min(places.stop, self.detailed)
            chosen = np.flatnonzero((places.start <= self.past_places) & (self.past_places < stop))
            chosen = chosen[np.argsort(content.past.starts[chosen], kind="stable")]
            rows = self.past_places[chosen] - places.start
            packed["pastRows"] = rows.astype(np.int32)
            packed["pastFirsts"] = (content.past.starts[chosen] - history.ends[rows]).astype(
                np.int32
            )
            packed["pastLines"] = np.rint(content.past.lines[chosen] / units[rows, None, None])
        return packed


def steps_in_a_year(calendar: Calendar) -> int:
    """52 weeks where steps have a weekday, so that a Monday meets a Monday. 0 if there is none."""
    if calendar.unit in ("month", "half_month"):
        steps = (12 if calendar.unit == "month" else 24) / calendar.step
    else:
        steps = float(np.nan_to_num(364 * steps_per_day(calendar)))
    return round(steps) if steps > 1 and abs(steps - round(steps)) < 1e-6 else 0

"""The list of series and its chart, as `templates/explorer.html` takes them."""

from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.wording import span
from tsplatform.report.content import ReportContent
from tsplatform.report.layout import Layout
from tsplatform.report.series_blocks import packed_blocks
from tsplatform.report.series_details import Details
from tsplatform.report.series_index import packed_index

_SCRIPTS = "unpack format axes marks chart readings detail list tree download explorer"


def explorer_context(
    content: ReportContent, layout: Layout, revisions: FloatArray | None = None
) -> dict[str, Any]:
    """`revisions` are the series' changes since the last forecast."""
    details, past = Details.of(content, layout.order, layout.charted, layout.steps), content.past
    orders = {
        "attention": "Needs attention" if len(content.attention) else None,
        "size": "Largest",
        "error": "Largest error" if past is not None and np.isfinite(past.errors).any() else None,
        "revision": "Most revised" if revisions is not None else None,
        "rise": "Rising" if content.forecast.horizon else None,
        "fall": "Falling" if content.forecast.horizon else None,
        "name": "Name",
    }
    return {
        "styles": ["explorer.css"],
        "scripts": [f"{name}.js" for name in _SCRIPTS.split()],
        "title": content.title,
        "series_count": len(content.history),
        "orders": {value: label for value, label in orders.items() if label},
        "levels": sorted(content.forecast.bounds),
        "has_forecast": content.forecast.horizon > 0,
        "has_paths": layout.paths > 0,
        "timezone": content.forecast.calendar.timezone,
        "omissions": _omissions(content, layout, details),
        "index": packed_index(content, layout, details, revisions),
        "blocks": packed_blocks(content, layout, details),
    }


def _omissions(content: ReportContent, layout: Layout, details: Details) -> list[str]:
    """What the page leaves out to stay small."""
    history, lines = content.history, []
    if history.lengths.max() > layout.steps:
        lines.append(
            f"Charts show the last {span(history.calendar, layout.steps)} of history. "
            "The forecasts were made from all of it."
        )
    if layout.charted < len(history):
        lines.append(
            f"Only the {layout.charted:,} largest series have charts. The other "
            f"{len(history) - layout.charted:,} are listed with their average."
        )
    first = "series: the first that need attention, and the largest."
    first = first if len(content.attention) else "series, the largest."
    if details.detailed < layout.charted:
        lines.append(f"Past forecasts and regressors are drawn for {details.detailed:,} {first}")
    if 0 < details.explained < layout.charted:
        lines.append(f"Components are shown for {details.explained:,} {first}")
    if not layout.paths and np.any(content.forecast.weights.get("timediff", 0)):
        lines.append("Sample paths are left out, because there are too many series.")
    return [*lines, "Values are rounded. The forecast table has them in full."]

"""What a page knows of every series without a chart: enough to find, sort and list them."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.evaluation.metrics import row_mean
from tsplatform.io.series_names import joined_ids
from tsplatform.report.content import ReportContent
from tsplatform.report.layout import Layout, changes
from tsplatform.report.packing import pack
from tsplatform.report.series_details import Details, steps_in_a_year
from tsplatform.report.wording import time_precision

_PAST_LABELS = {
    "published": "Published forecasts",
    "validation": "Test forecasts",
    "backtest": "Test forecasts",
}


def packed_index(
    content: ReportContent, layout: Layout, details: Details, revisions: FloatArray | None
) -> str:
    forecast, order, past = content.forecast, layout.order, content.past
    places = np.argsort(order).astype(np.int32)
    after, before = changes(content, layout.lag)
    shares = {
        "changes": (after - before) / np.where(before == 0, np.nan, np.abs(before)),
        "revisions": revisions,
        "errors": None if past is None else past.errors,
    }
    return pack(
        {
            "names": forecast.ids[order].tolist(),
            "averages": row_mean(layout.latest)[order].astype(np.float32),
            **{
                name: np.clip(values[order], -1e6, 1e6).round(5).astype(np.float32)
                for name, values in shares.items()
                if values is not None
            },
            # As steps from one place to the next, which are nearly all 1 and deflate to nothing.
            "sizeSteps": np.diff(places[layout.by_size], prepend=0).astype(np.int32),
            "flagged": places[layout.flagged],
            "reasons": content.attention["reason"].tolist(),
            "findings": content.attention["detail"].tolist(),
            "horizon": forecast.horizon,
            "levels": sorted(forecast.bounds),
            "models": list(forecast.weights),
            "components": list(details.components),
            "precision": time_precision(forecast.calendar),
            "recentSteps": layout.recent,
            "year": steps_in_a_year(forecast.calendar),
            "charted": layout.charted,
            "explained": details.explained,
            "blockSize": layout.block_size,
            "extraDigits": layout.digits - 3,
            "paths": layout.paths,
            "keyed": _is_named_by_keys(content),
            **_packed_past(content),
            **_packed_tree(content, order, places),
        }
    )


def _packed_past(content: ReportContent) -> dict[str, Any]:
    past = content.past
    if past is None:
        return {}
    label = _PAST_LABELS[past.source]
    if past.source == "validation" and content.tree is not None:
        label += ", before reconciling"
    if past.level is not None:
        label += f", with their {past.level:g}% range"
    return {"past": {"label": label, "steps": past.lines.shape[2], "level": past.level}}


def _is_named_by_keys(content: ReportContent) -> bool:
    """Whether each name is several keys joined, which the page may take apart."""
    ids, keys = content.forecast.ids, content.forecast.keys
    if keys.shape[1] < 2 or content.tree is not None:
        return keys.shape[1] > 1
    parts = [column.astype(str).to_numpy() for _, column in keys.iloc[:100].items()]
    return np.array_equal(joined_ids(parts), ids[:100])


def _packed_tree(content: ReportContent, order: IntArray, places: np.ndarray) -> dict[str, Any]:
    if content.tree is None:
        return {}
    keys = content.forecast.keys
    parents, children = (places[side] for side in content.tree.edges())
    by_child = np.argsort(children, kind="stable")
    levels, level_names = pd.factorize(keys["level"])
    uses = Counter(["total"])
    for _, column in keys.drop(columns="level").items():
        uses.update(map(str, column.dropna().unique()))
    return {
        "parents": parents[by_child],
        "children": children[by_child],
        "nodeLevels": levels[order].astype(np.int32),
        "levelNames": level_names.tolist(),
        # A state and a city may both be New York.
        "ambiguous": [value for value, count in uses.items() if count > 1],
    }

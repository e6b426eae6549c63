"""The series of a report: an index of them all, and blocks that are decoded when looked at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.parallel import chunk_slices
from tsplatform.core.wording import span
from tsplatform.evaluation.metrics import row_mean
from tsplatform.io.series_names import joined_ids
from tsplatform.report.content import ReportContent
from tsplatform.report.packing import LARGEST_COUNT, differences, pack
from tsplatform.report.wording import time_precision, wall_clock

_ROOMY_VALUES = 3_000_000
"""Up to here a page keeps more digits, and sample paths."""
_USUAL_VALUES = 14_000_000
"""History is cut to stay within this."""
_MOST_VALUES = 24_000_000
"""Past this, with the history already short, the smallest series get no chart."""
_BLOCK_VALUES = 50_000
_MOST_STEPS = 20_000
_PATHS = 12


@dataclass(frozen=True, eq=False)
class Layout:
    """What fits in the page."""

    order: IntArray
    """The series, largest first. The page knows each by its place here."""
    charted: int
    steps: int
    """Of history, at most."""
    digits: int
    """Significant digits of a forecast's range that are kept."""
    paths: int
    block_size: int
    lag: int
    """A forecast is compared with the stretch this many steps before it."""


def lay_out(content: ReportContent) -> Layout:
    history, forecast = content.history, content.forecast
    count, horizon = forecast.mean.shape
    ahead = horizon * (1 + 2 * len(forecast.bounds))
    lag = _comparable_lag(content)
    steps = max(min(_USUAL_VALUES // count - ahead, _MOST_STEPS), 2 * horizon, 36)
    each = ahead + int(np.minimum(history.lengths, steps).mean())
    drawn = np.any(forecast.weights.get("timediff", 0))
    paths = min(_PATHS, _ROOMY_VALUES // forecast.mean.size) if drawn else 0
    return Layout(
        order=_largest_first(content),
        charted=min(count, max(1, _MOST_VALUES // each)),
        steps=steps,
        digits=5 if count * each <= _ROOMY_VALUES else 3,
        paths=paths,
        block_size=max(1, _BLOCK_VALUES // (each + paths * horizon)),
        lag=lag,
    )


def omissions(content: ReportContent, layout: Layout) -> list[str]:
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
            f"{len(history) - layout.charted:,} are listed with their average forecast."
        )
    if not layout.paths and np.any(content.forecast.weights.get("timediff", 0)):
        lines.append("Sample paths are left out, because there are too many series.")
    return [*lines, "Values are rounded. The forecast table has them in full."]


def changes(content: ReportContent, lag: int) -> tuple[FloatArray, FloatArray]:
    """Each series' average forecast and its average `lag` steps before, over the same steps."""
    forecast = content.forecast
    before = content.history.window(forecast.starts - lag, forecast.horizon)
    return row_mean(np.where(np.isnan(before), np.nan, forecast.mean)), row_mean(before)


def packed_index(content: ReportContent, layout: Layout) -> str:
    forecast, order = content.forecast, layout.order
    after, before = changes(content, layout.lag)
    change = (after - before) / np.where(before == 0, np.nan, np.abs(before))
    return pack(
        {
            "names": forecast.ids[order].tolist(),
            "averages": row_mean(forecast.mean)[order].astype(np.float32),
            "changes": change[order].round(3).astype(np.float32),
            "horizon": forecast.horizon,
            "levels": sorted(forecast.bounds),
            "models": list(forecast.weights),
            "precision": time_precision(forecast.calendar),
            "season": max(content.history.seasons, default=1),
            "charted": layout.charted,
            "blockSize": layout.block_size,
            "extraDigits": layout.digits - 3,
            "paths": layout.paths,
            "keyed": _is_named_by_keys(content),
            **_packed_tree(content, order),
        }
    )


def packed_blocks(content: ReportContent, layout: Layout) -> Iterator[str]:
    forecast = content.forecast
    lines = [forecast.mean]
    for level in sorted(forecast.bounds):
        lines.extend(forecast.bounds[level])
    if layout.paths:
        lines.extend(content.draw_paths(layout.paths, 0))
    for chunk in chunk_slices(layout.charted, layout.block_size):
        rows = layout.order[chunk]
        yield _packed_block(content, layout, rows, np.hstack([line[rows] for line in lines]))


def _packed_block(content: ReportContent, layout: Layout, rows: IntArray, ahead: FloatArray) -> str:
    forecast = content.forecast
    past = content.history.take(rows).keep_last(layout.steps)
    exponents = _rounding_exponents(past.reduce(np.fmax, np.abs(past.values)), ahead, layout.digits)
    units = 10.0**exponents
    positions = np.unique(concatenated_ranges(past.starts, past.lengths + forecast.horizon))
    shares = np.array([share[rows] for share in forecast.weights.values()])
    counts = np.concatenate([past.values / units[past.owners], (ahead / units[:, None]).ravel()])
    return pack(
        {
            "offsets": past.offsets.astype(np.int32),
            "times": wall_clock(forecast.calendar, positions),
            "firstTimes": np.searchsorted(positions, past.starts).astype(np.int32),
            "exponents": exponents.astype(np.int32),
            "percents": np.rint(100 * shares.T).astype(np.uint8),
            **differences(counts),
        }
    )


def _rounding_exponents(largest_past: FloatArray, ahead: FloatArray, digits: int) -> FloatArray:
    """The power of ten that each series is rounded to.

    It follows the forecast's range, so neither a wild value nor a high level flattens the chart.
    """
    highest, lowest = np.fmax.reduce(ahead, axis=1), np.fmin.reduce(ahead, axis=1)
    level = np.fmax(np.abs(highest), np.abs(lowest))
    largest = np.fmax(largest_past, level)
    largest = np.where(largest > 0, largest, 1.0)
    extent = np.where(highest > lowest, highest - lowest, np.where(level > 0, level, largest))
    wanted = np.floor(np.log10(extent)) + 1 - digits
    return np.maximum(wanted, np.ceil(np.log10(largest / LARGEST_COUNT)))


def _largest_first(content: ReportContent) -> IntArray:
    order = np.argsort(-row_mean(np.abs(content.forecast.mean)), kind="stable")
    # A hierarchy opens at its top, even where negative parts make that smaller than they are.
    return order if content.tree is None else np.concatenate([[0], order[order != 0]])


def _comparable_lag(content: ReportContent) -> int:
    """Whole seasons back, so that December is compared with December."""
    horizon, length = content.forecast.horizon, np.median(content.history.lengths)
    lags = [-(-horizon // season) * season for season in content.history.seasons]
    return max((lag for lag in lags if lag <= length), default=horizon)


def _is_named_by_keys(content: ReportContent) -> bool:
    """Whether each name is several keys joined, which the page may take apart."""
    ids, keys = content.forecast.ids, content.forecast.keys
    if keys.shape[1] < 2 or content.tree is not None:
        return keys.shape[1] > 1
    parts = [column.astype(str).to_numpy() for _, column in keys.iloc[:100].items()]
    return np.array_equal(joined_ids(parts), ids[:100])


def _packed_tree(content: ReportContent, order: IntArray) -> dict[str, Any]:
    if content.tree is None:
        return {}
    places = np.argsort(order).astype(np.int32)
    parents, children = (places[side] for side in content.tree.edges())
    by_child = np.argsort(children, kind="stable")
    tiers, tier_names = pd.factorize(content.forecast.keys["level"])
    return {
        "parents": parents[by_child],
        "children": children[by_child],
        "tiers": tiers[order].astype(np.int32),
        "tierNames": tier_names.tolist(),
    }

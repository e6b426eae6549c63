"""The values of a page's series, in blocks that are decoded only when looked at."""

from collections.abc import Iterator

import numpy as np

from tsplatform.core.arrays import FloatArray, concatenated_ranges
from tsplatform.core.parallel import chunk_slices
from tsplatform.report.content import ReportContent
from tsplatform.report.layout import Layout
from tsplatform.report.marks import packed_marks
from tsplatform.report.packing import LARGEST_COUNT, differences, pack
from tsplatform.report.series_details import Details
from tsplatform.report.wording import wall_clock


def packed_blocks(content: ReportContent, layout: Layout, details: Details) -> Iterator[str]:
    forecast = content.forecast
    lines = [forecast.mean]
    for level in sorted(forecast.bounds):
        lines.extend(forecast.bounds[level])
    if layout.paths and content.draw_paths is not None:
        lines.extend(content.draw_paths(layout.paths, 0))
    for chunk in chunk_slices(layout.charted, layout.block_size):
        ahead = np.hstack([line[layout.order[chunk]] for line in lines])
        yield _packed_block(content, layout, details, chunk, ahead)


def _packed_block(
    content: ReportContent, layout: Layout, details: Details, places: slice, ahead: FloatArray
) -> str:
    forecast, rows = content.forecast, layout.order[places]
    past = content.history.take(rows).keep_last(layout.steps)
    largest = past.reduce(np.fmax, np.abs(past.values))
    exponents = _rounding_exponents(largest, np.hstack([ahead, layout.latest[rows]]), layout.digits)
    units = 10.0**exponents
    positions = np.unique(concatenated_ranges(past.starts, past.lengths + forecast.horizon))
    shares = np.array([share[rows] for share in forecast.weights.values()])
    counts = np.concatenate(
        [past.values / units[past.series_index], (ahead / units[:, None]).ravel()]
    )
    future = content.future.take(rows)
    return pack(
        {
            "offsets": past.offsets.astype(np.int32),
            "times": wall_clock(forecast.calendar, positions),
            "firstTimes": np.searchsorted(positions, past.starts).astype(np.int32),
            "exponents": exponents.astype(np.int32),
            "percents": np.rint(100 * shares.T).astype(np.uint8),
            **differences(counts),
            **details.packed(content, places, past, units),
            **packed_marks(past, future, positions, details.detailed - places.start),
        }
    )


def _rounding_exponents(largest_past: FloatArray, ahead: FloatArray, digits: int) -> FloatArray:
    """The power of ten that each series is rounded to.

    It follows the forecast's range, so neither an outlier nor a high level flattens the chart.
    """
    highest, lowest = np.fmax.reduce(ahead, axis=1), np.fmin.reduce(ahead, axis=1)
    level = np.fmax(np.abs(highest), np.abs(lowest))
    largest = np.fmax(largest_past, level)
    largest = np.where(largest > 0, largest, 1.0)
    extent = np.where(highest > lowest, highest - lowest, np.where(level > 0, level, largest))
    wanted = np.floor(np.log10(extent)) + 1 - digits
    return np.maximum(wanted, np.ceil(np.log10(largest / LARGEST_COUNT)))

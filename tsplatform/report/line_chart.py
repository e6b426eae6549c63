"""A small chart of percentages that needs no script. `parts.html` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_MOST_LABELS = 4


@dataclass(frozen=True)
class LineChart:
    """Places are percentages of the width, and of the height from the top."""

    levels: dict[str, float]
    labels: list[tuple[str, float]]
    lines: dict[str, list[tuple[float, float]]]
    """By CSS class."""


def line_chart(labels: Sequence[object], **lines: ArrayLike) -> LineChart:
    """Each line has a value for each label. The axis includes zero, and NaN is left out."""
    values = np.array(list(lines.values()), dtype=float)
    known = values[np.isfinite(values)]
    low, high = known.min(initial=0), known.max(initial=0)
    rough = max(high - low, 0.1) / 4
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[np.argmax(steps >= rough)]
    first = np.floor(low / step)
    ticks = step * np.arange(first, max(np.ceil(high / step), first + 1) + 1)
    across = (100 * (np.arange(len(labels)) + 0.5) / len(labels)).round(2)
    heights = (100 * (ticks[-1] - values) / np.ptp(ticks)).round(2)
    stride = -(-len(labels) // _MOST_LABELS)
    return LineChart(
        levels={f"{t + 0:,.6g}%": round(100 * (ticks[-1] - t) / np.ptp(ticks), 2) for t in ticks},
        labels=[(str(labels[n]), across[n]) for n in range(0, len(labels), stride)],
        lines={
            name: [(x, y) for x, y in zip(across, row, strict=True) if np.isfinite(y)]
            for name, row in zip(lines, heights, strict=True)
        },
    )

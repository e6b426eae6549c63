"""Fill a panel's gaps, for the models that cannot take them."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.panel import Panel
from tsplatform.models.mssa.gap_index import straight_lines
from tsplatform.models.mssa.segments import Segments, update_segments


def fill_panel(panel: Panel, *, seed: int = 0, segments: Segments | None = None) -> Panel:
    """`panel` with its gaps filled. Observed values stay, and so does a series that has none.

    `segments`, if given, are those of this panel, and save fitting them again.
    """
    missing = np.isnan(panel.values)
    if not missing.any():
        return panel
    if segments is None:
        segments = update_segments(panel, seed=seed, only_gaps=True)
    values = np.where(missing, segments.estimates(panel)[0], panel.values)
    return panel.with_values(bridge_remaining_gaps(panel, values))


def bridge_remaining_gaps(panel: Panel, values: FloatArray) -> FloatArray:
    """Draw a line across each gap that is so long that no segment has an estimate in it."""
    gaps = panel.reduce(np.add, np.isnan(values), empty=0)
    for row in np.flatnonzero((gaps > 0) & (gaps < panel.lengths)):
        cells = slice(panel.offsets[row], panel.offsets[row + 1])
        values[cells] = straight_lines(values[None, cells])[0]
    return values

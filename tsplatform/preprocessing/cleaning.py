"""What is taken out of a history before the models see it. Each step says so in a note."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import name_some
from tsplatform.core.kernel import kernel, plain
from tsplatform.core.panel import Panel
from tsplatform.preprocessing.calendar_features import DAYS_IN_YEAR, steps_per_day
from tsplatform.preprocessing.events import SpecialDays
from tsplatform.preprocessing.outliers import mask_outliers
from tsplatform.preprocessing.shocks import mask_shocks

_MOST_STEPS, _MOST_YEARS, _FEWEST_STEPS = 20_000, 8, 2_000
_BY_CHANCE = np.log(1e-4)
_FEWEST_ZEROS = 3


def clean(panel: Panel, special_days: SpecialDays) -> Panel:
    return mask_shocks(mask_outliers(_from_launch(recent_steps(panel))), special_days)


def recent_steps(panel: Panel) -> Panel:
    """The steps that any model looks at."""
    year = np.nan_to_num(steps_per_day(panel.calendar)) * DAYS_IN_YEAR
    kept = max(min(int(_MOST_YEARS * year), _MOST_STEPS), _FEWEST_STEPS)
    kept = max(kept, 12 * max(panel.seasons, default=0))
    return panel.keep_last(kept) if panel.lengths.max(initial=0) > kept else panel


def unusual_zeros(panel: Panel) -> IntArray:
    """(series, 2): the zeros that begin and end each series, where they are unlike its habits."""
    return _runs_of_zeros(plain(panel.values), panel.offsets)


def stock_out_notes(panel: Panel, closed_next: FloatArray | bool = False) -> list[str]:
    """`closed_next` is true of a series that is closed by rule at its next step."""
    stopped = (unusual_zeros(panel)[:, 1] > 0) & ~np.asarray(closed_next)
    if not stopped.any():
        return []
    return [
        f"{stopped.sum():,} series end in a run of zeros that is unlike their history: "
        f"{name_some(panel.ids[stopped])}. If that is a stock-out or an outage, leave those values "
        "empty. If the series has ended, remove it."
    ]


def _from_launch(panel: Panel) -> Panel:
    early = unusual_zeros(panel)[:, 0]
    if not early.any():
        return panel
    return panel.take(slice(None), first=early).with_notes(
        f"The zeros that {np.count_nonzero(early):,} series begin with count as the time before a "
        f"launch, and not as sales: {name_some(panel.ids[early > 0])}."
    )


@kernel
def _runs_of_zeros(values: FloatArray, offsets: IntArray) -> IntArray:
    runs = np.zeros((len(offsets) - 1, 2), np.int64)
    for row in range(len(runs)):
        first, stop = offsets[row], offsets[row + 1]
        while first < stop and not abs(values[first]) > 0:
            first += 1
        while stop > first and not abs(values[stop - 1]) > 0:
            stop -= 1
        if stop - first < _FEWEST_ZEROS or (first == offsets[row] and stop == offsets[row + 1]):
            continue
        zeros, run, longest, negative = 0.5, 0, 0, False
        for cell in range(first, stop):
            zeros += values[cell] == 0
            run = run + 1 if values[cell] == 0 else 0
            longest, negative = max(longest, run), negative or values[cell] < 0
        edges = ((offsets[row], first), (stop, offsets[row + 1]))
        for side in range(0 if negative else 2):
            run = 0
            for cell in range(edges[side][0], edges[side][1]):
                run += values[cell] == 0
            rare = run * np.log(zeros / (stop - first + 1)) < _BY_CHANCE
            if rare and run >= _FEWEST_ZEROS and run > 1.5 * longest:
                runs[row, side] = edges[side][1] - edges[side][0]
    return runs

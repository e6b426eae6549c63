"""What a step with no row means: no sale that day, or a reading that was lost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray, concatenated_ranges, offsets_from_lengths
from tsplatform.core.errors import name_some
from tsplatform.io import names
from tsplatform.io.options import Reading
from tsplatform.io.series.steps import Extent, Rows, widest_gap

_SAMPLED_STEPS = 300_000
_MOST_COLUMNS_JUDGED = 8
"""More value columns than this are the series of a wide table, which share their absent rows."""
_FEWEST_RUNS = 3
_LEAST_SCATTER = 0.25
"""Runs of absent steps, as a share of those that chance would give. Outages give far fewer."""
_SMOOTH = 0.7
"""An autocorrelation above this marks a measurement, which does not drop to zero and back."""


def stated_meaning(reading: Reading) -> str | None:
    """`zero` or `gap` if the options settle it, and None if the data must."""
    options = reading.options
    if options.absent in ("zero", "gap"):
        return options.absent
    return None if options.agg is None else "zero" if options.agg == "sum" else "gap"


def infer_zeros(
    values: FloatArray, columns: Sequence[str], extent: Extent, rows: Rows
) -> BoolArray:
    """For each column of (columns, steps), whether its absent steps look like unwritten zeros."""
    if len(columns) > _MOST_COLUMNS_JUDGED or extent.given.all():
        return np.zeros(len(columns), dtype=bool)
    chosen = slice(None, None, 1 + len(extent.given) // _SAMPLED_STEPS)
    lengths = extent.lengths[chosen]
    steps = concatenated_ranges(offsets_from_lengths(extent.lengths)[:-1][chosen], lengths)
    sample = pd.DataFrame(
        {"series": np.repeat(np.arange(len(lengths)), lengths), "absent": ~extent.given[steps]}
    )
    season = next((s for s in rows.calendar.natural_seasons if 4 * s <= lengths.max()), 1)
    return np.array(
        [
            _has_unwritten_zeros(sample.assign(y=column[steps]), names.is_sales_name(name), season)
            for name, column in zip(columns, values, strict=True)
        ]
    )


def _has_unwritten_zeros(steps: pd.DataFrame, named_as_sales: bool, season: int) -> bool:
    """`steps` has `series`, `absent` and `y`. Each series counts by its number of absent steps."""
    seen = steps["y"].dropna()
    total = int(steps["absent"].sum())
    # A table that writes its zeros does not also leave them out. Returns may cancel a few sales.
    if not len(seen) or (seen == 0).sum() > 0.02 * total or (seen < 0).mean() > 0.05:
        return False
    by_series = steps.groupby("series")
    share = by_series["absent"].mean()
    weights = by_series["absent"].sum()
    runs = (steps["absent"] & ~by_series["absent"].shift(fill_value=False)).sum()
    if runs < _FEWEST_RUNS:
        return False
    absence = _mean(share, weights)
    whole = bool((seen == np.rint(seen)).all())
    sales = seen[seen > 0].groupby(steps["series"])
    near_zero = _mean(sales.quantile(0.05) / sales.median(), weights) <= 0.4
    absent_before = by_series["absent"].shift(season, fill_value=False)
    recurring = (steps["absent"] & absent_before).sum() / total
    if total < runs * season and recurring > max(0.7, absence + 0.2):
        # Shut on the same day of each week, or idle in the same hours of each day.
        return named_as_sales or near_zero or (whole and season == 7)
    if runs < _LEAST_SCATTER * (weights * (1 - share)).sum():
        return False
    if max(_mean(_autocorrelation(steps, lag), weights) for lag in {1, season}) > _SMOOTH:
        return False
    # Counts that are often 1, or takings that are often the price of one, would sometimes be 0.
    if whole and _mean((seen == 1).groupby(steps["series"]).mean(), weights) >= min(0.1, absence):
        return True
    at_least = (seen[seen > 0] == sales.transform("min")).groupby(steps["series"]).sum()
    repeated = (at_least - 1) / sales.size() * (sales.max() >= 2 * sales.min())
    if named_as_sales and _mean(repeated, weights) >= 0.1:
        return True
    lumpy = absence >= 0.4 and _mean(sales.std() / sales.mean(), weights) >= 0.2
    return (whole or named_as_sales) and (near_zero or lumpy) and absence >= 0.03


def _autocorrelation(steps: pd.DataFrame, lag: int) -> pd.Series:
    """For each series, over the pairs of steps that both have a value."""
    series = steps["series"]
    centred = steps["y"] - steps["y"].groupby(series).transform("mean")
    earlier = centred.groupby(series).shift(lag)
    squares = ((centred**2 + earlier**2) / 2).groupby(series).sum(min_count=5)
    return (centred * earlier).groupby(series).sum() / squares.where(squares > 0)


def _mean(figures: pd.Series, weights: pd.Series) -> float:
    weights = weights[figures.dropna().index]
    return float((figures * weights).sum() / weights.sum()) if weights.sum() else 0.0


def note_absent(
    zeros: BoolArray,
    count: int,
    columns: Sequence[str],
    extent: Extent,
    rows: Rows,
    reading: Reading,
) -> None:
    """Say what the `count` absent steps were taken for, and how to change that."""
    if not count:
        return
    reading.absent = "zero" if zeros.all() else None if zeros.any() else "gap"
    if zeros.any():
        some = "" if zeros.all() else f" in {name_some(np.array(columns)[zeros])}"
        why = "" if stated_meaning(reading) else ", as the values look like sales or counts"
        cure = " If they are unknown, give absent='gap'."
        reading.note(f"Steps that have no row count as zero{some}{why}: {count:,} in all.{cure}")
        return
    # Finding the gap takes a sort, which is worth it only when much is absent.
    where = f" {widest_gap(rows)}" if count > 0.3 * len(extent.given) else ""
    cure = " If no row means zero, as in sales, give absent='zero'."
    reading.note(
        f"Steps that have no row are gaps: {count:,} of {len(extent.given):,}.{where}{cure}"
    )

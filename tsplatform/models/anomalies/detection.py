"""Judge every value of a panel against what the other values lead one to expect."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.calendar import HOUR, Calendar
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices, parallel_map
from tsplatform.models.anomalies.adjustment import Adjustment, adjust
from tsplatform.models.anomalies.robust import LEAST_SCALE, interpolated
from tsplatform.models.anomalies.special_steps import HolidaySteps
from tsplatform.models.mssa.averaging import estimate_by_segment
from tsplatform.models.mssa.imputation import FillOptions
from tsplatform.models.mssa.intervals import half_width
from tsplatform.models.mssa.leave_one_out import left_out_estimates
from tsplatform.models.mssa.scaling import kinds_of, within_limits

FEWEST_VALUES = 8
"""A shorter series is not judged."""
_SERIES_IN_A_CHUNK = 64
# Counts have their own tail when their variance is at least this share of their mean.
_LEAST_DISPERSION = 0.5


@dataclass(frozen=True)
class Findings:
    """Aligned with the panel's values. NaN in a series that is not judged."""

    expected: FloatArray
    lower: FloatArray
    upper: FloatArray
    scores: FloatArray
    """The distance from what was expected, in standard deviations."""
    episodes: IntArray
    """Zero for an ordinary value. The flagged values of one run share a number, from one on."""
    unjudged: BoolArray
    """The values on a holiday that no other year can be compared with."""


def find_anomalies(
    panel: Panel, level: float, method: str, holidays: str | None, seed: int
) -> Findings:
    width = half_width(level, method)
    chance = max(float(special.erfc(width / np.sqrt(2))), 1e-100)
    chunks = [panel.take(rows) for rows in chunk_slices(len(panel), _SERIES_IN_A_CHUNK)]
    work = partial(_adjust_all, holidays, chance)
    adjustments = [one for part in parallel_map(work, chunks, label="Adjusting") for one in part]
    cells = [slice(*panel.offsets[row : row + 2]) for row in range(len(panel))]

    remainders = np.full(len(panel.values), np.nan)
    for place, adjustment in zip(cells, adjustments, strict=True):
        if adjustment is not None:
            remainders[place] = adjustment.remainder
    estimator = partial(left_out_estimates, options=FillOptions(seed))
    mean, deviation = estimate_by_segment(panel.with_values(remainders), estimator)

    expected, lower, upper, scores = np.full((4, len(remainders)), np.nan)
    opens, unjudged = np.zeros((2, len(remainders)), dtype=bool)
    for place, adjustment, kind in zip(cells, adjustments, kinds_of(panel), strict=True):
        if adjustment is not None:
            values = panel.values[place]
            *estimates, scores[place] = _judge(
                values, adjustment, mean[place], deviation[place], width
            )
            expected[place], lower[place], upper[place] = within_limits(np.array(estimates), kind)
            # A value that cannot be judged has no bounds.
            is_open = np.isinf(adjustment.extra_variance) & ~adjustment.closed
            lower[place][is_open] = upper[place][is_open] = np.nan
            flagged = (values < lower[place]) | (values > upper[place])
            opens[place] = _episode_starts(flagged, np.isnan(values), adjustment)
            unjudged[place] = is_open & ~np.isnan(values)
    flagged = (panel.values < lower) | (panel.values > upper)
    return Findings(expected, lower, upper, scores, np.cumsum(opens) * flagged, unjudged)


def _adjust_all(country: str | None, chance: float, panel: Panel) -> list[Adjustment | None]:
    first, stop = int(panel.starts.min()), int(panel.ends.max())
    holidays = None if country is None else HolidaySteps.of(country, panel.calendar, first, stop)
    adjustments: list[Adjustment | None] = []
    for row, (start, end) in enumerate(zip(panel.starts, panel.ends, strict=True)):
        values, cells = panel.series(row), slice(*panel.offsets[row : row + 2])
        if np.count_nonzero(~np.isnan(values)) < FEWEST_VALUES:
            adjustments.append(None)
            continue
        positions = np.arange(start, end)
        phases = _on_the_wall_clock(panel.calendar, positions)
        regressors = [column[cells] for column in panel.regressors.values()]
        own = None if holidays is None else holidays.take(positions - first)
        adjustments.append(adjust(values, panel.seasons, phases, regressors, own, chance))
    return adjustments


def _on_the_wall_clock(calendar: Calendar, positions: IntArray) -> IntArray:
    if calendar.unit != "microsecond" or calendar.timezone is None or HOUR % calendar.step:
        return positions
    wall = calendar.times(positions).tz_localize(None).to_numpy().astype("datetime64[us]")
    return wall.astype(np.int64) // calendar.step


def _judge(
    values: FloatArray,
    adjustment: Adjustment,
    mean: FloatArray,
    deviation: FloatArray,
    width: float,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The expected values, the bounds and the scores, from the estimates of the remainder."""
    transform = adjustment.transform
    mean = interpolated(mean) + adjustment.explained
    deviation = np.sqrt(interpolated(deviation) ** 2 + adjustment.extra_variance + LEAST_SCALE**2)
    residuals = transform.forward(values) - mean
    for episode in adjustment.episodes:
        # A run that is too slight to show in each value is judged by its mean, which is surer.
        cells = slice(episode.first, episode.stop)
        inside = residuals[cells][~adjustment.closed[cells] & ~np.isnan(residuals[cells])]
        if len(inside) and abs(size := np.median(inside)) > width * episode.error:
            narrowed = np.minimum(deviation[cells], max(abs(size) / (2 * width), episode.error))
            deviation[cells] = np.where(np.isinf(deviation[cells]), np.inf, narrowed)
    expected, lower, upper = (
        transform.inverse(one) for one in (mean, mean - width * deviation, mean + width * deviation)
    )
    scores = np.abs(residuals) / deviation

    closed = adjustment.closed
    if closed.any():
        reach = np.nanmedian((upper - expected)[~closed])
        expected[closed], lower[closed], upper[closed] = 0, -reach, reach
        scores[closed] = width * np.abs(values[closed]) / reach
    above = np.flatnonzero((values > upper) & ~closed)
    if len(above) and np.nanmin(values) == 0:
        # Near zero the upper tail is far longer than a Gaussian's.
        bounds = _skewed_bounds(values, expected[above], upper[above], width)
        scores[above] *= (upper[above] - expected[above]) / (bounds - expected[above])
        upper[above] = bounds
    return expected, lower, upper, scores


def _skewed_bounds(
    values: FloatArray, expected: FloatArray, upper: FloatArray, width: float
) -> FloatArray:
    """The bound of a negative binomial or a gamma distribution with the same two moments."""
    known = values[~np.isnan(values)]
    is_count = np.array_equal(known, known.round()) and known.max() < 1e9
    unit = 1.0 if is_count else known.max()
    mean = np.maximum(expected, max(known.mean() / 4, 1e-12 * unit)) / unit
    variance = ((upper - expected) / width / unit) ** 2
    tail = max(special.ndtr(-width), 1e-12)
    if is_count:
        spread = np.maximum(variance, 1.001 * mean)
        bounds = stats.nbinom.isf(tail, mean**2 / (spread - mean), mean / spread)
        bounds = np.where(variance >= _LEAST_DISPERSION * mean, bounds, 0)
    else:
        bounds = stats.gamma.isf(tail, mean**2 / variance, scale=variance / mean)
    return np.fmax(upper, bounds * unit)


def _episode_starts(flagged: BoolArray, missing: BoolArray, adjustment: Adjustment) -> BoolArray:
    """An episode goes on over gaps and closed steps, and over the ordinary values within a run."""
    linking = flagged | missing | adjustment.closed
    for episode in adjustment.episodes:
        linking[episode.first : episode.stop] = True
    steps = np.flatnonzero(flagged)
    starts = np.zeros(len(flagged), dtype=bool)
    starts[steps[np.diff(np.cumsum(~linking)[steps], prepend=-1) > 0]] = True
    return starts

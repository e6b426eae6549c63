"""Which season lengths the data bears out."""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.calendar import DAY, Calendar
from tsplatform.core.panel import Panel

_MOST_SERIES = 64
_MOST_SAMPLED_CELLS = 200_000
_MOST_CYCLES = 12
_LONGEST_FOUND_SEASON = 400
_MOST_HARMONICS = 12


def check_seasons(panel: Panel) -> tuple[int, ...]:
    """The calendar's cycles that the history is long enough for and does not clearly lack."""
    if not len(panel.values):
        return ()
    if panel.calendar.unit == "integer":
        return _find_season(panel)
    longest = int(panel.lengths.max())
    natural = panel.calendar.natural_seasons
    # Models test each series again, so the main cycle stays even if few series show it.
    main = _main_season(panel.calendar)
    kept: list[int] = []
    for season in natural:
        if season == main:
            if longest > season:
                kept.append(season)
        elif longest >= 2 * season and _shows_season(panel, season, kept):
            kept.append(season)
    return tuple(kept)


def seasons_within(whole: Panel, earlier: Panel) -> tuple[int, ...]:
    """The seasons that an earlier part of `whole` shows. Those that the user gave stay."""
    found = check_seasons(earlier)
    return (
        found if found == whole.seasons or check_seasons(whole) == whole.seasons else whole.seasons
    )


def _main_season(calendar: Calendar) -> int | None:
    """The year for months and weeks, the week for days, and the day for anything shorter."""
    day = {"microsecond": DAY, "session": calendar.session_length}.get(calendar.unit, 0)
    return next((s for s in calendar.natural_seasons if s * calendar.step >= day), None)


def _sample(panel: Panel, least: int, width: int) -> FloatArray:
    """The last `width` steps of some series of at least `least` steps, spread over the panel."""
    eligible = np.flatnonzero(panel.lengths >= least)
    width = min(width, int(panel.lengths.max()))
    count = min(len(eligible), _MOST_SERIES, max(1, _MOST_SAMPLED_CELLS // width))
    chosen = eligible[np.linspace(0, len(eligible) - 1, count).astype(np.int64)]
    some = panel.take(chosen, first=panel.lengths[chosen] - width)
    matrix = some.window(some.ends - width, width)
    largest = np.fmax.reduce(np.abs(matrix), axis=1, initial=0.0)
    return matrix / np.where(largest > 0, largest, 1.0)[:, None]


def _shows_season(panel: Panel, season: int, shorter: list[int]) -> bool:
    """Whether changes repeat after `season` steps, beyond what the shorter cycles explain."""
    matrix = _sample(panel, 2 * season, _MOST_CYCLES * season)
    lag = shorter[-1] if shorter else 1
    # A slow cycle hardly moves from step to step, so also look at changes over part of it.
    for span in {lag, lag * max(1, season // (4 * lag))}:
        changes = _centred(matrix[:, span:] - matrix[:, :-span])
        if changes.shape[1] <= season:
            continue
        now, before = changes[:, season:], changes[:, :-season]
        spread = np.sqrt((now**2).sum(axis=1) * (before**2).sum(axis=1))
        usable = spread > 1e-18
        correlation = (now * before).sum(axis=1)[usable] / spread[usable]
        noise = _noise(changes[usable], span, season)
        if usable.any() and np.mean(correlation > np.maximum(0.1, 2.5 * noise)) >= 0.15:
            return True
    return False


def _noise(changes: FloatArray, span: int, season: int) -> FloatArray:
    """Bartlett's standard error of a correlation between overlapping changes."""
    nearby = _autocorrelations(changes, span)[:, 1:]
    pairs = np.maximum((changes != 0).sum(axis=1) - season, 1)
    return np.sqrt((1 + 2 * (nearby**2).sum(axis=1)) / pairs)


def _find_season(panel: Panel) -> tuple[int, ...]:
    """The shortest lag at which the series clearly repeat, where there is no calendar to ask."""
    if panel.lengths.max() < 12:
        return ()
    least = max(12, int(np.median(panel.lengths)))
    matrix = _sample(panel, least, _MOST_CYCLES * _LONGEST_FOUND_SEASON)
    steps = min(least, matrix.shape[1])
    most = min(_LONGEST_FOUND_SEASON, steps // 3)
    # Changes show a sharp season under a wandering level; levels show a smooth one under noise.
    for view in (np.diff(matrix), _detrended(matrix)):
        centred = _centred(view)
        centred = centred[(centred**2).sum(axis=1) > 1e-18]
        if not len(centred):
            continue
        curve = _autocorrelations(centred, min(2 * most + 1, steps - 2)).mean(axis=0)
        bar = max(0.25, 4 / np.sqrt(steps * len(centred)))
        lags = np.arange(2, most + 1)
        height = curve[lags]
        clear = (height >= curve[lags - 1]) & (height >= curve[lags + 1]) & (height > bar)
        clear &= height - np.minimum.accumulate(curve)[lags] > 1.5 * bar
        clear &= curve[2 * lags] > 0.5 * height
        if clear.any():
            strong = lags[clear & (height >= 0.8 * height[clear].max())]
            return (_sharpen(int(strong[0]), curve, centred),)
    return ()


def _sharpen(peak: int, curve: FloatArray, centred: FloatArray) -> int:
    """Noise shifts a broad peak by a few steps. The wave that fits best does not move."""
    if max(curve[peak - 1], curve[peak + 1]) < 0.6 * curve[peak]:
        return peak
    steps = np.arange(centred.shape[1])
    harmonics = np.arange(1, min(2 + peak // 12, _MOST_HARMONICS) + 1)

    def explained(season: int) -> float:
        angles = np.outer(steps, harmonics) * (2 * np.pi / season)
        terms = np.column_stack(
            [np.ones(len(steps)), steps / len(steps), np.cos(angles), np.sin(angles)]
        )
        products = centred @ terms
        return float((products @ np.linalg.pinv(terms.T @ terms) * products).sum())

    return max(range(peak - peak // 10, peak + peak // 10 + 1), key=explained)


def _centred(matrix: FloatArray) -> FloatArray:
    """Each row less its mean, with zeros in the gaps."""
    known = np.isfinite(matrix)
    filled = np.where(known, matrix, 0.0)
    return (
        filled - filled.sum(axis=1)[:, None] / np.maximum(known.sum(axis=1), 1)[:, None]
    ) * known


def _detrended(matrix: FloatArray) -> FloatArray:
    ramp = _centred(np.where(np.isfinite(matrix), np.arange(matrix.shape[1]), np.nan))
    slope = (ramp * _centred(matrix)).sum(axis=1) / np.maximum((ramp**2).sum(axis=1), 1)
    return matrix - slope[:, None] * ramp


def _autocorrelations(centred: FloatArray, most_lag: int) -> FloatArray:
    size = 1 << (centred.shape[1] + most_lag).bit_length()
    sums = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)[:, : most_lag + 1]
    return sums / sums[:, :1]

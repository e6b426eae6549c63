"""The usual cycle of aligned series, which carries a season across an outage of all of them.

A spectrum learned around a long gap forgets the season within a few cycles.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from tsplatform.core.arrays import BoolArray, FloatArray

SHORTEST_OUTAGE = 12
_OUTAGE_SHARE = 0.75
_LONGEST_PERIOD, _FEWEST_CYCLES = 2_100, 3
_LEAST_EXPLAINED = 0.05
_SAMPLED_SERIES = 32
_OUTAGES_IN_A_PERIOD = 4
_CHANGES_IN_A_CYCLE = 24
_DEVIATIONS, _PENALTY = 4, 3


def longest_outage(missing: BoolArray) -> int:
    """For how many steps most series are missing together, so that none informs the others."""
    informed = np.flatnonzero(missing.mean(axis=0) < _OUTAGE_SHARE)
    return int(np.diff(informed, prepend=-1, append=missing.shape[1]).max()) - 1


def usual_cycle(standard: FloatArray, outage: int) -> tuple[FloatArray | float, float]:
    """Each series' mean at each phase of the clearest period, shrunk by what noise explains.

    Also how much larger squared errors are away from the values that it was made from.
    """
    # A much longer cycle does not fade within the outage, and its means would only add noise.
    longest = min(_OUTAGES_IN_A_PERIOD * outage, _LONGEST_PERIOD)
    period = _clearest_period(standard[:: -(-len(standard) // _SAMPLED_SERIES)], longest)
    if period is None:
        return 0.0, 1.0
    means, f_statistic = _by_phase(_less_level(standard, period), period)
    # A random walk can pass for a long cycle, but its changes cannot.
    lag = max(period // _CHANGES_IN_A_CYCLE, 1)
    _, in_changes = _by_phase(standard[:, lag:] - standard[:, :-lag], period)
    is_real = in_changes > 1 + _DEVIATIONS * np.sqrt(2 * lag / period)
    if not is_real.any():
        return 0.0, 1.0
    shrinkage = is_real * (1 - 1 / np.maximum(f_statistic, 1))
    cycle = (shrinkage[:, None] * means).astype(standard.dtype)
    cycles = max(np.count_nonzero(~np.isnan(standard)) / means.size, _FEWEST_CYCLES)
    return cycle[:, np.arange(standard.shape[1]) % period], (cycles + 1) / (cycles - 1)


def _by_phase(matrix: FloatArray, period: int) -> tuple[FloatArray, FloatArray]:
    """The (series, period) means, and each series' F statistic for them."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % period)), constant_values=np.nan)
    cycles = padded.reshape(len(matrix), -1, period).astype(float)
    counts = np.count_nonzero(~np.isnan(cycles), axis=1)
    sums, seen = np.nansum(cycles, axis=1), counts.sum(axis=1)
    means, phases = sums / np.maximum(counts, 1), np.count_nonzero(counts, axis=1)
    within = np.nansum((cycles - means[:, None]) ** 2, axis=(1, 2))
    centres = sums.sum(axis=1) / np.maximum(seen, 1)
    between = (counts * (means - centres[:, None]) ** 2).sum(axis=1)
    f_statistic = between * (seen - phases) / np.maximum(within * phases, 1e-12)
    return means, f_statistic * (seen >= 2 * phases)


def _clearest_period(standard: FloatArray, longest: int) -> int | None:
    known, steps = ~np.isnan(standard), standard.shape[1]
    seen = known.sum(axis=1).mean()
    longest = min(int(seen) // _FEWEST_CYCLES, longest)
    if longest < 2:
        return None
    products, pairs = (
        fft.irfft((np.abs(fft.rfft(rows, 2 * steps)) ** 2).sum(axis=0))[:steps]
        for rows in (np.nan_to_num(_less_level(standard, longest)), known.astype(float))
    )
    if not products[0] > 0:
        return None
    periods = np.arange(2, longest + 1)
    # What repeats with a period is the mean covariance at all its multiples.
    shared = np.array([products[p::p].sum() / max(pairs[p::p].sum(), 1) for p in periods])
    shared = np.clip(shared * pairs[0] / products[0], 0, 1)
    # Less the error of a mean over so few cycles, which tells a period from its multiples.
    explained = shared - _PENALTY * (1 - shared) * periods / seen
    return int(periods[explained.argmax()]) if explained.max() > _LEAST_EXPLAINED else None


def _less_level(standard: FloatArray, width: int) -> FloatArray:
    known = ~np.isnan(standard)
    values = np.where(known, standard, 0).astype(float)
    totals, shares = (uniform_filter1d(rows, width) for rows in (values, known.astype(float)))
    return standard - totals / np.maximum(shares, 0.5 / width)

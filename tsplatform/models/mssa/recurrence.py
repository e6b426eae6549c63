"""The linear recurrence that all the series share, and that forecasts them.

Coefficients are ordered like the values they multiply, oldest first. Series are standardised, and
the rows of a matrix end together, with zeros before a shorter one begins.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg
from scipy.linalg import lapack

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.mssa.layout import FEWEST_VALUES
from tsplatform.models.mssa.page import LONGEST_WINDOW, Subspace, to_pages

AVERAGED_SEGMENTS = 3
LARGEST, SMALLEST = 1e9, 1e-30
"""A recursion is kept within these, because PostgreSQL refuses to overflow or underflow."""
_RIDGES = (1e-9, 1e-4, 1e-2, 1e-1, 1.0)
_LAG_DIVISORS = (1, 3, 12)
_LONGEST_CHECKED_HORIZON = 48
_CHECKED_FORECASTS = 400
# Low, because a blend of long and short windows outlasts a change that either would not.
_SHARPNESS = 4
_FASTEST_GROWTH = 8


def fit_recurrence(matrix: FloatArray, lengths: IntArray, horizon: int) -> FloatArray:
    """Blend regressions on the principal components of windows, by how they forecast the end.

    Too few values give no coefficients, and so the mean.
    """
    typical = int(np.median(lengths))
    lags = int(min(typical // 3, lengths.sum() // 8, LONGEST_WINDOW))
    if lengths.sum() < FEWEST_VALUES or not lags or not matrix.any():
        return np.zeros(0)
    held = max(typical // 5, 1)
    usable = lengths > lags + held
    if not usable.all():
        matrix, lengths = matrix[usable], lengths[usable]
    pages = _latest_pages(matrix, lengths, lags + 1).astype(np.float32)
    rank = Subspace.fit(pages, lags).basis.shape[1]
    earlier = window_products(matrix[:, :-held], lengths - held, lags + 1)
    later = window_products(matrix[:, -held - lags :], np.full_like(lengths, held + lags), lags + 1)
    horizon = min(horizon, held, _LONGEST_CHECKED_HORIZON)
    errors = _errors(_candidates(earlier, rank), matrix[:, -held - lags :], horizon)
    weights = (errors.min() / errors) ** _SHARPNESS
    return _stabilised(weights @ _candidates(earlier + later, rank) / weights.sum())


def average(recurrences: Sequence[FloatArray]) -> FloatArray:
    """The mean of several segments' coefficients, which may differ in number."""
    lags = max(len(one) for one in recurrences)
    padded = [np.pad(one, (lags - len(one), 0)) for one in recurrences if len(one)]
    return _stabilised(np.mean(padded, axis=0)) if lags else np.zeros(0)


def recurse(coefficients: FloatArray, history: FloatArray, horizon: int) -> FloatArray:
    """(series, horizon) after the rows of `history`."""
    lags = len(coefficients)
    path = np.zeros((len(history), lags + horizon))
    known = min(lags, history.shape[1])
    path[:, lags - known : lags] = history[:, history.shape[1] - known :]
    for step in range(horizon):
        path[:, lags + step] = np.clip(
            path[:, step : step + lags] @ coefficients, -LARGEST, LARGEST
        )
    return path[:, lags:]


def impulse_response(coefficients: FloatArray, steps: int) -> FloatArray:
    """How a shock of one carries into its own step and those after it."""
    # The recursion, as a banded triangular system.
    taps = np.append(1.0, -coefficients[::-1])[:steps]
    return lapack.dtbtrs(np.tile(taps, (steps, 1)).T, np.eye(steps, 1), uplo="L")[0][:, 0]


def autocovariance_sums(matrix: FloatArray, count: int) -> FloatArray:
    """For each lag below `count`, the sum over all rows of the products that far apart."""
    size = fft.next_fast_len(matrix.shape[1] + count, real=True)
    transform = fft.rfft(matrix, size).view(matrix.dtype)
    power = np.einsum("ij,ij->j", transform, transform)
    return fft.irfft(power[::2] + power[1::2], size)[:count]


def window_products(matrix: FloatArray, lengths: IntArray, width: int) -> FloatArray:
    """The Gram matrix of the windows at every offset, without forming them."""
    products = linalg.toeplitz(autocovariance_sums(matrix, width))
    # That counts the windows that hang over either end of a series. Take them out again.
    columns = (matrix.shape[1] - lengths)[:, None] + np.arange(width - 1)
    heads = np.take_along_axis(matrix, columns, axis=1)
    products[1:, 1:] -= _diagonal_sums(heads)
    products[-2::-1, -2::-1] -= _diagonal_sums(matrix[:, :-width:-1])
    return products


def _diagonal_sums(edges: FloatArray) -> FloatArray:
    sums = edges.T @ np.ascontiguousarray(edges)
    for row in range(1, len(sums)):
        sums[row, 1:] += sums[row - 1, :-1]
    return sums


def _latest_pages(matrix: FloatArray, lengths: IntArray, window: int) -> FloatArray:
    count = matrix.shape[1] // window
    whole = np.arange(count, 0, -1) * window <= lengths[:, None]
    pages = to_pages(matrix[:, -count * window :], window)[whole.ravel()]
    return pages[:: max(len(pages) // (2 * window), 1)]


def _candidates(products: FloatArray, rank: int) -> FloatArray:
    """(candidates, lags). Each is given twice: free, and held to keep a constant level."""
    longest = len(products) - 1
    candidates = []
    for lags in sorted({max(longest // divisor, 1) for divisor in _LAG_DIVISORS}):
        squares, components = np.linalg.eigh(products[-lags - 1 : -1, -lags - 1 : -1])
        squares, size = np.maximum(squares, 0), np.trace(products) / len(products) + SMALLEST
        inverses = [1 / (squares + ridge * size) for ridge in _RIDGES]
        # The paper's regression: the leading components in full, and the others not at all.
        inverses += [inverses[0] * (np.arange(lags, 0, -1) <= kept) for kept in (rank, 2 * rank)]
        free = (inverses * (products[-1, -lags - 1 : -1] @ components)) @ components.T
        towards = (inverses * components.sum(axis=0)) @ components.T
        shortfall = (1 - free.sum(axis=1)) / np.maximum(towards.sum(axis=1), SMALLEST)
        both = np.vstack([free, free + shortfall[:, None] * towards])
        candidates.append(np.pad(both, ((0, 0), (longest - lags, 0))))
    return np.vstack(candidates)


def _errors(candidates: FloatArray, matrix: FloatArray, horizon: int) -> FloatArray:
    """Each candidate's squared error over forecasts from origins spread through `matrix`."""
    count, lags = candidates.shape
    windows = np.lib.stride_tricks.sliding_window_view(matrix, lags + horizon, axis=1)
    places = windows.shape[0] * windows.shape[1]
    picks = np.random.default_rng(0).choice(places, min(places, _CHECKED_FORECASTS), replace=False)
    chosen = windows[np.divmod(picks, windows.shape[1])]
    ahead = np.zeros((horizon, len(chosen), count))
    for step in range(horizon):
        fed = min(step, lags)
        ahead[step] = chosen[:, step : step + lags - fed] @ candidates[:, : lags - fed].T
        ahead[step] += np.einsum(
            "hwc,ch->wc", ahead[step - fed : step], candidates[:, lags - fed :]
        )
        np.clip(ahead[step], -LARGEST, LARGEST, out=ahead[step])
    return np.mean((ahead - chosen[:, lags:].T[..., None]) ** 2, axis=(0, 1)) + SMALLEST


def _stabilised(coefficients: FloatArray) -> FloatArray:
    """Damped, if need be, until a shock grows no faster than a low power of time."""
    lags = len(coefficients)
    steps = lags + 200
    while True:
        response = np.abs(impulse_response(coefficients, 2 * steps))
        bounded = response.max() < LARGEST
        growth = response[steps:].max() / response[:steps].max() if bounded else LARGEST
        if growth <= _FASTEST_GROWTH:
            return coefficients
        coefficients = coefficients * growth ** (-np.arange(lags, 0, -1) / steps)

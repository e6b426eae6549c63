"""Fill gaps with their expected values, given every other value of every series.

The series are taken as jointly Gaussian and stationary. Their precision is then simple in the
cosine transform: each series has a spectrum, which carries its persistence and its seasons, and
each band of frequencies has a correlation between the series. So it regresses each series on the
others and carries residuals into a gap from both edges, in one solve.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg
from scipy.linalg import lapack

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.parallel import chunk_slices

_LONGEST_SHARED_ORDER = 400
_LONGEST_OWN_ORDER = 200
_PENALTY_PER_LAG = 6
_LONGEST_MARGIN = 200
_BAND_RATIO = 3
_NARROWEST_BAND = 32
_MOST_FACTORS = 24
_SOLVER_STEPS = 14
TOLERANCE = 1e-3
_CACHED_VALUES = 100_000
_FLOOR = 1e-7


@dataclass(frozen=True)
class Precision:
    """The inverse covariance of all the cells of a (series, steps) matrix."""

    whitening: FloatArray
    """(series, frequencies): what makes each series white."""
    bands: list[tuple[slice, FloatArray, FloatArray]]
    """Each band's shared factors, and the precision along each of them and then across them."""

    @classmethod
    def fit(cls, matrix: FloatArray) -> "Precision":
        series, steps = matrix.shape
        white = fft.dct(matrix, norm="ortho")
        power = white**2
        shared = _whitener(power.mean(0, keepdims=True), series * steps, _LONGEST_SHARED_ORDER)
        power *= shared**2
        whitening = _whitener(power, steps, _LONGEST_OWN_ORDER)
        whitening *= shared
        white *= whitening
        bands = _bands(series, steps) if series > 1 else []
        return cls(whitening, [(band, *_shared_factors(white[:, band])) for band in bands])

    def times(self, matrix: FloatArray, *, overwrite: bool = False) -> FloatArray:
        white = fft.dct(matrix, norm="ortho", overwrite_x=overwrite)
        white *= self.whitening
        return self._from_white(white, 1.0)

    def draw(self, generator: np.random.Generator) -> FloatArray:
        """Noise whose covariance is this precision."""
        # Uniform numbers are quicker to make, and the transform turns them Gaussian.
        noise = generator.random(self.whitening.shape, dtype=np.float32)
        noise -= 0.5
        noise *= 12**0.5
        return self._from_white(noise, 0.5)

    def diagonal(self) -> FloatArray:
        """For each series, one over the variance of a value given all the others."""
        spectrum = self.whitening**2
        for band, factors, precisions in self.bands:
            own = factors**2 @ (precisions[:-1] - precisions[-1]) + precisions[-1]
            spectrum[:, band] *= own[:, None]
        return spectrum.mean(1)

    def _from_white(self, white: FloatArray, exponent: float) -> FloatArray:
        for band, factors, precisions in self.bands:
            along = precisions**exponent
            part = white[:, band]
            loadings, scores = factors * (along[:-1] - along[-1]), factors.T @ part
            for rows in _cached_rows(part):
                part[rows] *= along[-1]
                part[rows] += loadings[rows] @ scores
        white *= self.whitening
        return fft.idct(white, norm="ortho", overwrite_x=True)


def expected_values(
    guess: FloatArray,
    missing: BoolArray,
    rounds: int,
    generator: np.random.Generator,
    *,
    known: Precision | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[FloatArray, Precision]:
    """`guess`, a complete matrix of standardised series, with its `missing` cells refined.

    Also the precision that was used, which is learned unless it is `known`.
    """
    matrix, precision, inside = _fit_and_fill(guess, missing, rounds, generator, known, tolerance)
    return np.ascontiguousarray(matrix[:, inside]), precision


def left_out_values(
    guess: FloatArray, missing: BoolArray, rounds: int, generator: np.random.Generator
) -> FloatArray:
    """What each cell would be filled with, were it missing too."""
    matrix, precision, inside = _fit_and_fill(guess, missing, rounds, generator)
    return (matrix - precision.times(matrix) / precision.diagonal()[:, None])[:, inside]


def _fit_and_fill(
    guess: FloatArray,
    missing: BoolArray,
    rounds: int,
    generator: np.random.Generator,
    known: Precision | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[FloatArray, Precision, slice]:
    # The transform mirrors a series at its ends. Unknown margins let a season turn round there.
    steps = guess.shape[1]
    margin = min(steps // 8, _LONGEST_MARGIN)
    margins = (0, 0), (margin, fft.next_fast_len(steps + 2 * margin, real=True) - steps - margin)
    matrix = np.pad(np.ascontiguousarray(guess, dtype=np.float32), margins, mode="reflect")
    cells = np.flatnonzero(np.pad(missing, margins, constant_values=True))
    precision = known or Precision.fit(matrix)
    for _ in range(0 if known else rounds):
        # Learn from a random draw of the gaps: their expected values are too smooth.
        _solve(precision, matrix, cells, precision.draw(generator).take(cells), tolerance)
        precision = Precision.fit(matrix)
    _solve(precision, matrix, cells, 0.0, tolerance)
    return matrix, precision, slice(margin, margin + steps)


def _solve(
    precision: Precision,
    matrix: FloatArray,
    cells: IntArray,
    target: FloatArray | float,
    tolerance: float,
) -> None:
    """Move `cells` until the precision times the matrix is `target` there: conjugate gradients."""
    factors = _preconditioner(precision, cells)
    scratch = precision.times(matrix)
    residual, values = target - scratch.take(cells), matrix.take(cells)
    direction = lapack.spttrs(*factors, residual)[0]
    size = residual @ direction
    for _ in range(_SOLVER_STEPS):
        if not size > tolerance * len(cells):
            break
        scratch.fill(0)
        scratch.ravel()[cells] = direction
        image = precision.times(scratch, overwrite=True).take(cells)
        length = size / (direction @ image)
        values += length * direction
        residual -= length * image
        preconditioned = lapack.spttrs(*factors, residual)[0]
        size, previous = residual @ preconditioned, size
        direction = preconditioned + size / previous * direction
    matrix.ravel()[cells] = values


def _preconditioner(precision: Precision, cells: IntArray) -> tuple[FloatArray, FloatArray]:
    """The factors of a first-order autoregression's precision, which is near enough to guide."""
    steps = precision.whitening.shape[1]
    spectrum = precision.whitening**2
    diagonal = spectrum.mean(1)
    slow = spectrum[:, : max(steps // 16, 1)].mean(1)
    link = np.clip((diagonal - slow) / 2, 0, 0.4999 * diagonal)
    rows = cells // steps
    adjacent = (np.diff(cells) == 1) & (np.diff(rows) == 0)
    return lapack.spttrf(diagonal[rows], -link[rows[1:]] * adjacent)[:2]


def _whitener(power: FloatArray, samples: int, longest: int) -> FloatArray:
    """One over the root of each row's autoregressive spectrum, at the order that pays best."""
    rows, steps = power.shape
    longest = min(longest, steps // 3)
    covariances = np.empty((longest + 1, rows))
    for part in _cached_rows(power):
        covariances[:, part] = fft.irfft(power[part].astype(float), 2 * steps)[:, : longest + 1].T
    error = covariances[0] * (1 + _FLOOR) + _FLOOR**2
    taps = np.zeros((longest + 1, rows))
    taps[0] = 1
    best, best_score = taps / np.sqrt(error), np.log(error)
    for order in range(1, longest + 1):
        reflection = -np.einsum("ij,ij->j", taps[:order], covariances[order:0:-1]) / error
        taps[1 : order + 1] += reflection * taps[order - 1 :: -1]
        error = error * (1 - reflection**2)
        score = np.log(error) + _PENALTY_PER_LAG * order / samples
        if (better := score < best_score).any():
            best[: order + 1, better] = taps[: order + 1, better] / np.sqrt(error[better])
            best_score[better] = score[better]
    whitening = np.empty((rows, steps), dtype=np.float32)
    for part in _cached_rows(whitening):
        np.abs(fft.rfft(best.T[part].astype(np.float32), 2 * steps)[:, :steps], out=whitening[part])
    return whitening


def _cached_rows(matrix: FloatArray) -> list[slice]:
    """So few rows at a time that what is made from them stays in the processor's cache."""
    return chunk_slices(len(matrix), _CACHED_VALUES // matrix.shape[1] + 1)


def _bands(series: int, steps: int) -> list[slice]:
    edges = [steps]
    while edges[-1] // _BAND_RATIO >= max(series, _NARROWEST_BAND):
        edges.append(edges[-1] // _BAND_RATIO)
    return [slice(first, stop) for stop, first in pairwise([*edges, 0])]


def _shared_factors(white: FloatArray) -> tuple[FloatArray, FloatArray]:
    series, samples = white.shape
    rank = min(_MOST_FACTORS, series - 1, samples - 1)
    gram = white @ white.T if series <= samples else white.T @ white
    squares, factors = linalg.eigh(gram, driver="evd", check_finite=False)
    factors = factors[:, -rank:]
    if series > samples:
        factors = np.linalg.qr(white @ factors[:, ::-1])[0][:, ::-1].copy()
    variances = np.maximum(squares, 0) / samples
    kept = np.append(variances[-rank:], variances[:-rank].sum() / (series - rank))
    # A ridge, which weighs more as the samples get fewer beside the series.
    ridge = series / (series + samples)
    return factors, 1 / ((1 - ridge) * kept + ridge * variances.sum() / series + _FLOOR)

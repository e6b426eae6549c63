"""Dense terms by generalised least squares, under a level that wanders as a random walk.

A Kalman filter whitens both sides, so that a shared drift cannot pass for an effect. Each group of
terms has its own prior variance (automatic relevance determination), which is zero for noise.
"""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel

_ALPHAS = np.array([0.004, 0.01, 0.025, 0.06, 0.12, 0.25, 0.5, 0.9])
WEAK_PRIOR = 0.3
_NO_VARIANCE = 1e-10


@vector_kernel
def best_alpha(rest: FloatArray, weights: FloatArray, most: float) -> tuple[float, FloatArray]:
    """The alpha of simple smoothing that errs least, and its one-step errors."""
    lanes = len(_ALPHAS)
    alphas, levels, errors = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for lane in range(lanes):
        alphas[lane] = min(_ALPHAS[lane], most)
    seen = 0
    for step in range(len(rest)):
        if weights[step] > 0:
            seen += 1
            share, size = min(weights[step], 1.0), np.sqrt(weights[step]) * (seen > 1)
            for lane in range(lanes):
                error = rest[step] - levels[lane]
                errors[lane] += size * abs(error)
                levels[lane] += max(alphas[lane] * share, 1 / seen) * error
    best = 0
    for lane in range(lanes):
        best = lane if errors[lane] < errors[best] else best
    alpha, level, seen = alphas[best], 0.0, 0
    misses = np.zeros(len(rest))
    for step in range(len(rest)):
        if weights[step] > 0:
            seen += 1
            misses[step] = (rest[step] - level) * (seen > 1)
            level += max(alpha * min(weights[step], 1.0), 1 / seen) * (rest[step] - level)
    return alpha, misses


@vector_kernel
def normal_equations(
    terms: FloatArray,
    target: FloatArray,
    weights: FloatArray,
    phases: IntArray,
    season: int,
    coefficients: FloatArray,
    most_alpha: float,
    precision: FloatArray,
    moments: FloatArray,
) -> None:
    """Write the precision and the moments that the data gives, with the season projected out."""
    count, width = len(target), terms.shape[1]
    means, mass = np.zeros((season, width + 1)), np.zeros(season)
    for step in range(count):
        weight, phase = weights[step], phases[step]
        for term in range(width):
            means[phase, term] += weight * terms[step, term]
        means[phase, width] += weight * target[step]
        mass[phases[step]] += weight
    for phase in range(season):
        for term in range(width + 1):
            means[phase, term] /= mass[phase] + 1e-300
    white, rest = np.empty((count, width + 1)), np.empty(count)
    for step in range(count):
        phase, fitted = phases[step], 0.0
        for term in range(width):
            white[step, term] = terms[step, term] - means[phase, term]
            fitted += coefficients[term] * white[step, term]
        white[step, width] = target[step] - means[phase, width]
        rest[step] = white[step, width] - fitted
    alpha = best_alpha(rest, weights, most_alpha)[0]
    seen = _whiten(white, weights, alpha * alpha / (1 - alpha))
    products = np.dot(white.T, white)
    scale = 1.0
    for turn in range(2):
        for row in range(width):
            moments[row] = scale * products[width, row]
            for column in range(width):
                precision[row, column] = scale * products[row, column]
        if not turn:
            scale /= _noise(white, precision, moments, products[width, width], seen - season)


@vector_kernel
def _whiten(rows: FloatArray, weights: FloatArray, wandering: float) -> int:
    """Replace each row by its standardised innovation. Gives the number of rows that count."""
    levels, variance, seen = np.zeros(rows.shape[1]), 1e9, 0
    for step in range(len(rows)):
        variance += wandering
        gain = size = 0.0
        if weights[step] > 0:
            total = variance + 1 / weights[step]
            gain, size = variance / total, 1 / np.sqrt(total)
            variance *= 1 - gain
            seen += 1
        for term in range(rows.shape[1]):
            error = rows[step, term] - levels[term]
            levels[term] += gain * error
            rows[step, term] = size * error
    return seen


@vector_kernel
def _noise(
    white: FloatArray, precision: FloatArray, moments: FloatArray, total: float, seen: int
) -> float:
    """The long-run variance of the residuals: runs of them are less evidence than they seem."""
    width = len(moments)
    rough, variances = total / max(seen, 1) + 1e-12, np.zeros(width)
    for term in range(width):
        variances[term] = WEAK_PRIOR / rough
    coefficients, shares = posterior(precision, moments, variances)
    squares = products = previous = 0.0
    for step in range(len(white)):
        residual = white[step, width]
        for term in range(width):
            residual -= coefficients[term] * white[step, term]
        squares += residual * residual
        products += residual * previous
        previous = residual
    freedom = float(seen)
    for share in shares:
        freedom -= share
    if freedom < 3:
        return rough
    memory = min(max(products / (squares + 1e-300), 0.0), 0.97)
    return squares / freedom * (1 + memory) / (1 - memory) + 1e-9 * rough


@vector_kernel
def posterior(
    precision: FloatArray, moments: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficients under a prior of mean zero, and the share of each that the data decides."""
    active, size = np.empty(len(moments), np.int64), 0
    for term in range(len(moments)):
        active[size] = term
        size += variances[term] > _NO_VARIANCE
    lower, inverse = np.zeros((size, size)), np.zeros((size, size))
    for row in range(size):
        for column in range(row + 1):
            total = precision[active[row], active[column]]
            for inner in range(column):
                total -= lower[row, inner] * lower[column, inner]
            if row == column:
                least = 1e-13 * precision[active[row], active[row]]
                lower[row, row] = np.sqrt(max(total, least) + 1 / variances[active[row]])
            else:
                lower[row, column] = total / lower[column, column]
    # Row r of `inverse` is column r of the factor's inverse.
    for row in range(size):
        for column in range(row, size):
            total = 1.0 if row == column else 0.0
            for inner in range(row, column):
                total -= lower[column, inner] * inverse[row, inner]
            inverse[row, column] = total / lower[column, column]
    half = np.zeros(size)
    for row in range(size):
        for column in range(row, size):
            half[column] += inverse[row, column] * moments[active[row]]
    coefficients, shares = np.zeros(len(moments)), np.zeros(len(moments))
    for row in range(size):
        mean = spread = 0.0
        for column in range(row, size):
            mean += inverse[row, column] * half[column]
            spread += inverse[row, column] ** 2
        coefficients[active[row]] = mean
        shares[active[row]] = max(1 - spread / variances[active[row]], 0.0)
    return coefficients, shares


@vector_kernel
def relevant_coefficients(
    precision: FloatArray,
    moments: FloatArray,
    prior: FloatArray,
    groups: IntArray,
    thresholds: FloatArray,
    rounds: int,
    out: FloatArray,
) -> None:
    """MacKay's updates. A group whose mean squared t is below its threshold stays at `prior`."""
    width = len(moments)
    pulled, variances = np.zeros(width), np.zeros(width)
    for row in range(width):
        pulled[row] = moments[row]
        variances[row] = WEAK_PRIOR if thresholds[row] < np.inf else 0.0
        for column in range(width):
            pulled[row] -= precision[row, column] * prior[column]
    for _ in range(rounds + 1):
        changes, shares = posterior(precision, pulled, variances)
        squares, decided = np.zeros(width), np.zeros(width)
        for term in range(width):
            out[term] = prior[term] + changes[term]
            squares[groups[term]] += changes[term] ** 2
            decided[groups[term]] += shares[term]
        for term in range(width):
            group = groups[term]
            variances[term] = squares[group] / (decided[group] + 1e-9) / thresholds[term]
            if variances[term] * precision[term, term] < 0.02:
                variances[term] = 0.0

"""Split each series of a chunk into its components, over its history and its horizon."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.regression.calendar_terms import CALENDAR, CYCLE, TREND, Columns
from tsplatform.models.regression.dynamics import extend_level
from tsplatform.models.regression.holiday_effects import (
    drop_chance_holidays,
    fill_unseen_holidays,
    spare_weekends,
)
from tsplatform.models.regression.series_fit import (
    ADDITIVE,
    COUNTS,
    LEVEL,
    LOGARITHM,
    REST,
    WEIGHT,
    backfit,
)

FEWEST_YEARS = 0.22
"""In a shorter history, an odd day is an event, and no pattern of the month."""
_FEWEST_VALUES = 6
_COMMON_ZEROS, _SMALL_COUNTS = 0.02, 30.0
_ADDITIVE_LEAD = 0.98
_CERTAIN_TREND = 10.0
"""The t statistic beyond which a straight trend is carried on whole, for every member."""
_DAMPING = 0.97
_LARGEST_LOG_EFFECT = 4.0

Fit = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Cells are each series' history and then its horizon."""

    values: FloatArray
    closed: BoolArray
    offsets: IntArray
    firsts: IntArray
    """Where each series begins on the time axis, along which the next three lie."""
    phases: IntArray
    waves: FloatArray
    columns: Columns
    terms: FloatArray
    groups: IntArray
    thresholds: FloatArray
    components: IntArray
    """For the trend, the waves and `terms`, like the two before."""
    dense_prior: FloatArray
    sparse_prior: FloatArray
    """Each has an additive row and a multiplicative one."""
    removable: BoolArray
    """For each component, whether it is taken out for the other models."""
    spans: IntArray
    season: int
    long_season: int
    year: float
    level_width: float
    most_alpha: float
    horizon: int


@dataclass(frozen=True, eq=False)
class Split:
    links: IntArray
    """0 for additive, 1 for multiplicative, and -1 where there is too little to fit."""
    effects: FloatArray
    """For each cell, the removed components: a logarithm, or in the series' units."""
    fitted: FloatArray
    """For each cell, what the model expects of the series less those."""
    components: FloatArray
    """(series, components, horizon), in the units of `effects`."""
    acting: BoolArray
    precisions: FloatArray
    moments: FloatArray
    estimates: FloatArray
    """(series, 2, columns): the sparse terms' estimates and their variances."""


def split_chunk(chunk: Chunk, out: Split) -> None:
    """The last three arrays of `out` may have no rows, if no prior is to be learned."""
    memory = max(3 * chunk.year, 30.0 * chunk.season, 100.0)
    for row, first in enumerate(chunk.firsts):
        low, high = chunk.offsets[row : row + 2]
        history = slice(low, high - chunk.horizon)
        values, recency, links, mean, spread = _read_series(
            chunk.values[history], chunk.closed[history], memory
        )
        if not spread:
            continue
        terms = _dense_terms(
            chunk.waves[first : first + high - low], chunk.terms[low:high], len(values)
        )
        link, unit, fit = _fit_series(chunk, first, values, recency, terms, links, mean, spread)
        parts, coefficients, state, precision, moments = fit
        for settle in (drop_chance_holidays, fill_unseen_holidays):
            settle(chunk.columns, chunk.sparse_prior[min(link, 1)], state)
        removable = chunk.removable.copy()
        if link != ADDITIVE or coefficients[0] ** 2 * precision[0, 0] < _CERTAIN_TREND**2:
            removable[TREND] = False
        # Other models need two cycles to find a season.
        cycle = CYCLE if len(values) >= 2 * chunk.season else CALENDAR
        components = np.zeros((len(removable), high - low))
        _add_up(
            terms, coefficients, chunk.components, chunk.columns, state[0], first, cycle, components
        )
        spare_weekends(chunk.columns, state, first, components)
        out.links[row] = link != ADDITIVE
        removed, kept, series, weights = _remainder(
            values / unit, recency, parts, components, removable, link
        )
        ahead = extend_level(series, weights, chunk.season, chunk.long_season, chunk.horizon)
        _write_out(
            parts, ahead, removed, kept, link, unit, out.effects[low:high], out.fitted[low:high]
        )
        out.components[row] = components[:, len(values) :] * (unit if link == ADDITIVE else 1.0)
        out.acting[row] = components.any(axis=1)
        if len(out.moments):
            out.precisions[row], out.moments[row], out.estimates[row] = (
                precision,
                moments,
                state[1:],
            )


def _fit_series(
    chunk: Chunk,
    first: int,
    values: FloatArray,
    recency: FloatArray,
    terms: FloatArray,
    links: tuple[int, int],
    mean: float,
    spread: float,
) -> tuple[int, float, Fit]:
    """One pass with each possible link, and the other passes with the one that errs less."""
    count, width = len(values), terms.shape[1]
    thresholds, years = chunk.thresholds.copy(), count / max(chunk.year, 1.0)
    # Within one year any wandering looks like a season, so a series alone cannot claim one.
    thresholds[1 : 1 + chunk.waves.shape[1]] *= 1 + 1.5 / (years - 1) if years > 1.1 else np.inf
    shared = (
        terms,
        chunk.groups,
        thresholds,
        chunk.phases[first:],
        chunk.columns,
        first,
        chunk.spans,
    )
    settings = (
        chunk.season,
        chunk.level_width,
        chunk.most_alpha,
        count < FEWEST_YEARS * chunk.year,
    )

    def run(link: int, unit: float, passes: tuple[int, int], fit: Fit) -> float:
        priors = (chunk.dense_prior[min(link, 1)], chunk.sparse_prior[min(link, 1)])
        return unit * backfit(values / unit, recency, *shared, settings, priors, link, passes, fit)

    tried = []
    for link in range(*links):
        unit = spread if link == ADDITIVE else mean
        shapes = ((5, count), width, (3, len(chunk.columns.groups)), (width, width), width)
        fit: Fit = tuple(map(np.zeros, shapes))  # type: ignore[assignment]
        error = run(link, unit, (0, 1), fit) / (_ADDITIVE_LEAD if link == ADDITIVE else 1.0)
        tried.append((error, link, unit, fit))
    _, link, unit, fit = min(tried, key=lambda one: one[0])
    run(link, unit, (1, 3), fit)
    return link, unit, fit


@vector_kernel
def _read_series(
    history: FloatArray, closed: BoolArray, memory: float
) -> tuple[FloatArray, FloatArray, tuple[int, int], float, float]:
    """The values, their weights, the range of links that suit them, their mean and deviation."""
    values, recency = np.zeros(len(history)), np.zeros(len(history))
    decay, weight, seen, zeros, whole = np.exp(-1 / memory), 1.0, 0, 0, True
    total, lowest, highest = 0.0, np.inf, -np.inf
    for step in range(len(history) - 1, -1, -1):
        value = history[step]
        if not (np.isnan(value) or closed[step]):
            values[step], recency[step] = value, weight
            total, lowest, highest = total + value, min(lowest, value), max(highest, value)
            seen, zeros, whole = seen + 1, zeros + (value == 0), whole and value == np.floor(value)
        weight *= decay
    if seen < _FEWEST_VALUES or not 1e-150 < highest - lowest < 1e150:
        return values, recency, (0, 0), 0.0, 0.0
    mean, squares = total / seen, 0.0
    for step in range(len(history)):
        squares += (recency[step] > 0) * (values[step] - mean) ** 2
    links = (ADDITIVE, COUNTS if lowest >= 0 else LOGARITHM)
    if lowest >= 0 and (zeros > _COMMON_ZEROS * seen or (whole and mean < _SMALL_COUNTS)):
        links = (COUNTS, COUNTS + 1)
    return values, recency, links, mean, np.sqrt(squares / seen)


@vector_kernel
def _dense_terms(waves: FloatArray, driven: FloatArray, count: int) -> FloatArray:
    terms = np.zeros((len(waves), 1 + waves.shape[1] + driven.shape[1]))
    for step in range(len(waves)):
        terms[step, 0] = 3.0 * (step + 1 - count) / count
        for term in range(waves.shape[1]):
            terms[step, 1 + term] = waves[step, term]
        for term in range(driven.shape[1]):
            terms[step, 1 + waves.shape[1] + term] = driven[step, term]
    return terms


@vector_kernel
def _add_up(
    terms: FloatArray,
    coefficients: FloatArray,
    term_components: IntArray,
    columns: Columns,
    sparse: FloatArray,
    first: int,
    cycle: int,
    components: FloatArray,
) -> None:
    for term in range(terms.shape[1]):
        for step in range(len(terms) if coefficients[term] != 0 else 0):
            components[term_components[term], step] += coefficients[term] * terms[step, term]
    for column in range(len(sparse)):
        if sparse[column] != 0:
            component = cycle if columns.components[column] == CYCLE else columns.components[column]
            for entry in range(columns.pointers[column], columns.pointers[column + 1]):
                if 0 <= columns.rows[entry] - first < len(terms):
                    components[component, columns.rows[entry] - first] += sparse[column]


@vector_kernel
def _remainder(
    values: FloatArray,
    recency: FloatArray,
    parts: FloatArray,
    components: FloatArray,
    removable: BoolArray,
    link: int,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The sums of the removed and the kept components, and what they leave, with its weights."""
    count, cells = len(values), components.shape[1]
    for ahead in range(0 if removable[TREND] else cells - count):
        fading = (1 - _DAMPING ** (ahead + 1.0)) / (1 - _DAMPING) / (ahead + 1)
        components[TREND, count + ahead] *= fading
    removed, kept = np.zeros(cells), np.zeros(cells)
    for component in range(len(components)):
        for step in range(cells):
            removed[step] += removable[component] * components[component, step]
            kept[step] += (not removable[component]) * components[component, step]
    series, weights = np.zeros(count), np.zeros(count)
    for step in range(count):
        series[step], weights[step] = parts[REST, step] + parts[LEVEL, step], parts[WEIGHT, step]
        if link == COUNTS:
            exposure = np.exp(min(max(removed[step] + kept[step], -6.0), 6.0))
            series[step] = values[step] / exposure
            weights[step] = recency[step] * 2 * exposure / (exposure + 1)
    return removed, kept, series, weights


@vector_kernel
def _write_out(
    parts: FloatArray,
    ahead: FloatArray,
    removed: FloatArray,
    kept: FloatArray,
    link: int,
    unit: float,
    effects: FloatArray,
    fitted: FloatArray,
) -> None:
    count, size, mass = parts.shape[1], 0.0, 1e-300
    for step in range(count):
        size += parts[WEIGHT, step] * abs(parts[REST, step])
        mass += parts[WEIGHT, step]
    # A log-normal mean lies above the median. Spikes must not carry it far.
    correction = min(np.pi / 4 * (size / mass) ** 2, 0.02) if link == LOGARITHM else 0.0
    for step in range(len(effects)):
        level = parts[LEVEL, step] if step < count else ahead[step - count]
        if link == ADDITIVE:
            effects[step], fitted[step] = unit * removed[step], unit * (level + kept[step])
            continue
        effects[step] = min(max(removed[step], -_LARGEST_LOG_EFFECT), _LARGEST_LOG_EFFECT)
        if link == COUNTS and step >= count:
            fitted[step] = unit * max(level, 0.0) * np.exp(kept[step])
        else:
            fitted[step] = unit * np.exp(min(level + kept[step], 12.0) + correction)

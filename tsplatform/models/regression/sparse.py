"""Sparse 0/1 terms by coordinate descent, each shrunk by as much as noise could explain."""

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.regression.calendar_terms import CALENDAR, CYCLE, Columns

_NEXT_TO_AN_EFFECT = 2.0


@vector_kernel
def column_ranges(pointers: IntArray, rows: IntArray, first: int, count: int) -> IntArray:
    """(columns, 2): which entries of each lie within `count` steps from `first`."""
    ranges = np.empty((len(pointers) - 1, 2), np.int64)
    for column in range(len(ranges)):
        low, high = pointers[column], pointers[column + 1]
        while low < high and rows[low] < first:
            low += 1
        while low < high and rows[high - 1] >= first + count:
            high -= 1
        ranges[column, 0], ranges[column, 1] = low, high
    return ranges


@vector_kernel
def start_from_prior(
    sums: FloatArray,
    columns: Columns,
    ranges: IntArray,
    first: int,
    prior: FloatArray,
    state: FloatArray,
) -> None:
    """Otherwise a column that overlaps one with a known effect could claim that effect first."""
    for column in range(len(prior)):
        parent = columns.parents[column]
        state[0, column] = prior[column] if parent < 0 else state[0, parent]
        if state[0, column] != 0:
            for entry in range(ranges[column, 0], ranges[column, 1]):
                sums[columns.rows[entry] - first] += state[0, column]


@vector_kernel
def take_out_level(rest: FloatArray, level: FloatArray, weights: FloatArray, width: float) -> None:
    """Move into `level` a two-sided exponential average of what it and `rest` hold together."""
    count, keep = len(rest), 1 - 1 / width
    totals, masses = np.empty(count), np.empty(count)
    total, mass = 0.0, 1e-200
    for step in range(count):
        rest[step] += level[step]
        total, mass = keep * total + weights[step] * rest[step], keep * mass + weights[step]
        totals[step], masses[step] = total, mass
    total, mass = 0.0, 1e-200
    for step in range(count - 1, -1, -1):
        level[step] = (totals[step] + total) / (masses[step] + mass)
        total, mass = keep * (total + weights[step] * rest[step]), keep * (mass + weights[step])
        rest[step] -= level[step]


@vector_kernel
def noise_by_span(rest: FloatArray, weights: FloatArray, spans: IntArray) -> FloatArray:
    """For runs of each length, the variance of their mean times their weight."""
    noise = np.empty(len(spans))
    for index, span in enumerate(spans):
        total = mass = squares = 0.0
        runs = filled = 0
        for step in range(len(rest)):
            total += weights[step] * rest[step]
            mass += weights[step]
            filled += 1
            if filled == span:
                if mass > 0:
                    squares += total * total / mass
                    runs += 1
                total = mass = 0.0
                filled = 0
        noise[index] = max(squares / max(runs, 1), noise[0] if index else 1e-12)
    return noise


@vector_kernel
def update_seasons(
    rest: FloatArray,
    sums: FloatArray,
    weights: FloatArray,
    columns: Columns,
    ranges: IntArray,
    first: int,
    prior: FloatArray,
    state: FloatArray,
    cycles_only: bool,
) -> None:
    """James and Stein's shrinkage within each season. `state` is (3, columns): each coefficient,
    its estimate before shrinkage, and that estimate's variance."""
    low, total, rows = 0, len(columns.groups), columns.rows
    while low < total:
        high = low + 1
        while high < total and columns.groups[high] == columns.groups[low]:
            high += 1
        if columns.groups[low] >= 0 and (columns.components[low] == CYCLE or not cycles_only):
            within, freedom, levels = 0.0, 0, 0
            for column in range(low, high):
                mass, mean, count, run_mass, run_total = 1e-300, 0.0, 0, 0.0, 0.0
                stop = ranges[column, 1]
                for entry in range(ranges[column, 0], stop):
                    run_mass += weights[rows[entry] - first]
                    run_total += weights[rows[entry] - first] * rest[rows[entry] - first]
                    # Steps in a row err together, so each run of them is one observation.
                    if run_mass > 0 and (entry + 1 == stop or rows[entry + 1] > rows[entry] + 1):
                        mass, mean, count = mass + run_mass, mean + run_total, count + 1
                        within += run_total * run_total / run_mass
                        run_mass = run_total = 0.0
                state[1, column], state[2, column] = state[0, column] + mean / mass, 1 / mass
                within -= mean * mean / mass
                freedom, levels = freedom + count, levels + (count > 0)
            freedom -= levels
            # A level that was seen once cannot be told from noise.
            noise = max(within, 0.0) / freedom * (1 + 4 / freedom) + 1e-12 if freedom > 2 else 1e3
            excess = mass = 0.0
            for column in range(low, high):
                state[2, column] *= noise
                excess += (state[1, column] - prior[column]) ** 2 / state[2, column]
                mass += 1 / state[2, column]
            variance = max(excess - levels - np.sqrt(2.0 * levels), 0.0) / mass
            for column in range(low, high):
                share = variance / (variance + state[2, column])
                value = prior[column] + share * (state[1, column] - prior[column])
                for entry in range(ranges[column, 0], ranges[column, 1]):
                    rest[rows[entry] - first] -= value - state[0, column]
                    sums[rows[entry] - first] += value - state[0, column]
                state[0, column] = value
        low = high


@vector_kernel
def update_special_days(
    rest: FloatArray,
    sums: FloatArray,
    weights: FloatArray,
    columns: Columns,
    ranges: IntArray,
    first: int,
    spans: IntArray,
    noise: FloatArray,
    prior: FloatArray,
    state: FloatArray,
    too_short: bool,
) -> None:
    """The non-negative garrote, clearest column first, so that overlapping ones do not share."""
    groups, rows, parents, neighbours = (
        columns.groups,
        columns.rows,
        columns.parents,
        columns.neighbours,
    )
    total = len(groups)
    order, clarity, listed = np.empty(total, np.int64), np.empty(total), 0
    # The first turns rank the columns that may have an effect, and the later ones update those.
    for turn in range(2 * total):
        if turn - total >= listed:
            break
        column = turn if turn < total else order[turn - total]
        if groups[column] >= 0:
            continue
        mass, mean, squares, count = 1e-300, 0.0, 0.0, 0
        for entry in range(ranges[column, 0], ranges[column, 1]):
            weight, value = weights[rows[entry] - first], rest[rows[entry] - first]
            mass, mean, count = mass + weight, mean + weight * value, count + (weight > 0)
            squares += weight * value * value
        span, parent, inner = columns.spans[column], parents[column], neighbours[column]
        centre = prior[column] if parent < 0 else state[0, parent]
        change = state[0, column] + mean / mass - centre
        # One outlier among a holiday's few days is no effect of the holiday.
        scatter = (squares - mean * mean / mass) / max(count - 1, 1) / noise[0]
        variance = noise[span] * max(scatter, 1.0) / mass
        threshold = columns.thresholds[column]
        if inner >= 0 and state[0, inner] * change > 0.3 * change * change:
            threshold = min(threshold, _NEXT_TO_AN_EFFECT)
        if count <= spans[span]:
            threshold *= 2.0 if threshold < 5 else 1e100
        if too_short and columns.components[column] == CALENDAR:
            threshold = 1e100
        ratio = change * change / variance / threshold
        state[1, column], state[2, column] = centre + change, variance
        if turn >= total:
            value = centre + (change * (1 - 1 / ratio) if ratio > 1 else 0.0)
            for entry in range(ranges[column, 0], ranges[column, 1]):
                rest[rows[entry] - first] -= value - state[0, column]
                sums[rows[entry] - first] += value - state[0, column]
            state[0, column] = value
        elif ratio > 0.7 or state[0, column] != centre or parent >= 0:
            place, listed = listed, listed + 1
            while place and clarity[place - 1] < ratio:
                order[place], clarity[place] = order[place - 1], clarity[place - 1]
                place -= 1
            order[place], clarity[place] = column, ratio

"""Settle a series' holiday effects after its fit, where the columns alone would mislead.

`state` is (3, columns): each coefficient, its estimate before shrinkage, and that one's variance.
"""

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import vector_kernel
from tsplatform.models.regression.calendar_terms import CYCLE, HOLIDAYS, Columns

_CLEAR_HOLIDAY = 16.0
_LOW_THRESHOLD = 2.0
_UNSEEN = 1e200


@vector_kernel
def drop_chance_holidays(columns: Columns, prior: FloatArray, state: FloatArray) -> None:
    """Among so many holidays a few pass their bar by chance, so they must also pass together."""
    total, count = 0.0, 0
    for column in range(len(prior)):
        if columns.components[column] == HOLIDAYS:
            square = state[1, column] ** 2 / state[2, column]
            if prior[column] != 0 or (square > _CLEAR_HOLIDAY and state[0, column] != 0):
                return
            if columns.thresholds[column] < _LOW_THRESHOLD and state[2, column] < _UNSEEN:
                total, count = total + square, count + 1
    if total <= count + 2.5 * np.sqrt(2.0 * count):
        for column in range(len(prior)):
            state[0, column] *= columns.components[column] != HOLIDAYS


@vector_kernel
def fill_unseen_holidays(columns: Columns, prior: FloatArray, state: FloatArray) -> None:
    """A holiday that has only fallen on weekends does on a weekday what it did on them."""
    for column in range(len(prior)):
        parent = columns.parents[column]
        unseen = parent >= 0 and state[2, parent] > _UNSEEN and prior[parent] == 0
        if unseen and abs(state[0, column]) > abs(state[0, parent]):
            state[0, parent] = state[0, column]


@vector_kernel
def spare_weekends(columns: Columns, state: FloatArray, first: int, components: FloatArray) -> None:
    """A holiday's first weekend falls only by as much as the weekend has not fallen already."""
    for column in range(state.shape[1]):
        parent = columns.parents[column]
        if parent < 0 or state[2, column] < _UNSEEN or state[0, column] >= 0:
            continue
        fall = _mean_on(columns, parent, first, components[CYCLE])
        fall -= _mean_on(columns, column, first, components[CYCLE])
        for row in columns.rows[columns.pointers[column] : columns.pointers[column + 1]]:
            if fall > 0 and 0 <= row - first < components.shape[1]:
                components[HOLIDAYS, row - first] += min(fall, -state[0, column])


@vector_kernel
def _mean_on(columns: Columns, column: int, first: int, values: FloatArray) -> float:
    total, count = 0.0, 0
    for row in columns.rows[columns.pointers[column] : columns.pointers[column + 1]]:
        if 0 <= row - first < len(values):
            total, count = total + values[row - first], count + 1
    return total / max(count, 1)

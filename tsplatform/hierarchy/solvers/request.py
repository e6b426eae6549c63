"""The options of a reconciliation, checked."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.core.kernel import plain
from tsplatform.hierarchy.solvers.methods import FROM_RESIDUALS, SPLITTING, check_method
from tsplatform.hierarchy.structure.base import Structure

PROPORTIONS = ("historical", "forecast")


Method = Literal[
    "auto", "bottom_up", "top_down", "middle_out", "ols", "wls_struct", "wls_var", "mint_shrink"
]
Proportions = Literal["historical", "forecast"]


class MethodOptions(TypedDict, total=False):
    """What `Hierarchy.prepare` takes besides the method."""

    history: ArrayLike | None
    residuals: ArrayLike | None
    middle: str | int | None
    proportions: Proportions | None
    nonnegative: bool | None


@dataclass(frozen=True, eq=False)
class Request:
    method: str
    history: FloatArray | None
    """Of the leaves."""
    residuals: FloatArray | None
    middle: int
    """The level that splitting keeps."""
    historical: bool
    nonnegative: bool | None
    notes: tuple[str, ...]

    @classmethod
    def checked(
        cls,
        structure: Structure,
        rows: IntArray,
        methods: tuple[str, ...],
        *,
        method: Any = "auto",
        history: Any = None,
        residuals: Any = None,
        middle: Any = None,
        proportions: Any = None,
        nonnegative: Any = None,
    ) -> "Request":
        method = _implied_method(check_method(method, methods), middle, proportions)
        if nonnegative not in (None, True, False):
            raise InputError(f"nonnegative must be True or False, not {nonnegative!r}.")
        if history is not None:
            leaf_count = int((rows >= structure.first_leaf).sum())
            history = _observations("history", history, len(rows), leaf_count)
            history = history[len(history) - leaf_count :]
        elif proportions == "historical":
            raise InputError("Historical proportions need the history. Give history=.")
        if residuals is not None:
            residuals = _observations("residuals", residuals, len(rows))
        elif method.removeprefix("local_") in FROM_RESIDUALS:
            raise InputError(
                f"{method} needs each node's past forecast errors. Give residuals=, or use "
                "wls_struct, which needs none."
            )
        level, notes = 0, []
        if middle is not None:
            level = structure.find_level(middle)
        elif method == "middle_out":
            level = structure.default_middle()
            notes.append(f"middle_out keeps {structure.levels[level]!r}. middle= picks another.")
        if method == "middle_out" and level == 0:
            method = "top_down"
        historical = history is not None and proportions != "forecast"
        return cls(method, history, residuals, level, historical, nonnegative, tuple(notes))

    def summary(self) -> tuple[Any, ...]:
        """Everything but the data."""
        given = (self.history is not None, self.residuals is not None)
        return (self.method, self.middle, self.historical, self.nonnegative, *given)


def as_matrix(name: str, values: Any, *row_counts: int) -> FloatArray:
    """(rows, steps) as the kernels take it. One dimension is one step."""
    try:
        matrix = plain(values)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers. For a table with keys, use tsp.reconcile "
            "or tsp.aggregate."
        ) from None
    shape = matrix.shape
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) not in row_counts or not matrix.shape[1]:
        allowed = " or ".join(f"({count}, steps)" for count in row_counts)
        raise InputError(
            f"{name} has shape {shape}, and must be {allowed}, in the order of the nodes."
        )
    return matrix


def _observations(name: str, values: Any, *row_counts: int) -> FloatArray:
    matrix = as_matrix(name, values, *row_counts)
    if np.isinf(matrix).any():
        raise InputError(f"{name} holds an infinite value. Use NaN for one that is missing.")
    return matrix


def _implied_method(method: str, middle: Any, proportions: Any) -> str:
    if proportions is not None and proportions not in PROPORTIONS:
        raise unknown_choice("proportions", proportions, PROPORTIONS)
    if method == "auto" and (middle is not None or proportions is not None):
        return "top_down" if middle is None else "middle_out"
    if middle is not None and method != "middle_out":
        raise InputError(f"middle belongs to middle_out, not to {method}. Leave one of them out.")
    if proportions is not None and method not in SPLITTING:
        raise InputError(
            f"proportions belong to top_down and middle_out, not to {method}. Leave them out."
        )
    return method
